"""Coordinates in which states that lie close together have much the same future.

A state that cannot be negative is measured by its logarithm, and any other on the scale of its usual size.
Each is then weighted by how strongly it moves the limits and the objective from that step on, along a
reference plan. Poor weights make the search slow, never wrong.
"""

import math
from collections.abc import Sequence

import numpy as np

from epiplan.engines.discrete.automaton import Indices
from epiplan.engines.search import merging
from epiplan.engines.search.motion import kernel
from epiplan.engines.search.motion.stepper import Stage, Stepper
from epiplan.engines.search.motion.system import GAIN
from epiplan.formulas.calculus import gradients
from epiplan.formulas.conditions import comparisons
from epiplan.formulas.expression import ZERO, Expr
from epiplan.formulas.program import Array, evaluate, rows
from epiplan.hybrid.problem import TIME

_NUDGE = 1e-5
_FAR = 0.1  # A quantity below this share of its bound counts as if it were there.
_MOMENTS = 64
_FULLEST = 0.85  # The share of the room to aim at, since a count is hard to hit.
_DIRECTIONS, _SAMPLE = 3, 2000
_BLOCK = 60_000  # Numbers that one thread places at a time. They stay in the processor's cache.
_EVENING = 0.75  # One reference plan understates how much the lesser states matter to others.
_FINEST, _FIRST_SIZE, _RESTART, _COARSEST = 1e-13, 1e-3, 1e-2, 1e3
_DEAR = 0.1  # Cells grow with the square of the cost above a layer's cheapest, in this share of the budget.
COST_WEIGHT = 10.0  # The whole budget is as long as so many units of the weightiest state.
_SHRINKING = 0.5 ** (np.arange(64) / 2)


