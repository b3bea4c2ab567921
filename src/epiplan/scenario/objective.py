"""What a scenario minimises: a sum of the cost and of integral, final and peak terms."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from epiplan.formulas.calculus import linear_form
from epiplan.formulas.expression import ONE, ZERO, Expr, exact, number, symbol, total
from epiplan.formulas.parser import mentioned
from epiplan.formulas.program import evaluate
from epiplan.hybrid.problem import Objective
from epiplan.scenario.model.equations import Model
from epiplan.scenario.model.options import Discount
from epiplan.system.errors import InputError

COST = "cost"
_CALL = re.compile(r"\b(integral|final|peak)\s*\(")
_FORM = 'Write a sum such as "cost + 0.1 * final(D)", of cost, integral(EXPR), final(EXPR) and peak(EXPR).'


@dataclass(frozen=True)
class Part:
    """`factor` times the cost or the integral, final value or peak of `quantity`, written as `text`."""

    kind: str
    text: str
    factor: Expr
    quantity: Expr
    state: str = ""
    """The state that sums an integral."""

    @property
    def name(self) -> str:
        return COST if self.kind == COST else f"{self.kind}({self.text})"

    @property
    def term(self) -> Expr:
        """What counts at the end or at its highest, before the factor."""
        return symbol(self.state) if self.state else self.quantity


def parts_of(text: str, model: Model, runs: Sequence[Mapping[str, Fraction]]) -> list[Part]:
    """`runs` has the inputs as written, and then those of each draw."""
    found: list[tuple[str, Expr]] = []

    def call(kind: str, quantity: Expr) -> Expr:
        if any(name.startswith("?") for name in quantity.names) or (
            COST in quantity.names and COST not in own
        ):
            raise InputError(f"{kind}(...) has another term inside it. {_FORM}")
        found.append((kind, model.summed(quantity)))
        return symbol(f"?{len(found) - 1}")

    own = {*model.parameters.vocabulary.symbols, *model.compartments, *model.rate_names}
    functions = {kind: partial(call, kind) for kind in ("integral", "final", "peak")}
    if not (_CALL.search(text) or COST in mentioned(text)):
        raise InputError(f'"{_cut(text)}" is no objective. {_FORM}')
    whole = model.parsed(text, {COST: symbol(COST)}, functions)
    form = linear_form(whole, [COST, *(f"?{i}" for i in range(len(found)))])
    if form is None or form[1] is not ZERO or not form[0]:
        raise InputError(f'"{_cut(text)}" is no objective. {_FORM}')
    parts = [Part(COST, COST, _factor(form[0][COST], COST, model, runs), ZERO)] if COST in form[0] else []
    for i, ((kind, quantity), inner) in enumerate(zip(found, _arguments(text), strict=True)):
        factor = _factor(form[0].get(f"?{i}", ZERO), f"{kind}({_cut(inner)})", model, runs)
        parts.append(Part(kind, inner, factor, quantity, f"integral@{i}" if kind == "integral" else ""))
    return parts


def _cut(text: str) -> str:
    return text if len(text) <= 60 else f"{text[:57]}..."


def _arguments(text: str) -> Iterator[str]:
    """What stands in the brackets of each term of an objective that has been parsed."""
    for opening in _CALL.finditer(text):
        depth, end = 1, opening.end()
        while depth:
            depth, end = depth + (text[end] == "(") - (text[end] == ")"), end + 1
        yield " ".join(text[opening.end() : end - 1].split())


def _factor(formula: Expr, term: str, model: Model, runs: Sequence[Mapping[str, Fraction]]) -> Expr:
    factor = model.summed(formula)
    if not factor.names <= runs[0].keys():
        raise InputError(
            f"the factor of {term} changes during the plan. Move what changes into the brackets."
        )
    values = [evaluate([factor], {name: each[name] for name in factor.names})[0] for each in runs]
    for i, value in enumerate(values):
        if not 0 <= value < float("inf"):
            remedy = "To reward a quantity, minimise what it falls short of, as in final(N - S)."
            where = " in a draw" if i else ""
            raise InputError(f"the factor of {term} is {value:g}{where}, and must be 0 or more. {remedy}")
    if term == COST and any(value != values[0] for value in values):
        raise InputError(
            "the factor of cost differs by draw, but a plan has one cost. Divide the others by it."
        )
    return number(exact(float(values[0]))) if term == COST else factor


def integrals(parts: list[Part], discount: Discount) -> dict[str, Expr]:
    """The rates of the states that sum them."""
    return {each.state: discount.factor * each.quantity for each in parts if each.state}


def objective_of(parts: list[Part]) -> Objective:
    if len(parts) == 1 and parts[0].kind == COST and parts[0].factor is ONE:
        return Objective()
    weight = sum((each.factor.value or Fraction(0) for each in parts if each.kind == COST), Fraction(0))
    final = total(each.factor * each.term for each in parts if each.kind in ("integral", "final"))
    peaks = [each.factor * each.term for each in parts if each.kind == "peak"]
    if all(each.kind == "final" for each in parts):
        return Objective("final", (final,))
    if len(parts) == len(peaks) == 1:
        return Objective("peak", tuple(peaks))
    return Objective("sum", (final, *peaks), weight, len(peaks))
