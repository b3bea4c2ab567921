"""What the names in a scenario's formulas stand for.

A formula is parsed once, with every name a bare symbol. It is then *bound*: for one group or for the
whole population, and with or without the effects of levels and measures.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from epiplan.formulas.conditions import Condition, Constraint, sides
from epiplan.formulas.expression import Expr, number, substitute, symbol
from epiplan.formulas.parser import NAME, RESERVED, Functions, parse_condition, parse_expression
from epiplan.scenario.model.groups import Population
from epiplan.system.errors import InputError, located

_TAKEN = (*RESERVED, "N", "t", "contacts")

Meaning = Callable[[str, int | None], Expr]


def check_name(name: str, place: str, others: Mapping[str, str]) -> None:
    """Refuse a name that formulas could not use. `others` says what each name already in use is."""
    if not re.fullmatch(NAME, name):
        raise InputError(f'"{name}" cannot be used in formulas. Use letters, digits and _ only.', place)
    if name in _TAKEN or name in others:
        raise InputError(f'"{name}" is {others.get(name, "a reserved word")}. Choose another name.', place)


@dataclass(frozen=True)
class Vocabulary:
    """The names that one kind of formula may use, each also as `name[group]` where there are groups."""

    population: Population
    symbols: dict[str, Expr]

    @staticmethod
    def of(population: Population, names: Iterable[str]) -> "Vocabulary":
        plain = [*names, "N"]
        tagged = [each for name in plain for each in population.each(name)]
        return Vocabulary(population, {name: symbol(name) for name in (*plain, "t", *tagged)})

    def expression(self, text: float | str, place: str, functions: Functions | None = None) -> Expr:
        if not isinstance(text, str):
            return number(text)
        with located(place):
            return parse_expression(text, self.symbols, functions)

    def condition(self, text: str, place: str) -> Condition:
        with located(place):
            return parse_condition(text, self.symbols)

    def per_group(self, value: float | str | Sequence[float | str], place: str) -> list[Expr]:
        """One formula for each group, from a list or from one formula for all."""
        count = len(self.population.names)
        if isinstance(value, str | float | int):
            return [self.expression(value, place)] * count
        check_length(value, self.population, place)
        return [self.expression(each, f"{place}[{i}]") for i, each in enumerate(value)]


def check_length(values: Sequence[object], population: Population, place: str) -> None:
    if population.names == ("",):
        raise InputError("a list gives one value per group, but there is no [groups]. Give one value.", place)
    if len(values) != len(population.names):
        count = len(population.names)
        raise InputError(f"there are {len(values)} values for {count} groups. Give one for each.", place)


def untagged(name: str, population: Population, group: int | None) -> tuple[str, int | None]:
    """`ICU[old]` as ICU and that group's index; a plain name with the `group` at hand."""
    base, bracket, tag = name.partition("[")
    return (base, population.names.index(tag[:-1])) if bracket and name[0] != "=" else (name, group)


def meanings(
    roots: Iterable[Expr], population: Population, group: int | None, meaning: Meaning
) -> dict[str, Expr]:
    names = sorted(frozenset().union(*(root.names for root in roots)))
    return {name: meaning(*untagged(name, population, group)) for name in names}


def bound(formula: Expr, population: Population, group: int | None, meaning: Meaning) -> Expr:
    return substitute(formula, meanings([formula], population, group, meaning))


def bound_limit(condition: Condition, label: str, population: Population, meaning: Meaning) -> Constraint:
    return Constraint(condition, label).substitute(meanings(sides(condition), population, None, meaning))