class Cells:
    """`points` steps single states, not boxes."""

    def __init__(self, points: Stepper) -> None:
        self._points, system = points, points.system
        bounds = {each.name: each.lower for each in points.schedule.problem.states}
        self._logged = np.array([bounds[name] >= 0 for name in system.names], dtype=bool)
        self._floor = system.table[:, kernel.FLOOR] * 1e6
        self._scale = np.maximum(abs(system.initial), 1.0)
        self.weights = np.ones((points.automaton.layers, len(system.names)))
        """By layer, for the states at its end."""
        self.highest = dict(zip(system.names, abs(system.initial), strict=True))
        """The size that each state reaches along the reference plan."""

    def measured(self, states: Array) -> Array:
        with np.errstate(all="ignore"):
            logs: Array = np.log(states + self._floor)
        return logs if self._logged.all() else np.where(self._logged, logs, states / self._scale)

    def placed(self, layer: int, states: Array, chosen: Indices, principal: bool = False) -> Array:
        """The coordinates of the `chosen` rows at a layer's end; for boxes, of their lower faces.

        If `principal`, along the few directions in which they spread most. More would cut cells into slivers.
        """

        def weighted(some: Indices) -> Array:
            measured = self.measured(states[some, : len(self._logged)])
            measured *= self.weights[layer]
            return measured

        def block(first: int) -> Array:
            found = weighted(chosen[first : first + size])
            with np.errstate(all="ignore"):
                return found if directions is None else found @ directions

        size, directions = max(_BLOCK // (len(self._logged) or 1), 1), None
        if principal and len(self._logged) > _DIRECTIONS:
            directions = _directions(weighted(chosen[:: len(chosen) // _SAMPLE + 1]))
        share = self._points.pool.map if len(chosen) > size else map
        return np.vstack([*share(block, range(0, len(chosen), size))])

    def fit(self, path: Sequence[int]) -> None:
        """Set the weights along a sequence of modes, continued by its last where it is short."""
        points, size = self._points, len(self._logged)
        if not (path and size):
            return
        path = [*path, *[path[-1]] * (points.automaton.layers - len(path))]
        state, ends, jacobians = points.system.initial, [], []
        stages = [points.stage(k, points.automaton.recent(path[: k + 1])) for k in range(len(path))]
        for stage in stages:
            stage.legs[:, [kernel.WATCHED, kernel.CLOSING]] = 0
        if not self._logged.all():
            self._fit_scales(stages)
        for stage in stages:
            nudged = np.vstack([state, state + np.diag(_NUDGE * self._unit(state))])
            lanes = np.arange(size + 1)
            moved = points.move(stage, nudged, lanes, 0 * lanes, 1e-6).states
            state = moved[0]
            ends.append(state)
            jacobians.append((moved[1:] - state).T / self._unit(state)[:, None] / _NUDGE)
        self.highest = dict(
            zip(self.highest, np.nanmax(abs(np.array([points.system.initial, *ends])), axis=0), strict=True)
        )
        weights = _reach(self._pulls(np.array(ends), path), jacobians)
        if np.isfinite(weights).all() and weights.any():
            # Other plans meet the limits at other times, so every layer has a little of the average.
            weights = weights / weights.max()
            weights += 0.1 * np.median(weights, axis=0) + 1e-6
            top = weights.max(axis=1, keepdims=True)
            self.weights = top * (weights / top) ** _EVENING

    def _fit_scales(self, stages: Sequence[Stage]) -> None:
        states, one = self._points.system.initial[None], np.zeros(1, np.int64)
        for stage in stages:
            states = self._points.move(stage, states, one, one, 1e-4).states
            self._scale = np.fmax(self._scale, np.nan_to_num(abs(states[0]), posinf=0))

    def _unit(self, states: Array) -> Array:
        """The change in each state that moves its measure by 1."""
        return np.where(self._logged, abs(states) + self._floor, self._scale)

    def _pulls(self, ends: Array, path: Sequence[int]) -> Array:
        """By layer, quantity and state: the relative change in a watched quantity per unit of measure."""
        schedule, automaton, names = self._points.schedule, self._points.automaton, self._points.system.names
        problem, times = schedule.problem, schedule.times[1:]
        values: dict[str, Array] = {name: column[list(path)] for name, column in automaton.values.items()}
        values |= {name: values[lag.action] for name, lag in problem.lags.items()}
        values |= {
            name: np.array([float(each.at(t)) for t in times]) for name, each in schedule.signals.items()
        }
        values |= {**dict(zip(names, ends.T, strict=True)), TIME: np.array(times, dtype=float)}
        pairs: list[tuple[Expr, Expr]] = [
            (term, ZERO) for term in (*problem.objective.terms, problem.odes.get(GAIN, ZERO))
        ]
        pairs += [
            (c.left, c.right)
            for each in problem.temporal + problem.goals
            for c in comparisons(each.condition)
        ]
        pulls = np.zeros((len(times), len(pairs), len(names)))
        for i, (left, right) in enumerate(pairs):
            (gradient,) = gradients([left - right], names)
            table = rows(
                evaluate([left, right, *(gradient.get(name, ZERO) for name in names)], values), len(times)
            )
            size = np.maximum(abs(table[:2]).min(axis=0), _FAR * abs(table[:2]).max()) + 1e-300
            pulls[:, i] = (table[2:] / size).T * self._unit(ends)
        return np.nan_to_num(pulls)


def _reach(pulls: Array, jacobians: Sequence[Array]) -> Array:
    """By layer and state: the sizes of its pulls on the quantities at that and all later layers, summed."""
    weights, stride = np.zeros((len(pulls), pulls.shape[2])), -(-len(pulls) // _MOMENTS)
    later = np.zeros((0, pulls.shape[2]))
    with np.errstate(all="ignore"):
        for back, layer in enumerate(reversed(range(len(pulls)))):
            later = np.vstack([later, pulls[layer]]) if back % stride == 0 else later
            weights[layer] = abs(later).sum(axis=0)
            later = later @ jacobians[layer]
    return weights


def _directions(sample: Array) -> Array:
    sample = np.nan_to_num(sample, posinf=0.0, neginf=0.0)
    sample -= sample.mean(axis=0)
    return np.asarray(np.linalg.eigh(np.einsum("ij,ik->jk", sample, sample))[1][:, -_DIRECTIONS:])


class CellSorter:
    """Sorts each layer of one pass into about `width` cells, adjusting their size as it goes.

    `budget` is what the `cost` of a plan must stay under, or infinite.
    """

    def __init__(self, cells: Cells, boxes: bool, width: int, budget: float) -> None:
        self._cells, self._boxes, self.width, self._budget = cells, boxes, width, budget
        self.most = 2**62
        """No more nodes than this have room to go on, where merging can help it."""
        self._sizes: list[float] = []
        self._count = 0

    @property
    def typical_size(self) -> float:
        return float(np.median(self._sizes)) if self._sizes else 0.0

    def groups(
        self, layer: int, states: Array, chosen: Indices, cost: Array, further: Array, memory: Indices
    ) -> tuple[Indices, int]:
        """Each chosen state's group, and their number. Boxes with different memories never share one."""
        width = min(self.width, self.most)
        if len(cost) <= width:
            return np.arange(len(cost)), len(cost)
        groups = np.empty(len(cost), np.int64)
        places = self._cells.placed(layer, states, chosen, principal=self._boxes)
        coordinates, kind = self._by_cost(np.hstack([places, further]), cost, memory)
        size, most = self._next_size(), min(2 * width, self.most)
        while (
            not self._sizes
            and size > _FINEST
            and 0 <= merging.group(coordinates, size, kind, most, groups) < most / 6
        ):
            size /= 4
        while (count := merging.group(coordinates, size, kind, most, groups)) < 0:
            size *= 1.5
            if size > _COARSEST and self._boxes:  # The memories alone are too many, and boxes must keep them.
                size, most = _COARSEST, len(cost)
            elif size > _COARSEST and kind.any():
                size, kind = _RESTART, 0 * kind
        self._sizes.append(size)
        self._count = count
        return groups, count

    def _next_size(self) -> float:
        if not self._sizes:
            return _FIRST_SIZE
        crowding = max(self._count / min(self.width, _FULLEST * self.most), 0.1)
        return min(max(self._sizes[-1] * math.pow(crowding, 0.4), _FINEST), _COARSEST)

    def _by_cost(self, coordinates: Array, cost: Array, memory: Indices) -> tuple[Array, Indices]:
        if self._budget == math.inf:
            return coordinates, memory
        share = (cost - cost.min()) / (abs(self._budget) or 1.0)
        # A state far dearer than the cheapest is soon dropped even as part of a wide box.
        level = np.minimum(4 * np.log2(1 + share / _DEAR), len(_SHRINKING) - 1).astype(np.int64)
        coordinates *= _SHRINKING[level][:, None]
        return coordinates, memory * len(_SHRINKING) + level
