"""The best simple trigger rule, as a yardstick for a plan: tighten above one threshold, relax below another.

A rule reads one limited quantity at each step boundary and moves between two modes, as far as the problem's
rules let it. All thresholds on a grid are replayed at once, in floats.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from epiplan.engines.discrete.automaton import Automaton, Indices
from epiplan.engines.discrete.legs import LegSchedule
from epiplan.engines.discrete.modes import Mode
from epiplan.engines.draws.ensemble import Ensemble
from epiplan.engines.draws.screening import screen
from epiplan.formulas.conditions import Comparison, Constraint, relative_excess
from epiplan.formulas.expression import ordered
from epiplan.formulas.program import Array, evaluate
from epiplan.hybrid.problem import DURATION, TIME, Problem, previous
from epiplan.hybrid.replay import Replay

_RAISE_AT = np.geomspace(0.002, 1, 28)
_LOWER_AT = (1.0, 0.8, 0.6, 0.4, 0.2)
_MAX_MODES = 6
_WORK = 200_000  # Rules times operations in the equations.
_TRIES = 12


@dataclass(frozen=True)
class Trigger:
    limit: str
    relaxed: Mode
    strict: Mode
    above: float
    below: float
    cost: float = 0.0


def best_trigger(ensemble: Ensemble, watched: int, check: Callable[[], None]) -> Trigger | None:
    """The cheapest rule whose schedule meets the limits. The rule reacts to the variant `watched`."""
    problem = ensemble.member(watched)
    schedule = LegSchedule(problem, shifted=False)
    automaton = Automaton(problem, schedule.remembered)
    caps = [each for each in problem.temporal if _is_cap(each, problem)]
    rules = list(_rules(problem, automaton, caps))
    if not rules:
        return None
    room = max(_WORK // len(ordered(problem.odes.values())), 100)
    rules = [rules[i] for i in np.unique(np.linspace(0, len(rules) - 1, room).astype(int))]
    paths, costs = _followed(schedule, automaton, caps, np.array(rules), check)
    distinct = np.unique(paths, axis=0, return_index=True)[1]
    for i in distinct[np.argsort(costs[distinct], kind="stable")][:_TRIES]:
        check()
        if costs[i] <= automaton.budget and np.isfinite(costs[i]):
            excess = screen(problem, ensemble.variants, automaton.plan(paths[i]), check).excess
            if (excess > problem.tolerance).sum() <= ensemble.may_fail:
                cap, relaxed, strict, above, below = rules[i]
                modes = automaton.modes[relaxed], automaton.modes[strict]
                return Trigger(caps[cap].label, *modes, above, below, float(costs[i]))
    return None


def _is_cap(limit: Constraint, problem: Problem) -> bool:
    each = limit.condition
    return (
        isinstance(each, Comparison) and each.relation == "<=" and each.right.names.isdisjoint(problem.odes)
    )


def _sides(cap: Constraint, values: dict[str, Array]) -> list[Array]:
    assert isinstance(cap.condition, Comparison)
    return evaluate([cap.condition.left, cap.condition.right], values)


def _rules(
    problem: Problem, automaton: Automaton, caps: list[Constraint]
) -> Iterator[tuple[int, int, int, float, float]]:
    replay = Replay(problem)
    start = replay.values(replay.initial[:, None], _at_rest(problem), np.zeros(1))
    staying = {previous(name): column for name, column in automaton.values.items()}
    (reward,) = evaluate([problem.reward], {**start, **automaton.values, **staying, DURATION: 1.0})
    order = np.argsort(np.zeros(len(automaton.modes)) - reward, kind="stable")
    tried = order[np.unique(np.linspace(0, len(order) - 1, _MAX_MODES).round().astype(int))].tolist()
    for index, cap in enumerate(caps):
        size = float(np.max(_sides(cap, start)[1]))
        for (relaxed, strict), up, down in product(combinations(tried, 2), _RAISE_AT, _LOWER_AT):
            yield index, relaxed, strict, float(f"{size * up:.2g}"), float(f"{size * up * down:.2g}")


def _at_rest(problem: Problem) -> dict[str, float]:
    values = {name: float(value) for name, value in problem.rest.items()}
    values |= {name: values[lag.action] for name, lag in problem.lags.items()}
    return values | {name: float(signal.at(problem.kept_until)) for name, signal in problem.signals.items()}


def _followed(
    schedule: LegSchedule,
    automaton: Automaton,
    caps: list[Constraint],
    rules: Array,
    check: Callable[[], None],
) -> tuple[Indices, Array]:
    """Each rule's schedule and cost. The cost is infinite where a limit is seen to break."""
    problem, count = schedule.problem, len(rules)
    replay = Replay(problem, accuracy=1e-5, check=check)
    paths, costs = np.zeros((count, automaton.layers), np.int64), np.zeros(count)
    alive, state = np.arange(count), np.repeat(replay.initial, count, axis=1)
    memory, strict = np.zeros(count, np.int64), np.zeros(count, dtype=bool)
    values = replay.values(state[:, None], _at_rest(problem), np.zeros(1))
    readings = _readings(caps, values, rules[:, 0].astype(int))
    for layer in range(automaton.layers):
        check()
        rule, rows = rules[alive], np.arange(len(alive))
        strict = (readings > rule[:, 3]) | (strict & (readings >= rule[:, 4]))
        memories, place = np.unique(memory, return_inverse=True)
        moves = automaton.moves(layer, memories)
        # The mode wanted; failing that, the one in force; failing that, any that is allowed.
        liking = np.zeros((len(alive), len(automaton.modes)))
        liking[rows, paths[alive, layer - 1] if layer else automaton.rest] = 1
        liking[rows, np.where(strict, rule[:, 2], rule[:, 1]).astype(int)] = 2
        paths[alive, layer] = mode = np.where(moves.after[place] >= 0, liking, -1).argmax(axis=1)
        recent, memory = np.column_stack([mode, automaton.history(memory)]), moves.after[place, mode]
        costs[alive] += moves.cost[place, mode]
        fine = memory >= 0
        for leg in schedule.legs(layer) + (schedule.tail(layer) if layer + 1 == automaton.layers else []):
            times = np.linspace(float(leg.start), float(leg.end), 2 + min(int(leg.end - leg.start), 30))
            inputs = schedule.values(leg, automaton, recent)
            path = replay.advance(state, inputs, times)
            state, values = path[:, -1], replay.values(path, inputs, times)
            last = {**values, **dict(zip(replay.names, state, strict=True)), TIME: times[-1]}
            for limit in problem.temporal if leg.watched else ():
                fine &= np.atleast_2d(relative_excess(limit.condition, values)).max(axis=0) <= 1e-4
            for goal in problem.goals if leg.end == schedule.times[-1] else ():
                fine &= relative_excess(goal.condition, last) <= 1e-4
        costs[alive[~fine]] = np.inf
        readings = _readings(caps, values, rule[:, 0].astype(int))[fine]
        alive, state, memory, strict = alive[fine], state[:, fine], memory[fine], strict[fine]
        if not len(alive):
            break
    return paths, costs


def _readings(caps: list[Constraint], values: dict[str, Array], which: Indices) -> Array:
    """The latest value of the quantity that each rule watches."""
    latest = [np.broadcast_to(np.atleast_2d(_sides(cap, values)[0])[-1], len(which)) for cap in caps]
    readings: Array = np.array(latest)[which, np.arange(len(which))]
    return readings
