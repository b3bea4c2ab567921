"""A plan as a vector of floats: its durations, then each step's choices, then the globals."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from epiplan.engines.continuous.cases import pinned_modes
from epiplan.engines.continuous.forms import WORST
from epiplan.engines.continuous.variable_bounds import floats, step_box
from epiplan.formulas.program import Array
from epiplan.hybrid.plan import Plan, Step
from epiplan.hybrid.problem import DURATION, FreeSteps, Problem, Rule, Variable
from epiplan.hybrid.units import TypicalSizes, unit_for

FAR = 1e6
"""So many times its scale, a variable with no bound stops. That can cost plans, but no bound is claimed."""
_LOOSE = 1e4  # A range so many times a variable's typical size says nothing of its scale.


class Layout:
    """The vectors of plans with `count` steps beyond the kept ones. Descent moves the entries in `free`."""

    def __init__(self, problem: Problem, count: int) -> None:
        self.problem, self.kept = problem, len(problem.kept)
        self.steps = self.kept + count
        timing, box = problem.timing, floats(step_box(problem))
        self.total = timing.total if isinstance(timing, FreeSteps) else None
        found = pinned_modes(problem)
        table = [[float(mode[each.name]) for each in problem.choices] for mode in found or []]
        self.modes = np.array(table) if found else None
        entries = [Variable(DURATION)] * self.steps + [*problem.choices] * self.steps + [*problem.globals]
        self.whole = np.array([each.kind != "real" for each in entries])
        self.lower, self.upper = np.array([box[each.name] for each in entries], dtype=float).T.copy()
        self.lower[self.whole], self.upper[self.whole] = (
            np.ceil(self.lower[self.whole]),
            np.floor(self.upper[self.whole]),
        )
        self._fix_history()
        self.free = ~self.whole & (self.lower < self.upper)
        if found:
            self.choices(self.free)[:] = False
        self.scale = self._scales(entries, count)

    def _fix_history(self) -> None:
        timing = self.problem.timing
        for ends in (self.lower, self.upper):
            if not isinstance(timing, FreeSteps):
                ends[: self.steps] = [float(b - a) for a, b in pairwise(timing.times[: self.steps + 1])]
            for k, step in enumerate(self.problem.kept):
                ends[k], self.choices(ends)[k] = float(step.duration), self._row(step)

    def _scales(self, entries: Sequence[Variable], count: int) -> Array:
        width, sizes = self.upper - self.lower, TypicalSizes(self.problem.numeric())
        units = np.array([unit_for(sizes.of(each.name)) for each in entries])
        scale: Array = np.where((width > 0) & (width < _LOOSE * units), width, units)
        if self.total is not None:
            share = float(self.total - self.problem.kept_until) / count
            scale[: self.steps] = np.minimum(scale[: self.steps], share or np.inf)
        return scale

    def choices(self, vector: Any) -> Any:
        """A view of the choices, by step."""
        width = len(self.problem.choices)
        return vector[self.steps : self.steps * (1 + width)].reshape(self.steps, width, *vector.shape[1:])

    def split(self, batch: Array) -> tuple[Array, dict[str, Array], dict[str, Array]]:
        """The durations, choices and globals of vectors that stand as columns."""
        table, first = self.choices(batch), len(batch) - len(self.problem.globals)
        choices = {each.name: table[:, i] for i, each in enumerate(self.problem.choices)}
        fixed = {each.name: batch[first + i] for i, each in enumerate(self.problem.globals)}
        return batch[: self.steps], choices, fixed

    def _row(self, step: Step) -> list[float]:
        return [float(step.actions[each.name]) for each in self.problem.choices]

    def vector(self, plan: Plan) -> Array:
        choices = [value for step in plan.steps for value in self._row(step)]
        fixed = [float(plan.globals.get(each.name, 0)) for each in self.problem.globals]
        return np.array([*(float(step.duration) for step in plan.steps), *choices, *fixed])

    def plan(self, vector: Array, digits: int) -> Plan:
        """The plan, in decimals of about so many digits. Steps add up exactly to any given total."""
        problem, vector = self.problem, np.clip(vector, self.lower, self.upper)
        values = [_decimal(x, digits, size) for x, size in zip(vector, self.scale, strict=True)]
        table = self.choices(np.array(values, dtype=object))
        steps = [
            Step(b - a, {each.name: x for each, x in zip(problem.choices, row, strict=True)})
            for (a, b), row in zip(pairwise(self._times(vector, digits)), table[self.kept :], strict=True)
        ]
        fixed = zip(problem.globals, values[len(values) - len(problem.globals) :], strict=True)
        return Plan(
            (*problem.kept, *steps), {each.name: x for each, x in fixed if not each.name.startswith(WORST)}
        )

    def _times(self, vector: Array, digits: int) -> Sequence[Fraction]:
        timing, past = self.problem.timing, self.problem.kept_until
        if not isinstance(timing, FreeSteps):
            return timing.times[self.kept : self.steps + 1]
        elapsed = np.cumsum(vector[self.kept : self.steps])
        times = [past, *(past + _decimal(each, digits, elapsed[-1]) for each in elapsed)]
        return times if self.total is None else [*(min(each, self.total) for each in times[:-1]), self.total]

    def periods(self, vector: Array, rule: Rule) -> list[range]:
        """The runs of steps in which a rule's action is on."""
        on = self.choices(vector)[:, [each.name for each in self.problem.choices].index(rule.action)]
        runs = (list(run) for value, run in groupby(range(self.steps), lambda k: on[k]) if value)
        return [range(run[0], run[-1] + 1) for run in runs]

    def surplus_periods(self, vector: Array) -> int:
        """By how many periods the rules are overspent, which no choice of durations can mend."""
        surplus = 0
        for rule in self.problem.rules:
            if rule.max_periods is not None:
                periods = self.periods(vector, rule)
                allowed = max(rule.max_periods, sum(period[0] < self.kept for period in periods))
                surplus += max(len(periods) - allowed, 0)
        return surplus

    def rule_rows(self, vector: Array) -> tuple[Array, Array]:
        """The rules on lengths as `matrix @ durations <= limits`, for the periods that `vector` has."""
        found: list[tuple[Any, Any]] = []
        steps = np.arange(self.steps)
        for rule in self.problem.rules:
            periods = self.periods(vector, rule)
            for period in periods if rule.min_duration else ():
                running = period[0] == 0 and self.problem.resting.get(rule.action)
                if not running and self.kept <= period.stop < self.steps:
                    found.append((-1.0 * np.isin(steps, period), -float(rule.min_duration)))
            if rule.max_total is not None:
                on = 1.0 * np.isin(steps, [k for period in periods for k in period])
                found.append((on, max(float(rule.max_total), on[: self.kept] @ vector[: self.kept])))
        matrix = np.array([row for row, _ in found]).reshape(len(found), self.steps)
        return matrix, np.array([limit for _, limit in found])


def _decimal(value: float, digits: int, size: float) -> Fraction:
    """`value` to `digits` digits of the larger of itself and `size`."""
    places = digits - 1 - math.floor(math.log10(max(abs(value), abs(size), 1e-300)))
    return round(Fraction(value), max(places, 0))
