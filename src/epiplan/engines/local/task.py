"""The smooth program around one plan: its discrete choices and its alternatives are held fixed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiplan.engines.continuous.clauses import Clauses
from epiplan.engines.continuous.forms import WORST, epigraph, inside_strict_limits, prepared
from epiplan.engines.local.layout import FAR, Layout
from epiplan.engines.local.paths import Indices, Path, Simulator
from epiplan.engines.local.routes import choose_route, tightest, watched
from epiplan.formulas.conditions import Condition, Constraint, conjuncts, inequalities
from epiplan.formulas.expression import Expr
from epiplan.formulas.program import FLOATS, Array, Program, evaluate, rows
from epiplan.hybrid.origins import limits_of
from epiplan.hybrid.problem import DURATION, Problem, at_start

_NUDGE = 1e-7
_PEAK_SAMPLES = 200


class SharedParts:
    """What all tasks on one problem share. With `bounded`, they watch the bounds of integrated states."""

    def __init__(self, original: Problem) -> None:
        self.original = inside_strict_limits(prepared(original))
        self.problem = problem = epigraph(self.original)
        self.simulator = Simulator(problem)
        self.reward = Program([problem.reward])
        self._states = {name for each in problem.states for name in (each.name, at_start(each.name))}
        ends = [
            limit for each in problem.states if each.name not in problem.odes for limit in limits_of(each)
        ]
        # A second copy of a temporal `or` could be given an alternative at odds with the route's.
        implied = set(_parts([each.substitute(problem.opening) for each in problem.temporal]))
        own = [part for part in _parts([*problem.instantaneous, *ends]) if part not in implied]
        self.at_starts = Clauses(own, self._states)
        self.at_end = Clauses(_parts([*problem.goals, *ends]), self._states)
        self.watch_bounds(False)

    def watch_bounds(self, bounded: bool) -> None:
        # A decaying state never reaches zero, but its tangent does, and that would shorten every move.
        problem, spared = self.problem, () if bounded else self.simulator.integrated
        states = [each for each in problem.states if each.name in problem.odes and each.name not in spared]
        parts = _parts([*problem.temporal, *(limit for each in states for limit in limits_of(each))])
        self.bounded, self.throughout = bounded, Clauses(map(inequalities, parts), self._states)


def _parts(constraints: list[Constraint]) -> list[Condition]:
    return [part for each in constraints for part in conjuncts(each.condition)]


@dataclass(frozen=True)
class Rows:
    """What kind each row of a task is."""

    equal: NDArray[np.bool_]
    dynamic: NDArray[np.bool_]


class Task:
    """Minimise row 0 of `values`, with the others at or below zero, or at zero where `rows.equal`.

    A point is the free entries of the plan, scaled, and then the route's switches.
    """

    def __init__(
        self,
        shared: SharedParts,
        layout: Layout,
        vector: Array,
        fine: bool,
        noise: float,
        rng: np.random.Generator,
    ) -> None:
        self.shared, self.layout, self._base = shared, layout, vector.copy()
        # The path sees the vector through views, so it sees the worst value that is filled in below.
        path = shared.simulator.calibrate(*layout.split(self._base[:, None]), fine)
        scale = np.maximum(
            layout.scale, np.where(layout.upper - layout.lower <= layout.scale, 0, abs(vector))
        )
        ceilings = self._ceilings(path)
        added = slice(len(vector) - len(ceilings), None)
        self._base[added], scale[added] = ceilings, [abs(each) or 1.0 for each in ceilings]
        steps = self._watched_steps(path)
        floor = shared.problem.tolerance_floor
        shared.at_starts.measure(self._starts(path), floor)
        shared.at_end.measure(path.end, floor)
        shared.throughout.measure(path.at(steps, np.ones((len(steps), 1))), floor)
        self._route = choose_route(shared.throughout, path, steps, noise, rng)
        self._picks = [_picks(clauses, table[:, :, 0], noise, rng) for clauses, table in self._tables(path)]
        self._rules = layout.rule_rows(vector)
        self._scale, switches = scale[layout.free], self._route.switches
        self.start = np.concatenate([self._base[layout.free] / self._scale, switches])
        far = np.maximum(FAR * layout.scale, abs(self._base))
        far[added] = np.inf
        lower = np.where(np.isfinite(layout.lower), layout.lower, np.minimum(layout.upper, 0) - far)
        upper = np.where(np.isfinite(layout.upper), layout.upper, np.maximum(layout.lower, 0) + far)
        self.lower = np.concatenate([lower[layout.free] / self._scale, 0 * switches])
        self.upper = np.concatenate([upper[layout.free] / self._scale, 0 * switches + 1])
        self._parts = np.empty((0, 3))
        self._latest = self.start.tobytes(), self._evaluate(self.start[:, None], True, path)[:, 0]
        self.rows = self._kinds()

    def _watched_steps(self, path: Path) -> Indices:
        holding = path.starts[DURATION][path.count :, 0].sum() > 1e-9 * self.shared.problem.hold_until
        return np.arange(self.layout.kept, path.count + holding)

    def _starts(self, path: Path) -> dict[str, Array]:
        return {name: each[self.layout.kept : self.layout.steps] for name, each in path.starts.items()}

    def _ceilings(self, path: Path) -> list[float]:
        """The least values that the path allows the globals of the epigraph."""
        objective = self.shared.original.objective
        if not objective.terms:
            return []
        steps = np.repeat(self._watched_steps(path), _PEAK_SAMPLES)
        during = path.at(steps, np.resize(np.linspace(0, 1, _PEAK_SAMPLES), (len(steps), 1)))

        def highest(term: Expr, values: Mapping[str, Any]) -> float:
            return float(np.nan_to_num(evaluate([term], values)[0], posinf=0).max())

        peaks = [[highest(term, during) for term in terms] for _, terms in objective.groups]
        sums = [
            highest(final, path.end) + sum(own)
            for (final, _), own in zip(objective.groups, peaks, strict=True)
        ]
        return [*(each for own in peaks for each in own if objective.kind == "sum"), max(sums)]

    def _tables(self, path: Path) -> list[tuple[Clauses, Array]]:
        shared, starts = self.shared, self._starts(path)
        count, columns = starts[DURATION].shape
        return [
            (shared.at_starts, shared.at_starts.excesses(starts, count, columns)),
            (shared.at_end, shared.at_end.excesses(path.end, 1, columns)),
        ]

    def vectors(self, points: Array) -> Array:
        batch = np.repeat(self._base[:, None], points.shape[1], axis=1)
        batch[self.layout.free] = points[: len(self._scale)] * self._scale[:, None]
        return batch

    def values(self, point: Array) -> Array:
        if self._latest[0] != point.tobytes():
            self._latest = point.tobytes(), self._evaluate(point[:, None], locate=True)[:, 0]
        return self._latest[1]

    def slopes(self, point: Array) -> Array:
        """The Jacobian, by forward differences. A summit's own movement has no first-order effect."""
        self.values(point)
        nudges = _NUDGE * np.maximum(abs(point), 1.0) * np.where(point + _NUDGE > self.upper, -1, 1)
        table = self._evaluate(np.column_stack([point, point[:, None] + np.diag(nudges)]), locate=False)
        slopes: Array = (table[:, 1:] - table[:, :1]) / nudges
        return slopes

    def _evaluate(self, points: Array, locate: bool, path: Path | None = None) -> Array:
        shared, route, columns = self.shared, self._route, points.shape[1]
        batch = self.vectors(points)
        path, durations = (
            path or Path(shared.simulator, *self.layout.split(batch)),
            batch[: self.layout.steps],
        )
        (earned,) = shared.reward.bind(FLOATS, path.starts)(())
        reward = np.broadcast_to(earned, path.starts[DURATION].shape)[: self.layout.steps].sum(axis=0)
        blocks = [rows([path.end.get(WORST, 0.0) - shared.problem.objective.cost_weight * reward], columns)]
        blocks += [table[pick] for (_, table), pick in zip(self._tables(path), self._picks, strict=True)]
        marks = np.vstack([np.zeros(columns), np.ones(columns), points[len(self._scale) :]])
        if len(route.steps):
            if locate:
                self._parts = tightest(shared.throughout, path, route, marks)
            excesses = watched(shared.throughout, path, route, marks, self._parts).reshape(-1, columns)
            # What grows exponentially is nearer linear on this scale, which is the plain one near zero.
            blocks.append(np.arcsinh(excesses) if shared.simulator.integrated else excesses)
        inner = (route.opens > 1) & (route.closes > 1)
        blocks.append(marks[route.opens[inner]] - marks[route.closes[inner]])
        matrix, limits = self._rules
        blocks.append(
            (matrix @ durations - limits[:, None])
            / np.where(limits, abs(limits), self.layout.scale[0])[:, None]
        )
        if (least := shared.problem.min_reward) is not None:
            blocks.append((float(least) - reward[None]) / (abs(float(least)) or 1.0))
        if (total := self.layout.total) is not None:
            blocks.append((durations.sum(axis=0, keepdims=True) - float(total)) / (float(total) or 1.0))
        return np.nan_to_num(np.vstack(blocks), nan=1e100, posinf=1e100, neginf=1e100)

    def _kinds(self) -> Rows:
        shared, route, count = self.shared, self._route, len(self.values(self.start)) - 1
        equal, dynamic = np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
        first = 0
        for clauses, (picked, _) in zip((shared.at_starts, shared.at_end), self._picks, strict=True):
            span = slice(first, first := first + len(picked))
            equal[span], dynamic[span] = clauses.equal[picked], clauses.dynamic[picked]
        span = slice(first, first + 3 * len(route.steps))
        dynamic[span] = np.repeat(shared.throughout.dynamic[route.comparisons], 3)
        equal[count - 1 :] |= self.layout.total is not None
        return Rows(equal, dynamic)


def _picks(
    clauses: Clauses, excesses: Array, noise: float, rng: np.random.Generator
) -> tuple[Indices, Indices]:
    """The comparisons to impose, and at which points: those of each clause's nearest alternative."""
    pairs = []
    for clause in clauses.clauses:
        shortfalls = clauses.shortfalls(clause, excesses)
        nearest = (shortfalls + noise * rng.random(shortfalls.shape) * (shortfalls > 0)).argmin(axis=0)
        pairs += [(i, point) for point, pick in enumerate(nearest) for i in clause[pick]]
    comparisons, points = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    return comparisons, points
