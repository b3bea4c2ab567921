"""Descents from several starts, and then a bound."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from epiplan.engines.collocation.notches import bound_by_intervals, notched_start
from epiplan.engines.discrete.modes import discrete_modes
from epiplan.engines.run import GaveUp, Run, Stop
from epiplan.engines.smooth.descent import decisions_of, descend, steady
from epiplan.engines.smooth.mesh import Decisions
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import Grid, Problem
from epiplan.verify.rules import schedule_violations

_START_SHARES = (0.5, 1.0, 0.0)
_FIRST_SHARE, _LATER_SHARE = 0.6, 0.3  # Of the time left, for one descent.
_SAME_OPTIMUM = 1e-4
_AGREEING = 2


def solve(run: Run) -> None:
    problem = run.problem.numeric()
    if problem.earliest:
        _soonest(run, problem)
    else:
        _best(run, problem)
        _shift_switches(run, problem)
    reason = bound_by_intervals(run)
    if run.settled:
        return
    if run.plan is None:
        raise GaveUp("a local search found no plan, which does not prove that there is none")
    raise Stop(reason)


def _best(run: Run, problem: Problem) -> None:
    """Descend until two starts agree on the best optimum."""
    losses: list[float] = []
    longest = 0.0
    for i, start in enumerate(_starts(run, problem)):
        began, seconds = run.seconds, run.remaining * (_LATER_SHARE if losses else _FIRST_SHARE)
        if losses and seconds < longest:
            break
        loss = descend(run, problem, start, seconds)
        longest = max(longest, run.seconds - began)
        losses += [] if loss is None else [loss]
        best = min(losses, default=math.inf)
        if sum(each <= best + _SAME_OPTIMUM * abs(best) for each in losses) >= _AGREEING and i > 1:
            break


def _starts(run: Run, problem: Problem) -> Iterator[Decisions]:
    """The best plan so far, a plan that also chooses the discrete actions, and steady ones."""
    seen: list[Decisions] = []

    def candidates() -> Iterator[Decisions]:
        assert isinstance(problem.timing, Grid)
        if run.plan is not None and run.plan.end == problem.timing.times[-1]:
            yield decisions_of(problem, run.plan)
        if len(discrete_modes(problem) or ()) > 1:
            yield from notched_start(run, problem)
        for share in _START_SHARES:
            start = steady(problem, share)
            if run.plan is not None and run.plan.end == problem.timing.times[-1]:
                best = decisions_of(problem, run.plan)
                start |= {each.name: best[each.name] for each in problem.choices if each.kind != "real"}
            yield start

    for start in candidates():
        if not any(all(np.array_equal(start[name], other[name]) for name in start) for other in seen):
            seen.append(start)
            yield start


def _shift_switches(run: Run, problem: Problem) -> None:
    """Move a switch of the discrete actions by a step, and let the real ones follow, while that helps."""
    deadline, discrete = (
        run.seconds + _LATER_SHARE * run.remaining,
        [x.name for x in problem.choices if x.kind != "real"],
    )
    while (best := run.plan) is not None:
        for plan in _with_a_switch_shifted(problem, best, discrete):
            if run.seconds >= deadline:
                return
            descend(run, problem, decisions_of(problem, plan), deadline - run.seconds)
            if run.plan is not best:
                break
        else:
            return


def _with_a_switch_shifted(problem: Problem, plan: Plan, discrete: Sequence[str]) -> Iterator[Plan]:
    for k in range(len(problem.kept), len(plan.steps) - 1):
        for target, source in ((k, k + 1), (k + 1, k)):
            steps, copied = list(plan.steps), {name: plan.steps[source].actions[name] for name in discrete}
            steps[target] = replace(steps[target], actions={**steps[target].actions, **copied})
            if (new := Plan(tuple(steps))) != plan and not any(schedule_violations(problem, new)):
                yield new


def _soonest(run: Run, problem: Problem) -> None:
    """Bisect on the number of steps. Finding no plan rules nothing out, so this proves nothing."""
    assert isinstance(problem.timing, Grid)
    times = problem.timing.times

    def has_plan(count: int) -> bool:
        _best(run, replace(problem, timing=Grid(times[: count + 1])))
        return run.plan is not None and len(run.plan.steps) <= count

    low, high = len(problem.kept), len(run.plan.steps) if run.plan else len(times) - 1
    has_plan(high)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if has_plan(middle) else (middle, high)
