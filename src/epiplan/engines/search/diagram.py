"""One pass through the layers of a decision diagram of limited width.

With points, the cheapest state of each cell stands for the others: every path is a real plan, and some plans
are missed. With boxes, the states of a cell merge into their hull and take their least cost and value: no
valid plan is missed, so the best path bounds them all.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from epiplan.engines.discrete.automaton import Indices
from epiplan.engines.search import merging
from epiplan.engines.search.cells import Cells, CellSorter
from epiplan.engines.search.stepper import Moved, Stepper
from epiplan.formulas.program import Array

_PATHS = 4


class TooWide(Exception):
    """A layer would not fit in the memory allowed."""


@dataclass(frozen=True)
class Aim:
    """Plans of `layers` steps with a loss below `cutoff`; or, if `soonest`, the shortest up to that."""

    layers: int
    cutoff: float = math.inf
    soonest: bool = False


@dataclass
class Findings:
    paths: list[list[int]] = field(default_factory=list)
    """The best few ways to an end, best first."""
    deepest: list[int] = field(default_factory=list)
    """A way to the last layer that was reached."""
    floor: float = math.inf
    """From boxes: no plan of the length aimed at has a lower loss."""
    cell_size: float = 0.0
    """The typical side of a cell. 0 where no layer was too wide."""


@dataclass(frozen=True)
class _Nodes:
    states: Array
    cost: Array
    value: Array
    memory: Indices


@dataclass(frozen=True)
class _Edges:
    """`move` numbers the pair of the parent's memory and the mode, as the rows of `recent` do."""

    parent: Indices
    mode: Indices
    move: Indices
    cost: Array

    def __getitem__(self, rows: Indices) -> "_Edges":
        return _Edges(self.parent[rows], self.mode[rows], self.move[rows], self.cost[rows])


class Pass:
    def __init__(
        self, stepper: Stepper, cells: Cells, aim: Aim, width: int, accuracy: float, room: int
    ) -> None:
        """`room` is the most edges that one layer may have."""
        self.stepper, self.aim, self.accuracy, self.room = stepper, aim, accuracy, room
        self.automaton, self.boxes = stepper.automaton, stepper.system.boxes
        kind = self.automaton.problem.objective.kind
        self.by_cost = kind == "reward"
        budget = min(self.automaton.budget, aim.cutoff if self.by_cost else math.inf)
        self._sorter = CellSorter(
            cells, self.boxes, width, budget, aim.cutoff if kind == "peak" else math.inf
        )
        self._found = Findings()
        self._trail: list[tuple[NDArray[np.int32], NDArray[np.int16]]] = []

    def run(self) -> Findings:
        start = self.stepper.system.initial[None]
        nodes: _Nodes | None = _Nodes(start, np.zeros(1), np.full(1, -np.inf), np.zeros(1, np.int64))
        while nodes is not None:
            nodes = self._expand(len(self._trail), nodes)
        self._found.cell_size = self._sorter.typical_size
        self._found.deepest = self._found.paths[0] if self._found.paths else self._path(0)
        return self._found

    def _expand(self, layer: int, nodes: _Nodes) -> _Nodes | None:
        edges, recent, after = self._edges(layer, nodes)
        stage = self.stepper.stage(layer, recent)
        if self.automaton.problem.lags:
            edges = edges[np.argsort(stage.drives[edges.move], kind="stable")]
        moved = self.stepper.move(stage, nodes.states, edges.parent, stage.drives[edges.move], self.accuracy)
        rows, value = self._surviving(moved, nodes.value[edges.parent])
        if not len(rows):
            return None
        edges, last = edges[rows], layer + 1 == self.aim.layers
        if last or (self.aim.soonest and self.automaton.may_end(layer + 1)):
            ends, final = np.arange(len(rows)), value
            if self.automaton.problem.earliest:
                stage = self.stepper.ending(layer, recent)
                held = self.stepper.move(stage, moved.states, rows, stage.drives[edges.move], self.accuracy)
                ends, final = self._surviving(held, value)
            if self._finish(edges[ends], final) or last:
                return None
        return self._merged(layer, edges, moved, rows, value, after[edges.move])

    def _edges(self, layer: int, nodes: _Nodes) -> tuple[_Edges, Indices, Indices]:
        """The moves that are allowed and affordable; and by move, the recent modes and the new memory."""
        automaton, count = self.automaton, len(self.automaton.modes)
        if len(nodes.cost) * count > self.room:
            raise TooWide
        present = np.flatnonzero(np.bincount(nodes.memory))
        slot = np.zeros(present[-1] + 1, np.int64)
        slot[present] = np.arange(len(present))
        slot, moves = slot[nodes.memory], automaton.moves(layer, present)
        cost = np.where(moves.after >= 0, moves.cost, np.inf).T.take(slot, axis=1) + nodes.cost
        least = cost + automaton.least[layer + 1]
        possible = np.isfinite(least) & (least <= automaton.budget)
        chosen = np.flatnonzero(self._below_cutoff(least, possible) if self.by_cost else possible)
        mode, parent = np.divmod(chosen, len(slot))
        recent = np.column_stack(
            [np.tile(np.arange(count), len(present)), automaton.history(present).repeat(count, 0)]
        )
        return (
            _Edges(parent, mode, slot[parent] * count + mode, cost.ravel()[chosen]),
            recent,
            moves.after.ravel(),
        )

    def _below_cutoff(self, least: Array, possible: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """What is dropped for its loss still limits the floor."""
        below: NDArray[np.bool_] = least < self.aim.cutoff
        self._found.floor = min(self._found.floor, float(least[possible & ~below].min(initial=math.inf)))
        return possible & below

    def _surviving(self, moved: Moved, earlier: Array) -> tuple[Indices, Array]:
        value, valid = np.maximum(moved.value, earlier), moved.margin <= 0
        rows = np.flatnonzero(valid if self.by_cost else self._below_cutoff(value, valid))
        return rows, value[rows]

    def _finish(self, ends: _Edges, value: Array) -> bool:
        affordable = np.flatnonzero(ends.cost <= self.automaton.budget)
        loss = (ends.cost if self.by_cost else value)[affordable]
        best = ends[affordable[np.lexsort((ends.cost[affordable], loss))[:_PATHS]]]
        self._found.paths = [
            [*self._path(node), int(mode)] for node, mode in zip(best.parent, best.mode, strict=True)
        ]
        self._found.floor = min(self._found.floor, float(loss.min(initial=math.inf)))
        return len(loss) > 0

    def _merged(
        self, layer: int, edges: _Edges, moved: Moved, rows: Indices, value: Array, memory: Indices
    ) -> _Nodes:
        states = moved.states.take(rows, axis=0)
        groups, count = self._sorter.groups(layer, states, edges.cost, value, memory)
        if self.by_cost:
            ranks = edges.cost, moved.margin[rows]
        else:
            ranks = (edges.cost, value) if self.automaton.budget < math.inf else (value, edges.cost)
        best = np.full(count, -1)
        merging.leaders(groups, *ranks, best)
        self._trail.append((edges.parent[best].astype(np.int32), edges.mode[best].astype(np.int16)))
        nodes = _Nodes(states.take(best, axis=0), edges.cost[best], value[best], memory[best])
        if self.boxes:
            merging.widen(groups, states, nodes.states)
            if not self.by_cost:
                np.minimum.at(nodes.cost, groups, edges.cost)
                np.minimum.at(nodes.value, groups, value)
        return nodes

    def _path(self, node: int) -> list[int]:
        path = []
        for parents, modes in reversed(self._trail):
            path.append(int(modes[node]))
            node = parents[node]
        return path[::-1]
