"""The numbers that a run of the model starts from: parameters and initial values, as drawn or as written."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from epiplan.formulas.expression import ZERO, Expr, exact, substitute_all
from epiplan.formulas.program import Array, evaluate
from epiplan.hybrid.problem import TIME
from epiplan.scenario.model.equations import R0_PER_BETA, Model
from epiplan.scenario.model.names import check_length
from epiplan.scenario.model.parameters import Value
from epiplan.scenario.model.reproduction import NextGeneration
from epiplan.system.errors import InputError, located, suggestion

Overrides = Mapping[str, float | Sequence[float]]
_ROUNDING = 1e-9
FROM_FIT = "@fit:"
"""In the name of an input that only a fit with drift gives. It may be negative."""


def initially(state: str) -> str:
    """The parameter that holds a state's value at the start."""
    return f"{state}@initial"


class Inputs:
    def __init__(self, model: Model, initial: Mapping[str, Value], day: Fraction) -> None:
        """`initial` describes the population on `day`."""
        self.model, self._population = model, model.population
        self._first = self._population.each(model.compartments[0])
        self._formulas = dict.fromkeys((s for s in model.states if s not in self._first), ZERO)
        for name, value in initial.items():
            if name not in model.compartments:
                raise InputError(
                    f'no compartment "{name}". {suggestion(name, model.compartments)}', "initial"
                )
            with located(f"initial.{name}"):
                self._formulas |= zip(self._population.each(name), self._people(name, value), strict=True)
        then = {name: signal.at(day) for name, signal in model.parameters.signals.items()} | {TIME: day}
        settled = substitute_all(list(self._formulas.values()), then | model.parameters.at_rest)
        self._formulas = dict(zip(self._formulas, settled, strict=True))
        self._generation = NextGeneration(model) if model.from_r0 else None
        if self._generation:
            self._generation.check(model.parameters.numbers)

    def _people(self, name: str, value: Value) -> list[Expr]:
        parameters = self.model.parameters
        formulas = parameters.vocabulary.per_group(value, f"initial.{name}")
        if isinstance(value, list):
            return [parameters.bind(formula, group, False) for group, formula in enumerate(formulas)]
        return [parameters.bind(formulas[0], None, False) * share for share in self._population.shares]

    def targets(self, name: str) -> dict[str, float]:
        """The inputs that a draw's `name` sets, each with the multiple of the drawn value that it takes."""
        numbers, each = self.model.parameters.numbers, self._population.each(name)
        if name in numbers or FROM_FIT in name:
            return {name: 1.0}
        if name in self.model.states:
            return {initially(name): 1.0}
        if name in self.model.compartments:
            return dict(zip(map(initially, each), map(float, self._population.shares), strict=True))
        if all(key in numbers for key in each):
            return dict.fromkeys(each, 1.0)
        if name in self.model.parameters:
            source = "R0" if name == "beta" and self.model.from_r0 else "a parameter that its formulas use"
            raise InputError(f'"{name}" is not a plain number here. Vary {source} instead.')
        known = [*numbers, *self.model.compartments, *self.model.states]
        raise InputError(f'no parameter or compartment "{name}". {suggestion(name, dict.fromkeys(known))}')

    def flattened(self, overrides: Overrides) -> dict[str, float]:
        """A draw in terms of single inputs. A list gives one value per group."""
        flat: dict[str, float] = {}
        for name, given in overrides.items():
            targets = self.targets(name)
            values = list(given) if isinstance(given, Sequence) else [given]
            if len(values) == 1:
                flat |= {key: values[0] * share for key, share in targets.items()}
                continue
            check_length(values, self._population, "")
            if len(targets) == 1:
                raise InputError(
                    f'"{name}" is one number for all groups. Make it a list in [parameters] too.'
                )
            flat |= zip(targets, values, strict=True)
        return flat

    def completed(self, given: Mapping[str, Any], count: int) -> dict[str, Array]:
        """Every input for `count` runs at once, from those `given`. Nothing is checked."""
        numbers = {name: float(value) for name, value in self.model.parameters.numbers.items()}
        values = {name: np.full(count, value, dtype=float) for name, value in {**numbers, **given}.items()}
        if self._generation:
            values[R0_PER_BETA] = self._generation.per_beta(values, count)
        for state, people in zip(
            self._formulas, evaluate(list(self._formulas.values()), values), strict=True
        ):
            values.setdefault(initially(state), np.full(count, people, dtype=float))
        for group, first in enumerate(self._first):
            others = sum(values[key] for key in self._keys(group)[1:])
            values.setdefault(initially(first), np.full(count, float(self._population.sizes[group])) - others)
        return values

    def _keys(self, group: int) -> list[str]:
        return [initially(self._population.tagged(name, group)) for name in self.model.compartments]

    def resolved(self, overrides: Overrides) -> dict[str, Fraction]:
        """Every input of one run, exact and checked."""
        given = self.flattened(overrides)
        floats = {name: float(value[0]) for name, value in self.completed(given, 1).items()}
        for name, value in floats.items():
            state = name.removesuffix("@initial")
            if not np.isfinite(value) or (value < 0 and state not in self._first and FROM_FIT not in name):
                label = "beta" if name == R0_PER_BETA else state
                raise InputError(f"{label} comes out negative or undefined. Check the numbers behind it.")
        values = {name: exact(value) for name, value in floats.items()}
        for group, size in enumerate(self._population.sizes):
            first, *others = self._keys(group)
            rest = size - sum(values[key] for key in others)
            takes_rest = first not in given and self._first[group] not in self._formulas
            excess = -rest if takes_rest else abs(values[first]) - rest
            # A fitted state may have grown by births, so only a closed model must fit its population.
            if excess > _ROUNDING * size and (self.model.closed or first not in given):
                where = (
                    f' of group "{self._population.names[group]}"' if self._population.names[group] else ""
                )
                raise InputError(
                    f"the initial values add up to {float(size + excess):,.10g}, above the population{where} "
                    f"of {float(size):,.10g}. Lower them, or raise the population."
                )
            values[first] = max(rest if takes_rest else values[first], Fraction(0))
        return values
