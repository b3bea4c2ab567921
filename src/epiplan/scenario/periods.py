"""Periods, as people write a schedule, and steps, as a `Problem` needs it."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from epiplan.formulas.expression import exact
from epiplan.hybrid.plan import Plan, Step
from epiplan.hybrid.problem import FreeSteps, Grid, Problem
from epiplan.scenario.file.calendar import Period
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError, located, suggestion

_HAIR = Fraction(1, 10**9)
MAX_PERIODS = 20_000


def periods_of(scenario: Scenario, plan: Plan, first: int = 0) -> tuple[Period, ...]:
    """The longest stretches in which nothing changes, for a plan that begins on the day `first`."""
    periods: list[Period] = []
    on = scenario.calendar.date_of
    for step, (start, end) in zip(plan.steps, pairwise(time + first for time in plan.times), strict=True):
        level, measures = scenario.options.named(step.actions)
        controls = scenario.options.intensities(step.actions)
        if periods and (periods[-1].level, periods[-1].measures, periods[-1].controls) == (
            level,
            measures,
            controls,
        ):
            periods[-1] = replace(periods[-1], end_day=float(end), end_date=on(end))
        elif float(end) > float(start):
            periods.append(Period(float(start), float(end), level, measures, on(start), on(end), controls))
    return tuple(periods)


def between(periods: Sequence[Period], first: float, last: float = math.inf) -> list[Period]:
    """The parts of periods that lie from the day `first` up to `last`."""
    inside = [each for each in periods if each.end_day > first and each.start_day < last]
    return [replace(p, start_day=max(p.start_day, first), end_day=min(p.end_day, last)) for p in inside]


def decisions(scenario: Scenario, periods: Sequence[Period], first: float = 0.0) -> Plan:
    """One step for each stretch in which nothing changes, from the day `first` on."""
    options, runs, time = scenario.options, list[Step](), exact(first)
    periods = between(periods, first)
    if not 0 < len(periods) <= MAX_PERIODS:
        raise InputError(f"there are {len(periods):,} periods. Give from 1 to {MAX_PERIODS:,}.", "periods")
    for i, period in enumerate(periods):
        with located(f"periods[{i}]"):
            _check_names("level", [period.level], [each.name for each in options.levels])
            _check_names("measure", period.measures, [each.name for each in options.measures])
            _check_names("control", list(period.controls), [each.name for each in options.controls])
            if not abs(period.start_day - time) <= 1e-6:
                due = scenario.calendar.spoken(time)
                raise InputError(
                    f"does not start on {due}. Periods must join up from day {first:g}, in order."
                )
            if not period.start_day < period.end_day <= 2 * scenario.problem.hold_until + 366:
                raise InputError("must end after it starts, and not far past schedule.days. Check its end.")
        end, actions = exact(period.end_day), options.setting(period)
        before = runs.pop().duration if runs and runs[-1].actions == actions else 0
        runs.append(Step(max(end - time, Fraction(0)) + before, actions))
        time = max(end, time)
    return Plan(tuple(runs))


def _check_names(kind: str, names: Sequence[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f'no {kind} "{name}". {suggestion(name, known)}')


def _cut(runs: Sequence[Step], grid: Sequence[Fraction], end: Fraction) -> list[Step]:
    """Runs cut at the grid's times, up to `end`. A time rounded by a float snaps back to the grid."""
    steps, start, position = [], Fraction(0), 1
    for run, stop in zip(runs, Plan(tuple(runs)).times[1:], strict=True):
        stop = min(stop, end)
        while position < len(grid) and grid[position] <= stop + _HAIR:
            steps.append(Step(grid[position] - start, run.actions))
            start, position = grid[position], position + 1
        if stop > start + _HAIR:
            steps.append(Step(stop - start, run.actions))
            start = stop
    return steps


def _divided(runs: Sequence[Step], timing: FreeSteps) -> list[Step]:
    """Runs divided into equal steps, as many in all as `timing` asks for if that can be done."""
    assert timing.count is not None
    assert timing.longest is not None
    counts = [max(math.ceil(run.duration / timing.longest - _HAIR), 1) for run in runs]
    for i, run in enumerate(runs):
        most = math.floor(run.duration / timing.shortest + _HAIR) if timing.shortest else timing.count
        counts[i] += max(min(most - counts[i], timing.count - sum(counts)), 0)
    return [
        Step(run.duration / n, run.actions) for run, n in zip(runs, counts, strict=True) for _ in range(n)
    ]


def plan_of(scenario: Scenario, problem: Problem, periods: Sequence[Period]) -> Plan:
    """Periods as steps. Where they break the schedule's rules, the verifier reports it."""
    runs = list(decisions(scenario, periods).steps)
    end = Plan(tuple(runs)).end
    if isinstance(problem.timing, Grid):
        return Plan(tuple(_cut(runs, problem.timing.times, end)))
    past = problem.kept_until
    pieces = _cut(runs, [Fraction(0), past] if past else [], end)
    return Plan((*problem.kept, *_divided(pieces[len(problem.kept) :], problem.timing)))


def carried_on(scenario: Scenario, problem: Problem, periods: Sequence[Period]) -> Plan | None:
    """The problem's history and then the rest of `periods`, if they have steps for all of it."""
    with suppress(InputError):
        plan, count = plan_of(scenario, problem, periods), len(problem.kept)
        if len(plan.steps) > count and plan.times[count] == problem.kept_until:
            return Plan((*problem.kept, *plan.steps[count:]))
    return None


def keeping(scenario: Scenario, periods: Sequence[Period], until: Fraction) -> Problem:
    """The problem in which `periods` are history up to `until`, or up to the next step boundary after it."""
    problem, runs = scenario.problem, list(decisions(scenario, periods).steps)
    timing, known = problem.timing, Plan(tuple(runs)).end
    last = timing.times[-1] if isinstance(timing, Grid) else timing.total
    assert last is not None
    if until <= 0:
        return problem
    if until > known + _HAIR:
        spoken = scenario.calendar.spoken
        raise InputError(
            f"the kept plan ends on {spoken(known)}, before {spoken(until)}. Extend it.", "until"
        )
    if until >= last:
        raise InputError("leaves nothing to plan. Raise schedule.days, or give an earlier date.", "until")
    if isinstance(timing, FreeSteps):
        kept = _cut(runs, [], until)
        return replace(problem, kept=tuple(kept), timing=_remaining(timing, kept, last - until))
    boundary = min(time for time in timing.times if time >= until - _HAIR)
    runs[-1] = replace(runs[-1], duration=runs[-1].duration + max(boundary - known, Fraction(0)))
    kept = _cut(runs, timing.times, boundary)
    times = sorted({*timing.times, *Plan(tuple(kept)).times})
    return replace(problem, kept=tuple(kept), timing=replace(timing, times=tuple(times)))


def _remaining(timing: FreeSteps, kept: Sequence[Step], left: Fraction) -> FreeSteps:
    """The steps not yet used, or the nearest number that can fill the time left."""
    assert timing.count is not None
    assert timing.longest is not None
    unused = timing.count - sum(math.ceil(step.duration / timing.longest) for step in kept)
    most = math.floor(left / timing.shortest) if timing.shortest else timing.count
    fewest = math.ceil(left / timing.longest)
    if fewest > most:
        raise InputError(f"leaves {float(left):g} days, which the steps cannot fill. Move it.", "until")
    return replace(timing, count=min(max(unused, fewest), most))
