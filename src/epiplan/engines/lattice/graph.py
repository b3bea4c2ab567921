"""The lattice of (step, u, cost, memory), and the search for a path through it that some w can follow.

Forward, each node gets the hull of the w that reach it, which can only overstate. So for the cheapest ends
that the hull allows, a backward pass works out exactly, as a union of intervals, the w from which they can
be reached. The first group of ends whose set contains the initial w is optimal.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from epiplan.engines.discrete.automaton import Automaton, Indices
from epiplan.engines.lattice.form import Form
from epiplan.engines.lattice.geometry import Motion
from epiplan.engines.run import GaveUp
from epiplan.formulas.program import Array

_MAX_EDGES = 4_000_000
_MAX_INTERVALS = 4_000_000
_UNIT = 2.0**-52  # u is summed in whole units, so that the order of the steps makes no difference to it.
_ROUNDING = 1e-13  # Allowed in w at each step forward, where it only widens a hull.
_BACKWARD_ROUNDING = _ROUNDING / 64  # A few units in the last place of w.


@dataclass(frozen=True)
class _Edges:
    """One step. An edge may be taken from w in [low, high], and adds `change` to it."""

    parent: Indices
    mode: Indices
    child: Indices
    change: Array
    low: Array
    high: Array


@dataclass(frozen=True)
class _Sets:
    """Intervals of w, each at one node, sorted by node."""

    node: Indices
    low: Array
    high: Array


@dataclass(frozen=True)
class Found:
    path: list[int]
    cost: float


class Lattice:
    def __init__(self, automaton: Automaton, form: Form, check: Callable[[], None]) -> None:
        self.automaton, self.form, self.check = automaton, form, check
        self.problem = automaton.problem
        self._steps: list[_Edges] = []

    def cheapest(self, layers: int | None = None) -> Found | None:
        """The best valid path, of exactly `layers` steps if that is given."""
        automaton = self.automaton
        shift, memory, cost = np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(1)
        low, high = np.array([self.form.w]), np.array([self.form.w])
        for layer in range(layers or automaton.layers):
            self.check()
            memories, place = np.unique(memory, return_inverse=True)
            moves = automaton.moves(layer, memories)
            onward = cost[:, None] + moves.cost[place] + automaton.least[layer + 1]
            parent, mode = np.nonzero((moves.after[place] >= 0) & (onward <= automaton.budget))
            change, moved, least, most = self._step(layer, self.form.u + _UNIT * shift[parent], mode)
            least, most = (
                np.maximum(least, low[parent] - _ROUNDING),
                np.minimum(most, high[parent] + _ROUNDING),
            )
            alive = least <= most
            parent, mode, change, least, most = (each[alive] for each in (parent, mode, change, least, most))
            if not len(parent):
                return None
            keys = shift[parent] + moved[alive], moves.after[place[parent], mode]
            shift, memory, cost = *keys, cost[parent] + moves.cost[place[parent], mode]
            order, firsts, child = _grouped(shift, memory, cost)
            self._record(_Edges(parent, mode, child, change, least, most))
            may_end = layer + 1 == layers if layers else automaton.may_end(layer + 1)
            if may_end and (found := self._end(self.form.u + _UNIT * shift, cost)):
                return found
            low = np.minimum.reduceat((least + change)[order], firsts)
            high = np.maximum.reduceat((most + change)[order], firsts)
            shift, memory, cost = (each[order[firsts]] for each in (shift, memory, cost))
        return None

    def _step(self, layer: int, u: Array, mode: Indices) -> tuple[Array, Indices, Array, Array]:
        duration = float(self.automaton.times[layer + 1] - self.automaton.times[layer])
        change, moved = np.empty(len(u)), np.empty(len(u), np.int64)
        low, high = np.full(len(u), -np.inf), np.full(len(u), np.inf)
        for index in np.unique(mode).tolist():
            motion, here = self.form.motions[index], mode == index
            change[here] = motion.change(u[here], duration)
            moved[here] = round((motion.b - motion.c) * duration / _UNIT)
            if layer >= len(self.problem.kept):
                low[here], high[here] = motion.window(u[here], duration)
        return change, moved, low, high

    def _record(self, edges: _Edges) -> None:
        self._steps.append(edges)
        if (
            sum(len(each.parent) for each in self._steps) + len(edges.parent) * len(self.form.motions)
            > _MAX_EDGES
        ):
            raise GaveUp("the lattice is too large")

    def _end(self, u: Array, cost: Array) -> Found | None:
        """The cheapest valid path that ends with the latest step. `u` and `cost` are by edge."""
        last = self._steps[-1]
        low, high = last.low + last.change, last.high + last.change
        tail = float(self.problem.hold_until - self.automaton.times[len(self._steps)])
        for index in np.unique(last.mode).tolist():
            here = last.mode == index
            least, most = Motion(0, 0, self.form.goals[index]).window(u[here], 0.0)
            low[here], high[here] = np.maximum(low[here], least), np.minimum(high[here], most)
        if tail > 0 and (low <= high).any():
            least, most = self.form.motions[self.automaton.rest].window(u, tail)
            low, high = np.maximum(low, least), np.minimum(high, most)
        possible = (low <= high) & (cost <= self.automaton.budget)
        for value in np.unique(cost[possible]).tolist():
            edges = np.flatnonzero(possible & (cost == value))
            path = self._trace(edges, low[edges] - last.change[edges], high[edges] - last.change[edges])
            if path is not None:
                return Found(path, value)
        return None

    def _trace(self, edges: Indices, low: Array, high: Array) -> list[int] | None:
        """A path that takes one of the last step's `edges` with w in its interval, if there is any."""
        trail, size = [(edges, low, high)], 0
        for step, earlier in zip(self._steps[:0:-1], self._steps[-2::-1], strict=True):
            self.check()
            sets = _united(step.parent[edges], low, high)
            edges, interval = _matched(earlier.child, sets.node)
            low = np.maximum(
                sets.low[interval] - earlier.change[edges] - _BACKWARD_ROUNDING, earlier.low[edges]
            )
            high = np.minimum(
                sets.high[interval] - earlier.change[edges] + _BACKWARD_ROUNDING, earlier.high[edges]
            )
            some = low <= high
            edges, low, high = edges[some], low[some], high[some]
            size += len(edges)
            if not len(edges):
                return None
            if size > _MAX_INTERVALS:
                raise GaveUp("the sets of the backward pass are too ragged")
            trail.append((edges, low, high))
        return self._walk(trail[::-1])

    def _walk(self, trail: Sequence[tuple[Indices, Array, Array]]) -> list[int]:
        """Follow the initial w forward, staying in one mode for as long as that works."""
        path: list[int] = []
        node, w = 0, self.form.w
        for step, (edges, low, high) in zip(self._steps, trail, strict=True):
            outside = np.where(
                step.parent[edges] == node, np.maximum(np.maximum(low - w, w - high), 0), np.inf
            )
            switches = step.mode[edges] != (path[-1] if path else self.automaton.rest)
            edge = edges[np.lexsort((switches, outside))[0]]
            path.append(int(step.mode[edge]))
            node, w = step.child[edge], w + step.change[edge]
        return path


