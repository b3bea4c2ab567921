"""A problem's equations and limits as a tape: for points, or for the faces of boxes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from epiplan.engines.discrete.legs import LegSchedule
from epiplan.engines.search import kernel
from epiplan.engines.search.faces import Faces, Pair, greatest, least, lower, upper
from epiplan.engines.search.tape import Tape, assemble
from epiplan.formulas.conditions import Comparison, Condition, inequalities, sides, worst
from epiplan.formulas.expression import Expr, number, symbol
from epiplan.formulas.program import Array, evaluate, rows
from epiplan.formulas.ranges import Range
from epiplan.hybrid.problem import TIME, Problem

NO_VALUE = -1e300
_NOTHING = number(NO_VALUE)
# As shares of the verifier's tolerance: a box that is dropped is invalid, and a point gets only rounding.
_BOX_TOLERANCE, _POINT_TOLERANCE = 1.01, 1e-3
_SMALLEST = 1e-12  # Below this share of the smallest initial value, errors are measured absolutely.


@dataclass(frozen=True)
class System:
    """For boxes, a state is the lower faces followed by the upper ones."""

    names: list[str]
    boxes: bool
    tape: Tape
    equations: Array
    initial: Array


def system_of(problem: Problem, schedule: LegSchedule, boxes: bool, watch_bounds: bool) -> System:
    """`problem` has its parameters written in. States that reach no limit or objective are left out.

    The states' own bounds seldom bind, so they are limits only with `watch_bounds`.
    """
    always = [inequalities(each.condition) for each in problem.temporal]
    always += _bounds(problem) if watch_bounds else []
    goals = [inequalities(each.condition) for each in problem.goals]
    terms: dict[str, tuple[Expr, ...]] = {problem.objective.kind: problem.objective.terms}
    read = [side for condition in always + goals for side in sides(condition)] + [*problem.objective.terms]
    names = _relevant(problem, read)
    slopes = [problem.odes[name] for name in names]
    span: Callable[[Expr], Pair] = lambda root: (root, root)  # noqa: E731
    states = names
    if boxes:
        faces = Faces([*slopes, *read], names, _domain(problem, schedule))
        span, states = faces.over_box, [face(name) for face in (lower, upper) for name in names]
        slopes = [
            faces.on_face(problem.odes[name], name, face(name))[side]
            for side, face in enumerate((lower, upper))
            for name in names
        ]
    watch, close = (
        [
            _margin(problem, limits, span, boxes),
            greatest(*[span(t)[0] for t in terms.get(kind, ())] or [_NOTHING]),
        ]
        for limits, kind in ((always, "peak"), (goals, "final"))
    )
    initial = rows(evaluate([problem.initial[name] for name in names], {}))
    table = _equations(problem, names, initial, boxes, watch_bounds)
    table[:, kernel.READ] = [state in watch[0].names | watch[1].names for state in states]
    tape = assemble(states, schedule.inputs, slopes, watch, close)
    return System(names, boxes, tape, table, np.tile(initial, 1 + boxes))


def _bounds(problem: Problem) -> list[Condition]:
    return [
        Comparison(symbol(each.name), "<=" if above else ">=", number(bound))
        for each in problem.states
        for above, bound in enumerate(each.bounds)
        if math.isfinite(bound)
    ]


def _relevant(problem: Problem, roots: Sequence[Expr]) -> list[str]:
    found: set[str] = set()
    while more := {name for root in roots for name in root.names if name in problem.odes} - found:
        found |= more
        roots = [problem.odes[name] for name in more]
    return [name for name in problem.odes if name in found]


def _domain(problem: Problem, schedule: LegSchedule) -> dict[str, Range]:
    domain = {each.name: each.bounds for each in problem.states}
    for each in problem.choices:
        outside = [
            float(actions[each.name]) for actions in (problem.rest, *(s.actions for s in problem.kept))
        ]
        domain[each.name] = min(each.bounds[0], *outside), max(each.bounds[1], *outside)
    domain |= {name: domain[lag.action] for name, lag in problem.lags.items()}
    domain |= {name: (float(min(s.values)), float(max(s.values))) for name, s in schedule.signals.items()}
    return domain | {TIME: (0.0, float(max(schedule.times[-1], problem.hold_until)))}


def _margin(problem: Problem, limits: Sequence[Condition], span: Callable[[Expr], Pair], boxes: bool) -> Expr:
    """Positive where a limit is broken beyond the tolerance; for a box, where all of it breaks one."""

    def margin(each: Comparison) -> Expr:
        over, under = (each.left, each.right) if each.relation == "<=" else (each.right, each.left)
        low, high = span(min(over, under, key=lambda side: len(side.names & problem.odes.keys())))
        size = greatest(-low, high, number(max(problem.tolerance_floor, 1e-100)))
        return (span(over)[0] - span(under)[1]) / size - problem.tolerance * (
            _BOX_TOLERANCE if boxes else _POINT_TOLERANCE
        )

    return greatest(*[worst(each, margin, greatest, least) for each in limits] or [_NOTHING])


def _equations(
    problem: Problem, names: Sequence[str], initial: Array, boxes: bool, watch_bounds: bool
) -> Array:
    bounds = {each.name: each.bounds for each in problem.states}
    floor = _SMALLEST * abs(initial[initial != 0]).min(initial=1.0)
    table = []
    for side in (-1, 1) if boxes else (0,):
        for name in names:
            low, high = bounds[name]
            # A state that can change sign has no relative error as it passes zero.
            size = floor if low >= 0 else floor / _SMALLEST * 1e-3
            if watch_bounds:
                low, high = low if side < 0 else -math.inf, high if side > 0 else math.inf
            table.append([side, low, high, size, 0])
    return np.array(table, dtype=float).reshape(-1, 5)
