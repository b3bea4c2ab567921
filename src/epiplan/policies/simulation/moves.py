"""What a rule wants, and what the scenario's rules let it have, as formulas whose values are 0 and 1.

The level and each measure move on their own. An option starts only if it can then serve its `min_days`.
Where the level wanted is barred the present one stays, and where that is barred too, the allowed level
nearest in cost to the one wanted takes over. If nothing is allowed, the draw counts as broken.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce

import numpy as np
from numpy.typing import NDArray

from epiplan.formulas.conditions import Comparison, relative_excess, worst
from epiplan.formulas.expression import ONE, ZERO, Expr, apply, exact, symbol, total
from epiplan.formulas.program import Array
from epiplan.hybrid.problem import DURATION, TIME, Problem
from epiplan.policies.rules import Clause
from epiplan.policies.simulation.tape import at_least
from epiplan.scenario.file.schema import Level, Option
from epiplan.scenario.model.options import Options, action

STUCK = "@stuck"
_SLACK = 1e-9  # In days: what sums of step lengths may be out by in floats.
_Steps = NDArray[np.bool_]
_greater = partial(apply, "max")


def wishes(clauses: Sequence[Clause], options: Options) -> dict[str, Expr]:
    """For each action, 1 where the first clause that applies wants it."""
    wanted, undecided = dict.fromkeys(map(action, options.all), ZERO), ONE
    for each in clauses:
        present = total(symbol(action(x)) for x in options.levels if x.name in each.sources)
        holds = ONE if each.condition is None else worst(each.condition, _truth, Expr.__mul__, _greater)
        applies = undecided * holds * (present if each.sources else ONE)
        undecided = ZERO if applies is undecided else undecided - applies
        for option in options.all:
            if option.name in (each.stage.level, *each.stage.measures):
                wanted[action(option)] += applies
    wanted[action(options.levels[0])] += undecided
    return wanted


def _truth(each: Comparison) -> Expr:
    high, low = (each.right, each.left) if each.relation == "<=" else (each.left, each.right)
    if each.relation == "==":
        return at_least(high, low) * at_least(low, high)
    return at_least(high, low) * (ONE - at_least(low, high) if each.strict else ONE)


@dataclass(frozen=True)
class _Leave:
    """Where an option may start, stay on, stop and stay off."""

    start: Expr
    stay: Expr
    stop: Expr
    stay_off: Expr


class Permissions:
    """`by_step` has what the formulas need to be told at each step."""

    def __init__(self, options: Options, problem: Problem, times: Sequence[Fraction]) -> None:
        self._options, self._times = options, times
        self.by_step: dict[str, Array] = {}
        may = {(x.name, on): self._windows(problem, x, on) for x in options.all for on in (0, 1)}
        for level in options.levels:
            for other in (x for x in options.levels if x is not level):
                may[level.name, 1] = may[level.name, 1] & may[other.name, 0]
        self._leave = {x.name: self._leave_of(x, may[x.name, 1], may[x.name, 0]) for x in options.all}

    def _windows(self, problem: Problem, option: Option, on: int) -> _Steps:
        times = np.array(self._times, dtype=float)
        values = {action(option): float(on), TIME: times[:-1], DURATION: np.diff(times)}
        allowed = np.ones(len(times) - 1, dtype=bool)
        for each in problem.instantaneous:
            if each.names - {TIME, DURATION} == {action(option)}:
                allowed &= relative_excess(each.condition, values) <= problem.tolerance
        return allowed

    def _told(self, name: str, values: Array | _Steps) -> Expr:
        if values.dtype == bool and values.all():
            return ONE
        self.by_step[name] = values.astype(float)
        return symbol(name)

    def _leave_of(self, option: Option, may_be_on: _Steps, may_be_off: _Steps) -> _Leave:
        times, name = self._times, option.name
        ends = [
            min(max(bisect_left(times, time + exact(option.min_days - _SLACK)), i + 1), len(times) - 1)
            for i, time in enumerate(times[:-1])
        ]
        start = self._told(f"{name}@may_start", np.array([may_be_on[i:j].all() for i, j in enumerate(ends)]))
        stay, off = self._told(f"{name}@may_stay", may_be_on), self._told(f"{name}@may_end", may_be_off)
        served = at_least(symbol(TIME) + _SLACK, symbol(f"{name}@due")) if option.min_days else ONE
        if option.max_periods is not None:
            start *= at_least(option.max_periods - 1, symbol(f"{name}@periods"))
        if option.max_total_days is not None:
            left = option.max_total_days + _SLACK - symbol(f"{name}@days")
            least = np.array([float(times[j] - times[i]) for i, j in enumerate(ends)])
            start *= at_least(left, self._told(f"{name}@least", least))
            stay *= at_least(left, symbol(DURATION))
        return _Leave(start, stay, off * served, off)

    def granted(self, wanted: dict[str, Expr]) -> dict[str, Expr]:
        """The new value of each action, and of `STUCK`."""
        new, stuck = self._levels(wanted)
        for measure in self._options.measures:
            may, on = self._leave[measure.name], symbol(action(measure))
            can_on, can_off = _either(on, may.stay, may.start), _either(on, may.stop, may.stay_off)
            new[action(measure)] = _either(wanted[action(measure)], can_on, ONE - can_off)
            stuck += (ONE - can_on) * (ONE - can_off)
        return new | {STUCK: symbol(STUCK) + stuck}

    def _levels(self, wanted: dict[str, Expr]) -> tuple[dict[str, Expr], Expr]:
        levels = sorted(self._options.levels, key=lambda each: each.cost_per_day)
        on, want = [symbol(action(x)) for x in levels], [wanted[action(x)] for x in levels]
        may = [self._leave[x.name] for x in levels]

        def open_to(level: Level) -> Expr:
            return total(on[i] * may[i].stop for i, x in enumerate(levels) if follows(x, level))

        allowed = [on[j] * may[j].stay + may[j].start * open_to(x) for j, x in enumerate(levels)]
        moves = total(a * b for a, b in zip(want, allowed, strict=True))
        if all(each.stay is ONE for each in may):
            return {action(x): _either(moves, want[j], on[j]) for j, x in enumerate(levels)}, ZERO
        stays = total(on[j] * may[j].stay for j in range(len(levels)))
        # The quarter breaks ties, towards the dearer level.
        aim = total(j * each for j, each in enumerate(want)) + 0.25
        nearness = [each / (1 + (aim - j) * (aim - j)) for j, each in enumerate(allowed)]
        nearest = reduce(_greater, nearness)
        stuck = at_least(0, nearest)
        other = [allowed[j] * at_least(nearness[j], nearest) + stuck * on[j] for j in range(len(levels))]
        new = [_either(moves, want[j], _either(stays, on[j], other[j])) for j in range(len(levels))]
        return dict(zip(map(action, levels), new, strict=True)), stuck

    def counted(self, before: dict[str, Expr]) -> dict[str, Expr]:
        """The counters after a step under the actions, which had the values `before`."""
        counters = {}
        for option in self._options.all:
            on, name = symbol(action(option)), option.name
            started = on * (ONE - before[action(option)])
            if option.min_days:
                due = symbol(TIME) + option.min_days
                counters[f"{name}@due"] = _either(started, due, symbol(f"{name}@due"))
            if option.max_periods is not None:
                # The baseline's opening period counts as one, though nothing starts.
                opening = at_least(0, symbol(TIME)) * on * before[action(option)]
                counters[f"{name}@periods"] = symbol(f"{name}@periods") + started + opening
            if option.max_total_days is not None:
                counters[f"{name}@days"] = symbol(f"{name}@days") + on * symbol(DURATION)
        return counters


def follows(present: Level, level: Level) -> bool:
    """Whether `level` is another one, that may come straight after `present`."""
    return level is not present and (present.next is None or level.name in present.next)


def _either(switch: Expr, if_on: Expr, if_off: Expr) -> Expr:
    return if_on if if_on is if_off else switch * (if_on - if_off) + if_off