def _grouped(*keys: Indices | Array) -> tuple[Indices, Indices, Indices]:
    """The order that brings equal keys together, where each group starts in it, and each row's group."""
    order = np.lexsort(keys)
    new = np.ones(len(order), dtype=bool)
    new[1:] = np.any([key[order[1:]] != key[order[:-1]] for key in keys], axis=0)
    group = np.empty(len(order), np.int64)
    group[order] = np.cumsum(new) - 1
    return order, np.flatnonzero(new), group


def _united(node: Indices, low: Array, high: Array) -> _Sets:
    """Overlapping intervals of one node, joined: sweep the ends, counting how many intervals are open."""
    nodes, ends = np.tile(node, 2), np.concatenate([low, high])
    opens = np.repeat([1, -1], len(node))
    order = np.lexsort((-opens, ends, nodes))
    depth = np.cumsum(opens[order])
    starts = order[(depth == 1) & (opens[order] == 1)]
    return _Sets(nodes[starts], ends[starts], ends[order[depth == 0]])


def _matched(wanted: Indices, nodes: Indices) -> tuple[Indices, Indices]:
    """All pairs (i, j) with `wanted[i] == nodes[j]`, for sorted `nodes`."""
    first = np.searchsorted(nodes, wanted)
    counts = np.searchsorted(nodes, wanted, side="right") - first
    rows = np.repeat(np.arange(len(wanted)), counts)
    return rows, first[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
