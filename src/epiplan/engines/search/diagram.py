"""One pass through the layers of a decision diagram of limited width.

With points, the cheapest state of each cell stands for the others: every path is a real plan, and some plans
are missed. With boxes, the states of a cell merge into their hull and take their least cost and value: no
valid plan is missed, so the best path bounds them all.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from epiplan.engines.discrete.automaton import Indices
from epiplan.engines.search import merging
from epiplan.engines.search.cells import COST_WEIGHT, Cells, CellSorter
from epiplan.engines.search.focus import Focus
from epiplan.engines.search.motion.stepper import Moved, Stepper
from epiplan.engines.search.motion.system import NO_VALUE
from epiplan.engines.search.pace import Pace
from epiplan.formulas.program import Array

_PATHS = 4
_PEAK_WEIGHT = 0.1
_IDLE_LAYERS, _COASTING_WIDTH = 2, 500
ROOM_MARGIN = 1.3
"""A layer that is as wide as memory allows may come out this much wider than was aimed at."""
_CANDIDATES_PER_EDGE = 8  # So many moves that are only being weighed take the room of one that is made.
_BULGE = 1.15  # The last layers tend to be narrow, so a pace allows earlier ones more.
_SHORTLIST = 3  # With a guide, this many times the width are sorted into cells.
_NODES_PER_MEMORY, _FEW_MEMORIES = 50, 100

Guide = Callable[[int, Mapping[str, Array], Array, Indices], Array | None]
"""From the number of steps, states, their costs and memories: the least loss to come, if that is known."""


class TooWide(Exception):
    """A layer would not fit in the memory allowed."""


@dataclass(frozen=True)
class Aim:
    """Plans of `layers` steps with a loss below `cutoff`; or, if `soonest`, the shortest up to that."""

    layers: int
    cutoff: float = math.inf
    soonest: bool = False
    patience: float = math.inf
    """Past this many layers, a pass whose least loss has stopped rising is finished in few cells."""
    focus: Focus | None = None
    """For points only, since it leaves plans out."""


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
    last_rise: int = 0
    """The last layer at which the least loss so far rose."""
    last_merge: int = 0
    """The last layer that had more states than the width."""
    branching: float = 1.0
    """Edges for each node."""
    exact: bool = True
    """Whether nothing was merged, and no rule ignored."""


@dataclass(frozen=True)
class _Nodes:
    states: Array
    cost: Array
    spent: Array
    """Under a sum: the weighted cost and the running loss so far."""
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
        self,
        stepper: Stepper,
        cells: Cells,
        aim: Aim,
        width: int,
        accuracy: float,
        room: int,
        guide: Guide | None = None,
        pace: Pace | None = None,
    ) -> None:
        """`room` is the most edges that one layer may have. With a `pace`, the width is only the first."""
        assert not (stepper.system.boxes and aim.focus)
        self._cells = cells
        self._guide, self._pace, self._work, self._ignored = guide, pace, 0, list[int]()
        self._edge_count, self._least = 0, -math.inf
        self.floor_so_far = -math.inf
        """From boxes: what the layers up to now have shown, in case the pass does not end."""
        self.stepper, self.aim, self.accuracy, self.room = stepper, aim, accuracy, room
        self.automaton, self.boxes = stepper.automaton, stepper.system.boxes
        kind, self.system = self.automaton.problem.objective.kind, stepper.system
        self.by_cost, self.by_sum = kind == "reward", kind == "sum"
        self._weight = self.automaton.problem.objective.cost_weight
        budget = min(self.automaton.budget, aim.cutoff if self.by_cost else math.inf)
        self._budget = aim.cutoff if self.by_sum else budget
        self._sorter = CellSorter(cells, self.boxes, width, self._budget)
        self._found = Findings()
        self._trail: list[tuple[NDArray[np.int32], NDArray[np.int16]]] = []

    def run(self) -> Findings:
        start = self.stepper.system.initial[None]
        nodes: _Nodes | None = _Nodes(
            start, np.zeros(1), np.zeros(1), self.system.least_values[None], np.zeros(1, np.int64)
        )
        while nodes is not None:
            self._set_width(nodes)
            nodes = self._expand(len(self._trail), nodes)
        self._found.cell_size = self._sorter.typical_size
        self._found.exact = not (self._found.cell_size or self._ignored)
        self._found.deepest = self._found.paths[0] if self._found.paths else self._path(0)
        return self._found

    def _set_width(self, nodes: _Nodes) -> None:
        layer, found, sorter = len(self._trail), self._found, self._sorter
        done, self._work = self._work, self._work + len(nodes.cost)
        if (least := float(nodes.spent.min())) > self._least:
            self._least, found.last_rise = least, layer
        if layer > max(self.aim.patience, found.last_rise + _IDLE_LAYERS):
            # By now the cheapest box is too wide to be dropped, and finer cells would not undo that.
            sorter.width, self._pace = max(sorter.width // 2, min(sorter.width, _COASTING_WIDTH)), None
        elif (
            self._pace and (nodes_left := self._pace.widest(layer, done, waiting=len(nodes.cost))) < math.inf
        ):
            bulge = _BULGE if self.aim.patience == math.inf else 1.0
            sorter.width = max(int(min(bulge * nodes_left, self.room)), 1)

    def _expand(self, layer: int, nodes: _Nodes) -> _Nodes | None:
        edges, recent, after = self._edges(layer, nodes)
        if len(edges.cost) > self.room:
            raise TooWide
        self._edge_count += len(edges.cost)
        self._sorter.most = max(int(self.room * len(nodes.cost) / max(len(edges.cost), 1) / ROOM_MARGIN), 1)
        self._found.branching = max(self._edge_count / self._work, 1.0)
        stage = self.stepper.stage(layer, recent)
        if self.automaton.problem.lags:
            edges = edges[np.argsort(stage.drives[edges.move], kind="stable")]
        moved = self.stepper.move(stage, nodes.states, edges.parent, stage.drives[edges.move], self.accuracy)
        spent = self._spent(nodes, edges, moved)
        ahead = 0.0 if layer + 1 == self.aim.layers else self.stepper.ahead(layer + 1)
        added = spent + ahead if self.by_sum else np.zeros(len(spent))
        rows, value = self._surviving(moved, nodes.value[edges.parent], added)
        if not len(rows):
            return None
        if self.boxes and layer + 1 < self.aim.layers:
            least = self.automaton.least[layer + 1]
            losses = spent[rows] + least if self.by_cost else self.system.total(value) + added[rows]
            self.floor_so_far = max(self.floor_so_far, float(losses.min(initial=self._found.floor)))
        edges, last = edges[rows], layer + 1 == self.aim.layers
        spent = spent[rows] if self.by_sum else edges.cost
        if last or (self.aim.soonest and self.automaton.may_end(layer + 1)):
            ends, final = np.arange(len(rows)), value
            if self.automaton.problem.earliest:
                stage = self.stepper.ending(layer, recent)
                held = self.stepper.move(stage, moved.states, rows, stage.drives[edges.move], self.accuracy)
                ends, final = self._surviving(held, value, spent if self.by_sum else 0.0)
            if self._finish(edges[ends], spent[ends], final) or last:
                return None
        rank = spent
        if self.aim.focus is not None and (self.by_cost or self.by_sum):
            best, rank = self.aim.focus.shortlist(self._cells.placed(layer, moved.states, rows), spent)
            edges, rows, spent, value = edges[best], rows[best], spent[best], value[best]
        elif self._guide is not None:
            states = dict(zip(self.system.names, moved.states[rows].T, strict=True))
            best = self._promising(self._guide(layer + 1, states, edges.cost, after[edges.move]), spent)
            edges, rows, spent, value, rank = edges[best], rows[best], spent[best], value[best], rank[best]
        if not len(rows):
            return None
        memory = self._within_width(after[edges.move])
        return self._merged(layer, edges, moved, rows, spent, rank, value, memory)

    def _promising(self, ahead: Array | None, spent: Array) -> Indices:
        if ahead is None:
            return np.arange(len(spent))
        loss = ahead + (spent if self.by_cost or self.by_sum else 0.0)
        best = np.sort(np.argsort(loss, kind="stable")[: _SHORTLIST * self._sorter.width])
        return best[loss[best] < self.aim.cutoff]

    def _within_width(self, memory: Indices) -> Indices:
        """Boxes with different memories cannot merge. If they are too many, rules are let go."""
        rules = set(range(len(self.automaton.problem.rules) * self.boxes)).difference(self._ignored)

        def count(memories: Indices) -> int:
            return int(np.count_nonzero(np.bincount(memories)))

        while rules and count(memory) > max(self._sorter.width / _NODES_PER_MEMORY, _FEW_MEMORIES):
            present = np.unique(memory)
            rule = min(sorted(rules), key=lambda each: count(self.automaton.forgetting(present, [each])))
            rules.remove(rule)
            self._ignored.append(rule)
            memory = self.automaton.forgetting(memory, [rule])
        return memory

    def _spent(self, nodes: _Nodes, edges: _Edges, moved: Moved) -> Array:
        if not self.by_sum:
            return edges.cost
        spent = nodes.spent[edges.parent] + self._weight * (edges.cost - nodes.cost[edges.parent])
        return spent if moved.gain is None else spent + moved.gain

    def _edges(self, layer: int, nodes: _Nodes) -> tuple[_Edges, Indices, Indices]:
        """The moves that are allowed and affordable; and by move, the recent modes and the new memory."""
        automaton, count = self.automaton, len(self.automaton.modes)
        if len(nodes.cost) * count > _CANDIDATES_PER_EDGE * self.room:
            raise TooWide
        present = np.flatnonzero(np.bincount(nodes.memory))
        slot = np.zeros(present[-1] + 1, np.int64)
        slot[present] = np.arange(len(present))
        slot, moves = slot[nodes.memory], automaton.moves(layer, present, self._ignored)
        cost = np.where(moves.after >= 0, moves.cost, np.inf).T.take(slot, axis=1) + nodes.cost
        least = cost + automaton.least[layer + 1]
        possible = np.isfinite(least) & (least <= automaton.budget)
        if self.aim.focus is not None:
            possible &= self.aim.focus.allowed[layer, :, None]
        chosen = np.flatnonzero(self._below_cutoff(least, possible) if self.by_cost else possible)
        mode, parent = np.divmod(chosen, len(slot))
        recent = automaton.recent_by_move(present)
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

    def _surviving(self, moved: Moved, earlier: Array, added: Array | float) -> tuple[Indices, Array]:
        value, valid = np.maximum(moved.value, earlier), moved.margin <= 0
        if not self.by_cost:
            valid = self._below_cutoff(self.system.total(value) + added, valid)
        rows = np.flatnonzero(valid)
        return rows, value[rows]

    def _finish(self, ends: _Edges, spent: Array, value: Array) -> bool:
        affordable = np.flatnonzero(ends.cost <= self.automaton.budget)
        loss = (ends.cost if self.by_cost else self.system.total(value) + self.by_sum * spent)[affordable]
        best = ends[affordable[np.lexsort((ends.cost[affordable], loss))[:_PATHS]]]
        self._found.paths = [
            [*self._path(node), int(mode)] for node, mode in zip(best.parent, best.mode, strict=True)
        ]
        self._found.floor = min(self._found.floor, float(loss.min(initial=math.inf)))
        return len(loss) > 0

    def _merged(
        self,
        layer: int,
        edges: _Edges,
        moved: Moved,
        rows: Indices,
        spent: Array,
        rank: Array,
        value: Array,
        memory: Indices,
    ) -> _Nodes:
        if len(rows) > self._sorter.width:
            self._found.last_merge = layer
        groups, count = self._sorter.groups(
            layer, moved.states, rows, spent, self._further(edges.cost, spent, value), memory
        )
        if self.by_cost:
            ranks = rank, moved.margin[rows]
        elif self.by_sum:
            ranks = rank + np.where(value > NO_VALUE, value, 0.0).sum(axis=1), edges.cost
        else:
            ranks = (
                (edges.cost, value[:, 0]) if self.automaton.budget < math.inf else (value[:, 0], edges.cost)
            )
        best = np.full(count, -1)
        merging.leaders(groups, *ranks, best)
        self._trail.append((edges.parent[best].astype(np.int32), edges.mode[best].astype(np.int16)))
        nodes = _Nodes(moved.states[rows[best]], edges.cost[best], spent[best], value[best], memory[best])
        if self.boxes:
            merging.widen(groups, moved.states, rows, nodes.states)
            if not self.by_cost:
                np.minimum.at(nodes.cost, groups, edges.cost)
                np.minimum.at(nodes.spent, groups, spent)
                for column, values in zip(nodes.value.T, value.T, strict=True):
                    np.minimum.at(column, groups, values)
        return nodes

    def _further(self, cost: Array, spent: Array, value: Array) -> Array:
        """Coordinates beyond the states: what was spent, the peaks so far, and under a sum the cost."""
        objective, columns = self.automaton.problem.objective, [np.empty((len(cost), 0))]
        # Keeping costs apart helps to close a gap, and hinders while it is wide.
        if self.boxes and self.aim.patience == math.inf and self._budget < math.inf:
            columns.append((spent - spent.min())[:, None] * (COST_WEIGHT / (abs(self._budget) or 1.0)))
        if self.aim.cutoff < math.inf and (objective.kind == "peak" or objective.peaks):
            columns.append(
                np.where(value > NO_VALUE, value, 0.0) * (_PEAK_WEIGHT / (abs(self.aim.cutoff) or 1.0))
            )
        if self.by_sum and self.automaton.budget < math.inf:
            columns.append(cost[:, None] * (COST_WEIGHT / (abs(self.automaton.budget) or 1.0)))
        return np.hstack(columns)

    def _path(self, node: int) -> list[int]:
        path = []
        for parents, modes in reversed(self._trail):
            path.append(int(modes[node]))
            node = parents[node]
        return path[::-1]
