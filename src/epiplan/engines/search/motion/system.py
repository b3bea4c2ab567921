"""A problem's equations and limits as machine code: for points, or for the faces of boxes."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epiplan.engines.discrete.legs import LegSchedule
from epiplan.engines.search.motion import kernel
from epiplan.engines.search.motion.equations import Equations, compiled
from epiplan.engines.search.motion.faces import Faces, Pair, greatest, least, lower, upper
from epiplan.formulas.conditions import Comparison, Condition, inequalities, sides, worst
from epiplan.formulas.expression import KINKS, ZERO, Expr, number, ordered, symbol, total, whole_exponent
from epiplan.formulas.polynomials import collapse, expand
from epiplan.formulas.program import Array, evaluate, rows
from epiplan.formulas.ranges import Range, ranges
from epiplan.hybrid.problem import TIME, Objective, Problem

NO_VALUE = -1e300
NO_BOUND = NO_VALUE / 2
"""A floor below this has a term in it of which nothing is known."""
GAIN = "@gain"
"""The state whose growth is charged step by step. See `running_loss`."""
_NOTHING = number(NO_VALUE)
# As shares of the verifier's tolerance: a box that is dropped is invalid, and a point gets only rounding.
_BOX_TOLERANCE, _POINT_TOLERANCE = 1.01, 1e-3
_SPARE = 1 + 1e-9
_SMALLEST = 1e-12  # Below this share of the smallest initial value, errors are measured absolutely.
_KINKED_FLOOR = 1e6  # Raises that share: where a kink lifts a state off zero, no step is accurate relatively.


@dataclass(frozen=True)
class System:
    """For boxes, a state is the lower faces followed by the upper ones."""

    names: list[str]
    boxes: bool
    equations: Equations
    table: Array
    """What the kernel knows about each equation."""
    initial: Array
    least_values: Array
    """What each of the objective's terms is known to reach before any step."""
    group_size: int
    least_gain: float
    """In a unit of time. It is 0 unless the gain can be negative."""

    def total(self, values: Array) -> Array:
        """By row of values: the largest sum over a group."""
        if values.shape[1] == 1:
            return values[:, 0]
        groups = values.reshape(len(values), values.shape[1] // self.group_size, self.group_size)
        return np.asarray(groups.sum(axis=2).max(axis=1))


def system_of(
    problem: Problem,
    schedule: LegSchedule,
    boxes: bool,
    watch_bounds: bool,
    ranging: Collection[str] = (),
    wanted: Collection[str] = (),
) -> System:
    """`problem` has its parameters written in. States that reach no limit or objective are left out,
    unless they are `wanted`.

    The states' own bounds seldom bind, so they are limits only with `watch_bounds`.
    The box of a state in `ranging` starts as wide as its bounds.
    """
    always = [inequalities(each.condition) for each in problem.temporal]
    always += _bounds(problem) if watch_bounds else []
    goals = [inequalities(each.condition) for each in problem.goals]
    objective, domain = problem.objective, domain_of(problem, schedule)
    read = [side for condition in always + goals for side in sides(condition)] + [*problem.objective.terms]
    names = problem.feeding([*(each.names for each in read), [GAIN], wanted])
    slopes = [problem.odes[name] for name in names]
    span: Callable[[Expr], Pair] = lambda root: (root, root)  # noqa: E731
    states = names
    if boxes:
        faces = Faces([*slopes, *read], names, domain)
        span, states = faces.over_box, [face(name) for face in (lower, upper) for name in names]
        slopes = [
            faces.on_face(problem.odes[name], name, face(name))[side]
            for side, face in enumerate((lower, upper))
            for name in names
        ]
    during, closing = _values(objective, [span(term)[0] for term in objective.terms])
    watch, close = (
        [_margin(problem, always, span, boxes), *during],
        [_margin(problem, goals, span, boxes), *closing],
    )
    initial = rows(evaluate([problem.initial[name] for name in names], {}))
    table = _equations(problem, names, initial, boxes, watch_bounds)
    table[:, kernel.READ] = [any(state in each.names for each in watch) for state in states]
    equations = compiled(states, schedule.inputs, slopes, watch, close)
    start = np.tile(initial, 1 + boxes)
    for name in set(ranging).intersection(names if boxes else ()):
        start[names.index(name) :: len(names)] = domain[name]
    gain = problem.odes.get(GAIN, ZERO)
    spans = ranges([gain, *objective.terms], domain)
    known = [spans[term][0] for term in objective.terms]
    known = known if objective.kind == "sum" else [max(known, default=NO_VALUE)]
    least_values = np.maximum(known, NO_VALUE)
    return System(
        names, boxes, equations, table, start, least_values, 1 + objective.peaks, min(spans[gain][0], 0.0)
    )


def _values(objective: Objective, terms: Sequence[Expr]) -> tuple[list[Expr], list[Expr]]:
    """What counts at every instant, and what at the end. Only a sum keeps its terms apart."""
    if objective.kind != "sum":
        value = [greatest(*terms or [_NOTHING])]
        return (value, [_NOTHING]) if objective.kind == "peak" else ([_NOTHING], value)
    final = [i % (1 + objective.peaks) == 0 for i in range(len(terms))]
    pairs = [(_NOTHING, term) if last else (term, _NOTHING) for term, last in zip(terms, final, strict=True)]
    return [each for each, _ in pairs], [each for _, each in pairs]


def _bounds(problem: Problem) -> list[Condition]:
    return [
        Comparison(symbol(each.name), "<=" if above else ">=", number(bound))
        for each in problem.states
        for above, bound in enumerate(each.bounds)
        if math.isfinite(bound)
    ]


def with_ceilings(problem: Problem, schedule: LegSchedule) -> Problem:
    """States that cannot be negative are no more than their sum, which may grow no faster than some rate.

    Without this, the upper faces of an open population would feed each other and grow without end.
    """
    members = [each for each in problem.states if each.lower >= 0]
    if all(each.upper < math.inf for each in members):
        return problem
    growth = collapse(expand([total(problem.odes[each.name] for each in members)])[0])
    domain = domain_of(problem, schedule)
    start = sum(evaluate([problem.initial[each.name] for each in members], {}))
    most = float(start + max(ranges([growth], domain)[growth][1], 0.0) * domain[TIME][1]) * _SPARE
    states = (
        replace(each, upper=min(each.upper, most)) if each in members else each for each in problem.states
    )
    return replace(problem, states=tuple(states)) if most > 0 else problem


def domain_of(problem: Problem, schedule: LegSchedule) -> dict[str, Range]:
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


def _bends(node: Expr, states: Collection[str]) -> bool:
    """Whether it can turn nearly as sharply as a kink, as a rate that saturates does."""
    smooth = node.op in ("add", "sub", "mul", "neg") or (whole_exponent(node) or 0) > 0
    inner = node.args[1:] if node.op == "div" else node.args
    return not smooth and any(not each.names.isdisjoint(states) for each in inner)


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
            nodes = ordered([problem.odes[name]])
            kinked = any(node.op in KINKS and node.names & {*names, TIME} for node in nodes)
            bent = kinked or any(_bends(node, names) for node in nodes)
            table.append([side, low, high, max(size, kinked * floor * _KINKED_FLOOR), 0, bent])
    return np.array(table, dtype=float).reshape(-1, len(kernel.COLUMNS))
