"""Parameters that a fit found to wander: how they go on, and how the plan's fitted days are retraced.

A draw of such a fit holds each parameter at its last value. Its further inputs have `FROM_FIT` in their
names: the size of its daily changes, and the corrections that steer it through the days that the data show.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from epiplan.formulas.expression import Expr, substitute_all, symbol, total
from epiplan.formulas.program import Array
from epiplan.hybrid.problem import Problem, Signal
from epiplan.scenario.model.inputs import FROM_FIT

_LINEAR_SPAN = 4.0  # A quarter of the way up a range from 0, a step is then the same share as in logarithms.


def step_of(name: str) -> str:
    """The input that holds the standard deviation of a draw's daily change in `name`."""
    return f"{name}{FROM_FIT}step"


def correction(name: str, piece: int) -> str:
    """The input that is added to a parameter, or to a state's rate of growth, in a piece of the past."""
    return f"{name}{FROM_FIT}{piece}"


@dataclass(frozen=True)
class Walk:
    """A random walk between `low` and `high`: of the logarithm, unless the range starts at 0."""

    name: str
    inputs: tuple[str, ...]
    """The plain numbers that take its value: several where it stands for all groups."""
    low: float
    high: float
    step: float = 0.0
    """The standard deviation of a day's change in position, for a draw that has none of its own."""

    def position(self, value: Any) -> Array:
        return np.asarray(np.log(value) if self.low else np.multiply(value, _LINEAR_SPAN / self.high))

    def value(self, position: Array) -> Array:
        found = np.exp(position) if self.low else position * (self.high / _LINEAR_SPAN)
        return np.asarray(np.clip(found, self.low, self.high))

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.position(self.low)), float(self.position(self.high))

    def onward(self, start: Array, steps: Array, elapsed: Array, generator: np.random.Generator) -> Array:
        """By time and run: the values after each of the rising times `elapsed`, reflected at the ends."""
        spread = np.sqrt(np.diff(elapsed, prepend=0.0))[:, None] * steps
        moved = np.cumsum(spread * generator.standard_normal(spread.shape), axis=0)
        bottom, top = self.ends
        free = self.position(np.clip(start, self.low, self.high)) + moved
        folded = top - abs((free - bottom) % (2 * (top - bottom)) - (top - bottom))
        return np.where(moved == 0, start, self.value(folded))


@dataclass(frozen=True)
class Drift:
    walks: tuple[Walk, ...]
    cuts: tuple[int, ...] = (0,)
    """The days, from 0 to the end of the data, between which the draws' corrections apply."""

    @property
    def names(self) -> tuple[str, ...]:
        """The drifting parameters, as plain numbers among the scenario's inputs."""
        return tuple(key for walk in self.walks for key in walk.inputs)

    def paths(
        self, runs: Sequence[Mapping[str, Any]], days: Sequence[Any] | Array, generator: np.random.Generator
    ) -> dict[str, Array]:
        """By name, day and run: the value from each of the rising `days` on.

        A run keeps its own value to the end of the data, or to day 0 if that is later, and then wanders.
        """
        elapsed = np.maximum(np.array(days, dtype=float) - self.cuts[-1], 0.0)
        found: dict[str, Array] = {}
        for walk in self.walks:
            start = np.array([float(run[walk.inputs[0]]) for run in runs])
            steps = np.array([float(run.get(step_of(walk.name), walk.step)) for run in runs])
            found |= dict.fromkeys(walk.inputs, walk.onward(start, steps, elapsed, generator))
        return found

    def steering(self, problem: Problem, states: Sequence[str]) -> Problem:
        """The problem in which each draw retraces its fitted course. From the last cut on nothing changes."""
        signals = {
            f"{FROM_FIT}during{i}": Signal((Fraction(a), Fraction(b)), tuple(map(Fraction, (0, 1, 0))))
            for i, (a, b) in enumerate(pairwise(self.cuts))
        }
        if not signals:
            return problem

        def added(name: str) -> Expr:
            return total(symbol(during) * symbol(correction(name, i)) for i, during in enumerate(signals))

        then = {name: symbol(name) + added(name) for name in self.names}
        odes = dict(zip(problem.odes, substitute_all(list(problem.odes.values()), then), strict=True))
        odes |= {state: odes[state] + added(state) * symbol(state) for state in states}
        return replace(problem, odes=odes, signals={**problem.signals, **signals})
