"""Plans that never change. They are tried early, so that no answer is worse than the best of them."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import islice, pairwise, product
from typing import Any

import numpy as np

from epiplan.engines.discrete.modes import Mode, discrete_modes
from epiplan.engines.draws.screening import screen
from epiplan.engines.run import Run
from epiplan.formulas.conditions import relative_excess
from epiplan.formulas.expression import exact, symbol
from epiplan.formulas.program import Array, evaluate
from epiplan.hybrid.plan import Plan, Step
from epiplan.hybrid.problem import DURATION, TIME, Grid, Problem, Signal, previous
from epiplan.hybrid.replay import Replay
from epiplan.verify.rules import schedule_violations

_MOST_SETTINGS = 1024
_NOTCHES = 32  # One control is tried at so many equal parts of its range, and more controls at fewer.
_MOST_VERIFIED = 4
_MOST_LENGTHS = 6
_ACCURACY = 1e-6
_NEARLY_VALID = 1e-5


def offer_constant_plans(run: Run) -> None:
    """Offer the earlier plan, and then the best constant one that is valid, unless the run has a better."""
    if run.settings.earlier is not None:
        run.offer(run.settings.earlier)
    for _ in run.tries():
        for loss, plan in islice(ranked_constant_plans(run), _MOST_VERIFIED):
            better = run.improves(plan, loss + _NEARLY_VALID * abs(loss))
            if not better or run.offer(plan).verdict != "violated":
                return


def ranked_constant_plans(run: Run) -> Iterator[tuple[float, Plan]]:
    """Those that are valid in a replay, best first. None where the horizon is open or a state has no ODE."""
    problem, settings = run.with_broken_bounds(run.problem.numeric()), _settings(run.problem)
    lengths = step_lengths(problem)
    if not (lengths and settings and problem.odes and problem.plain_odes and not problem.globals):
        return
    for count in _counts(problem, settings, lengths, run):
        losses = _losses(problem, settings, lengths[:count], run)
        for i in np.argsort(losses, kind="stable")[: np.isfinite(losses).sum()]:
            plan = Plan((*problem.kept, *(Step(length, settings[i]) for length in lengths[:count])))
            if not any(schedule_violations(problem, plan)):
                yield float(losses[i]), plan


def step_lengths(problem: Problem) -> list[Fraction]:
    """Of the steps after the kept ones; all alike where they are free. Empty where the horizon is open."""
    timing = problem.timing
    if isinstance(timing, Grid):
        return [b - a for a, b in pairwise(timing.times[len(problem.kept) :])]
    if timing.count is None or timing.total is None:
        return []
    return [(timing.total - problem.kept_until) / timing.count] * timing.count


def acting(problem: Problem, end: Fraction) -> dict[str, tuple[str, Signal]]:
    """For each action and lag: its action, and a signal that is 1 while the free steps decide it."""
    delays = {each.name: (each.name, Fraction(0)) for each in problem.choices}
    delays |= {name: (lag.action, lag.delay) for name, lag in problem.lags.items()}
    switch = Fraction(0), Fraction(1), Fraction(0)
    return {
        name: (action, Signal((problem.kept_until + delay, end + delay), switch))
        for name, (action, delay) in delays.items()
    }


def _settings(problem: Problem) -> list[Mode]:
    controls = [each for each in problem.choices if each.kind == "real"]
    if not np.isfinite([each.bounds for each in controls]).all():
        return []
    count = len(controls)
    notches = min(int((8 * _NOTCHES) ** (1 / max(count, 1))) - 1, _NOTCHES)
    shares = (
        [[Fraction(k, notches) for k in each] for each in product(range(notches + 1), repeat=count)]
        if notches
        else []
    )
    # With many controls: all at one share of their ranges, and each alone.
    shares += [[Fraction(k, _NOTCHES)] * count for k in range(_NOTCHES + 1)]
    shares += [[Fraction(i == j) for j in range(count)] for i in range(count)]
    values = [
        {
            x.name: exact(x.lower) + share * (exact(x.upper) - exact(x.lower))
            for x, share in zip(controls, row, strict=True)
        }
        for row in dict.fromkeys(map(tuple, shares))
    ]
    modes = discrete_modes(problem) or []
    stride = max(len(modes) * len(values) // _MOST_SETTINGS, 1)
    return [mode | each for mode in modes for each in (*values[:-1:stride], values[-1])]


def _under(problem: Problem, settings: list[Mode], end: Fraction) -> tuple[Problem, list[Mode]]:
    """The problem in which resting after the kept steps means a setting, and the settings as its variants."""
    windows, rest = acting(problem, end), problem.rest
    moved = {
        name: symbol(name) + symbol(f"{name}@acting") * symbol(f"{action}@added")
        for name, (action, _) in windows.items()
    }
    signals = {f"{name}@acting": signal for name, (_, signal) in windows.items()}
    variants = [{f"{name}@added": each[name] - rest[name] for name in rest} for each in settings]
    new = replace(problem.substitute(moved), signals={**problem.signals, **signals}, parameters=variants[0])
    return new, variants


def _resting(problem: Problem, end: Fraction) -> Plan:
    return Plan((*problem.kept, Step(end - problem.kept_until, problem.rest)))


def _counts(problem: Problem, settings: list[Mode], lengths: list[Fraction], run: Run) -> list[int]:
    """The numbers of steps to try. With an earliest finish, where a setting first meets the goals."""
    if not problem.earliest:
        return [len(lengths)]
    ends = problem.kept_until + np.cumsum(np.array(lengths))
    whole, variants = _under(problem, settings, ends[-1])
    met = np.zeros((len(ends), len(settings)), dtype=bool)
    replay = Replay(whole, variants, _ACCURACY, run.check)
    for samples in replay.along(_resting(problem, ends[-1]), ends[-1], max(lengths)):
        here = np.ones((len(samples.times), len(settings)), dtype=bool)
        for goal in whole.goals:
            here &= relative_excess(goal.condition, samples.values) <= _NEARLY_VALID
        rows, steps = np.nonzero(np.isclose(samples.times[1:, None], ends.astype(float)))
        met[steps] = here[1:][rows]
    return [int(each) + 1 for each in np.unique(met.argmax(axis=0)[met.any(axis=0)])[:_MOST_LENGTHS]]


def _losses(problem: Problem, settings: list[Mode], lengths: list[Fraction], run: Run) -> Array:
    """Infinite where a constraint or the budget is broken."""
    steps = [*problem.kept, *(Step(length, settings[0]) for length in lengths)]
    times, past = Plan(tuple(steps)).times, len(problem.kept)
    values: dict[str, Any] = {
        TIME: np.array(times[:-1], float)[:, None],
        DURATION: np.diff(np.array(times, float))[:, None],
    }
    for name, signal in problem.signals.items():
        values[name] = np.array([signal.at(time) for time in times[:-1]], float)[:, None]
    for name, rest in problem.rest.items():
        table = np.tile(np.array([each[name] for each in settings], float), (len(steps) + 1, 1))
        table[: past + 1] = np.array([rest, *(step.actions[name] for step in problem.kept)], float)[:, None]
        values[name], values[previous(name)] = table[1:], table[:-1]
    if not problem.reward.names.union(*(each.names for each in problem.instantaneous)) <= values.keys():
        return np.full(len(settings), np.inf)
    shape = len(steps), len(settings)
    cost = -np.broadcast_to(evaluate([problem.reward], values)[0], shape).sum(axis=0)
    valid = cost <= (
        np.inf if problem.min_reward is None else -float(problem.min_reward) + _NEARLY_VALID * abs(cost)
    )
    on_inputs = [each for each in problem.temporal if each.names <= values.keys()]
    for each in (*problem.instantaneous, *on_inputs):
        excess = relative_excess(each.condition, values, problem.tolerance_floor)
        valid &= np.broadcast_to(excess, shape)[past:].max(axis=0) <= _NEARLY_VALID
    if run.plan is not None and not problem.objective.terms and not problem.earliest:
        valid &= cost < run.loss
    losses, chosen = np.full(len(settings), np.inf), np.flatnonzero(valid)
    if len(chosen):
        whole, variants = _under(problem, [settings[i] for i in chosen], times[-1])
        found = screen(whole, variants, _resting(problem, times[-1]), run.check, _ACCURACY)
        loss = problem.objective.cost_weight * cost[chosen] + found.value
        losses[chosen] = np.where((found.excess <= _NEARLY_VALID) & np.isfinite(loss), loss, np.inf)
    return losses
