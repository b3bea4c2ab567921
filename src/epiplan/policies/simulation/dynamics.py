"""A scenario's equations, limits and readings, in the form that the program of any alert rule needs.

The integrator is the classical Runge-Kutta method of order 4, with equal steps between the moments at which
an input jumps or a reading is taken.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

from epiplan.engines.discrete.legs import LegSchedule
from epiplan.formulas.calculus import linear_form
from epiplan.formulas.conditions import Comparison, Constraint, comparisons, sides, worst
from epiplan.formulas.expression import ONE, ZERO, Expr, apply, exact, substitute, substitute_all, symbol
from epiplan.formulas.program import evaluate
from epiplan.hybrid.problem import TIME, Grid, Problem
from epiplan.hybrid.pulses import sharp_moments
from epiplan.policies.readings import Watched
from epiplan.policies.simulation.moves import Permissions
from epiplan.policies.simulation.tape import regrouped
from epiplan.scenario.recovery import as_written
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError

STEP = "@h"
_HAIR = Fraction(1, 10**6)
_greater, _lesser = partial(apply, "max"), partial(apply, "min")


def error_name(reading: str) -> str:
    return f"{reading}@error"


@dataclass(frozen=True)
class DrawRows:
    """The rows of a table of draws: the `fixed` inputs, and then for each of `days` the `varying`."""

    fixed: tuple[str, ...]
    varying: tuple[str, ...]
    days: tuple[Fraction, ...]
    """The steps' starts, and any further days on which drifting parameters move."""


class Dynamics:
    """The parts of the program that are the same for every rule."""

    def __init__(
        self, scenario: Scenario, problem: Problem, readings: Sequence[Watched], layout: DrawRows
    ) -> None:
        assert isinstance(problem.timing, Grid)
        self.options, self.problem, self.readings, self.layout = scenario.options, problem, readings, layout
        self.times = problem.timing.times
        self.limits = problem.temporal + problem.goals
        written = as_written(problem)
        self.shown = [x for each in written.temporal + written.goals for x in comparisons(each.condition)]
        self.titles = [x.label for x in self.limits for _ in comparisons(x.condition)]
        priced = [] if self.shown else [part for part in scenario.parts if part.text != part.kind]
        self.curves = [(x.left, x.right) for x in self.shown] + [(part.quantity, ZERO) for part in priced]
        """What pictures show, each with its bound: the limited quantities, or else the priced ones."""
        self.titles += [part.text for part in priced]
        sums = {f"{x.name}@sum": x.quantity for x in readings if x.spec.average_days}
        whole = replace(problem, odes={**scenario.model.totals, **problem.odes, **sums})
        seen: list[Constraint | Expr] = [
            *self.limits,
            *problem.objective.terms,
            *(x.quantity for x in readings),
        ]
        self.odes = {name: whole.odes[name] for name in whole.feeding([*(x.names for x in seen), sums])}
        exact_readings = {x.name: x.quantity for x in readings}
        self.schedule = LegSchedule(
            replace(whole, odes={**self.odes, **{f"@{k}": v for k, v in exact_readings.items()}}),
            shifted=False,
        )
        self.looks: dict[Fraction, list[tuple[int, int, int]]] = {}
        """At each moment: for which reading, step and end of its window a value is noted."""
        for i, each in enumerate(readings):
            for step, time in enumerate(self.times[:-1]):
                for end in range(1 + bool(each.spec.average_days)):
                    moment = time - exact(each.spec.delay_days) - end * exact(each.spec.average_days)
                    self.looks.setdefault(moment, []).append((i, step, end))
        self.schedule.add_moments([x for x in (*self.looks, *layout.days, *self._switches()) if x > 0])
        self.permissions = Permissions(self.options, problem, self.times)
        self.fast = frozenset([*self.odes, TIME])
        self.stepped = self._runge_kutta()

    def _switches(self) -> Iterator[Fraction]:
        """Just either side of the times at which a waiver such as `or t <= 14` begins or ends."""
        for each in (x for limit in self.problem.temporal for x in comparisons(limit.condition)):
            excess = substitute(each.excess, self.problem.parameters)
            if excess.names == {TIME} and (form := linear_form(excess, [TIME])) is not None:
                slope, rest = evaluate([form[0].get(TIME, ZERO), form[1]], {})
                if slope and 0 <= (time := exact(float(-rest / slope))) < self.problem.hold_until:
                    yield from (time - _HAIR, time + _HAIR)

    def stop_at_pulses(self, longest: float) -> None:
        limits = [side for each in self.problem.temporal for side in sides(each.condition)]
        rates = substitute_all([*self.odes.values(), *limits], self.problem.parameters)
        moments = sharp_moments(rates, float(self.problem.hold_until), longest)
        if moments is None:
            raise InputError(
                "a rate changes with time too quickly, too often, to be followed. Smooth it.", "model"
            )
        self.schedule.add_moments([Fraction(each) for each in moments])

    def _runge_kutta(self) -> dict[str, Expr]:
        h, names, rates = symbol(STEP), list(self.odes), regrouped(list(self.odes.values()), self.fast)
        slopes = [rates]
        for share in (h / 2, h / 2, h):
            moved = {x: share * k + symbol(x) for x, k in zip(names, slopes[-1], strict=True)}
            slopes.append(substitute_all(rates, moved | {TIME: symbol(TIME) + share}))
        new = [
            h / 6 * (a + d) + (h / 3 * (b + c) + symbol(x))
            for x, a, b, c, d in zip(names, *slopes, strict=True)
        ]
        return dict(zip(names, new, strict=True)) | {TIME: symbol(TIME) + h}

    def excess(self, limit: Constraint) -> Expr:
        """By what share of its bound a limit is broken; in its own units, where the bound is 0."""

        def share(each: Comparison) -> Expr:
            size = ONE if each.right is ZERO else _greater(_greater(each.right, -each.right), 1e-100)
            return each.excess / size

        return regrouped([worst(limit.condition, share, _greater, _lesser)], self.fast)[0]
