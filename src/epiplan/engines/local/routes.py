"""Which comparisons a path is to respect, and when.

An `or` that holds at every instant is not smooth. So the path is told which alternative to keep to in
which part of a step, and the moments of change become variables. At such a moment both alternatives
hold, which is how a path goes exactly round a corner and never through a wall, however thin.
"""

from dataclasses import dataclass

import numpy as np

from epiplan.engines.continuous.clauses import Clauses
from epiplan.engines.local.paths import Indices, Path
from epiplan.formulas.program import Array

_SAMPLES = 24
_SCAN = 32
_ZOOMS = 3
_ZOOM = np.linspace(-1, 1, 25)


@dataclass(frozen=True)
class Route:
    """Watch `i` holds `comparisons[i]` in `steps[i]`, from mark `opens[i]` to mark `closes[i]`.

    Marks are shares of a step: 0 and 1, and then the `switches`.
    """

    steps: Indices
    comparisons: Indices
    opens: Indices
    closes: Indices
    switches: Array


def choose_route(
    clauses: Clauses, path: Path, steps: Indices, noise: float, rng: np.random.Generator
) -> Route:
    """A route close to a path. `noise` favours alternatives at random, to try other ways round."""
    watches: list[tuple[int, int, int, int]] = []
    switches: list[float] = []
    shares = np.tile((np.arange(_SAMPLES) + 0.5) / _SAMPLES, len(steps))
    values = path.at(np.repeat(steps, _SAMPLES), shares[:, None])
    excesses = clauses.excesses(values, len(shares), 1)[:, :, 0]
    for clause in clauses.clauses:
        kept_to = np.zeros(len(shares), dtype=np.intp)
        if clause[1:]:
            shortfalls = clauses.shortfalls(clause, excesses) + noise * rng.normal(size=(len(clause), 1))
            kept_to = _cheapest_route(shortfalls, _barriers(clauses, clause))
        for step, picks in zip(steps.tolist(), kept_to.reshape(-1, _SAMPLES), strict=True):
            changes = (np.flatnonzero(np.diff(picks)) + 1).tolist()
            marks = [0, *range(2 + len(switches), 2 + len(switches) + len(changes)), 1]
            switches += [change / _SAMPLES for change in changes]
            for j, first in enumerate([0, *changes]):
                watches += [(step, i, marks[j], marks[j + 1]) for i in clause[picks[first]]]
    where, what, opens, closes = np.array(watches, dtype=np.intp).reshape(-1, 4).T
    return Route(where, what, opens, closes, np.array(switches))


def _barriers(clauses: Clauses, clause: list[list[int]]) -> Array:
    return np.array([[np.inf if clauses.opposed(a, b) else 0.0 for b in clause] for a in clause])


def _cheapest_route(shortfalls: Array, barriers: Array) -> Indices:
    """Viterbi's algorithm: an alternative for each point, with little shortfall and few changes."""
    costs = np.maximum(shortfalls, 0) + 1e-6 * np.tanh(shortfalls)
    costs[:, [0, -1]] *= costs.shape[1]  # The start cannot move, and the goal often cannot.
    totals, trail = costs[:, 0], []
    for point in range(1, costs.shape[1]):
        both = np.maximum(shortfalls[:, point - 1, None], shortfalls[None, :, point])
        change = barriers + np.maximum(both, 0) + 1e-3 * (1.5 + np.tanh(both))
        np.fill_diagonal(change, 0.0)
        options = totals[:, None] + change
        trail.append(options.argmin(axis=0))
        totals = options.min(axis=0) + costs[:, point]
    route = [int(totals.argmin())]
    for before in reversed(trail):
        route.append(int(before[route[-1]]))
    return np.array(route[::-1], dtype=np.intp)


def watched(clauses: Clauses, path: Path, route: Route, marks: Array, parts: Array) -> Array:
    """Each watch's excess at `parts` (watches, points) of its span. Shape: (watches, points, columns)."""
    watches, points = parts.shape
    opens, closes = marks[route.opens, None], marks[route.closes, None]
    shares = (opens + parts[:, :, None] * (closes - opens)).reshape(watches * points, -1)
    excesses = clauses.excesses(path.at(np.repeat(route.steps, points), shares), *shares.shape)
    own: Array = excesses[np.repeat(route.comparisons, points), np.arange(watches * points)]
    return own.reshape(watches, points, -1)


def tightest(clauses: Clauses, path: Path, route: Route, marks: Array) -> Array:
    """For each watch, the parts of its span to impose it at: both ends, and the highest summit between."""
    count = _SCAN * min(int(path.leg_counts.max()), 8)
    every = np.arange(len(route.steps))
    parts = np.tile(np.linspace(0, 1, count + 1), (len(every), 1))
    heights = watched(clauses, path, route, marks, parts)[:, :, 0]
    summits = np.zeros(heights.shape, dtype=bool)
    summits[:, 1:-1] = (heights[:, 1:-1] > heights[:, :-2]) & (heights[:, 1:-1] >= heights[:, 2:])
    heights[~summits & summits.any(axis=1, keepdims=True)] = -np.inf
    best, reach = parts[every, heights.argmax(axis=1)], 1 / count
    for _ in range(_ZOOMS):
        parts = np.clip(best[:, None] + reach * _ZOOM, 0, 1)
        best = parts[every, watched(clauses, path, route, marks, parts)[:, :, 0].argmax(axis=1)]
        reach *= _ZOOM[1] - _ZOOM[0]
    return np.stack([0 * best, best, 0 * best + 1], axis=1)
