"""One pass over a grid: forward for the least loss into each cell, and back for the least that follows it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from epiplan.engines.discrete.automaton import Indices
from epiplan.engines.search import merging
from epiplan.engines.search.grid.axes import Axes
from epiplan.engines.search.grid.cutting import AHEAD, CELL, SPENT, LossAhead, Pieces, cut
from epiplan.engines.search.grid.strides import Stride
from epiplan.engines.search.motion.stepper import Stepper
from epiplan.formulas.program import Array

_CHUNK_LEAVES = 30_000  # No result depends on the number of threads.


@dataclass(frozen=True)
class Prospects:
    """What a pass has shown about all valid plans with a loss below `dropped`."""

    dropped: float
    floor: float
    level: int = -1
    ignored: Sequence[int] = ()
    losses_ahead: dict[int, LossAhead] = field(default_factory=dict)
    """By the number of steps taken."""


@dataclass(frozen=True)
class _Nodes:
    boxes: Array
    spent: Array
    memory: Indices


@dataclass(frozen=True)
class _Links:
    """The leaves that left a piece: where each came from, what it added, and where its `targets` start."""

    origin: NDArray[np.int32]
    added: Array
    starts: NDArray[np.int32]
    targets: NDArray[np.int32]


class Sweep:
    def __init__(
        self,
        stepper: Stepper,
        axes: Axes,
        earlier: Prospects,
        level: int,
        ignored: Sequence[int],
        cutoff: float,
        accuracy: float,
    ) -> None:
        self._stepper, self._axes, self._earlier, self._accuracy = stepper, axes, earlier, accuracy
        self.level, self.ignored, self.cutoff = level, ignored, min(cutoff, earlier.dropped)
        self.dropped = earlier.dropped
        """No plan with a lower loss has been left out, by this pass or an earlier one."""
        self.layer, self.floor, self.bytes = 0, earlier.floor, 0
        self.work = 0
        """Nodes times steps."""
        self.nodes = _Nodes(axes.system.initial[None], np.zeros(1), np.zeros(1, np.int64))
        self._history: list[tuple[int, int, Indices, list[_Links]]] = []
        """For each stride: the layer and the number of nodes that it starts from, their table, its links."""
        self._table = merging.table_for(0)

    @property
    def done(self) -> bool:
        return self.layer == self._stepper.automaton.layers or not len(self.nodes.spent)

    def advance(self, stride: Stride, widest: Callable[[], int]) -> None:
        """Take a stride. If more than `widest` nodes come of it, the cutoff falls to where they do not."""
        count, last = len(self.nodes.spent), stride.end == self._stepper.automaton.layers
        known_loss = self._earlier.losses_ahead.get(stride.end)
        known = np.zeros(stride.reached.max(initial=0) + 1, np.int64)
        known[stride.reached] = self._stepper.automaton.forgetting(stride.reached, self._earlier.ignored)
        size = max(int(_CHUNK_LEAVES / max(stride.branching, 1)), 1)

        def work(first: int) -> tuple[_Links, Pieces | None]:
            return self._chunk(stride, slice(first, first + size), None if last else known_loss, known)

        chunks = [work(0)] if count <= size else list(self._stepper.pool.map(work, range(0, count, size)))
        links = [each for each, _ in chunks]
        self._history.append((self.layer, count, self._table, links))
        self.layer, self.work = stride.end, self.work + count * (stride.end - stride.first)
        self.bytes += self._table.nbytes + sum(x.nbytes for each in links for x in vars(each).values())
        if last:
            least = min((self.nodes.spent[each.origin] + each.added).min(initial=math.inf) for each in links)
        else:
            least = self._merge([each for _, each in chunks if each is not None], links, widest())
        self.floor = max(self.floor, min(float(least), self.dropped))

    def _chunk(
        self, stride: Stride, rows: slice, known_loss: LossAhead | None, known: Indices
    ) -> tuple[_Links, Pieces | None]:
        stepper, problem = self._stepper, self._stepper.automaton.problem
        leaves = stride.leaves(self.nodes.boxes[rows], self.nodes.memory[rows], self._accuracy)
        origin = (leaves.origin + rows.start).astype(np.int32)
        if stride.end == stepper.automaton.layers:
            return _Links(origin, leaves.added, origin[:0], origin[:0]), None
        self._axes.in_cells(leaves.boxes, self.level)
        least = stepper.ahead(stride.end)
        if problem.objective.terms and not stepper.schedule.past_the_end(stride.end):
            least += stepper.system.total(stepper.system.least_values[None])[0]
        pieces = cut(
            leaves.boxes,
            len(self._axes.sides),
            self.level,
            self.nodes.spent[origin] + leaves.added,
            leaves.memory,
            self.cutoff,
            known_loss or least,
            known[leaves.memory],
        )
        starts = np.concatenate([[0], pieces.ends])
        kept = np.flatnonzero(np.diff(starts))
        links = _Links(
            origin[kept], leaves.added[kept], starts[kept].astype(np.int32), pieces.nodes.astype(np.int32)
        )
        return links, pieces

    def _merge(self, parts: list[Pieces], links: list[_Links], widest: int) -> float:
        """Join the chunks' nodes by cell. Returns the least loss that any of them can lead to."""
        self.dropped = min(self.dropped, *(each.dropped for each in parts))
        about, memory = (np.concatenate([getattr(x, name) for x in parts]) for name in ("about", "memory"))
        groups, cells = np.empty(len(memory), np.int64), np.ascontiguousarray(about[:, CELL:])
        count = merging.group(cells, 1.0, memory, len(memory), groups)
        spent, ahead, sample = np.full(count, math.inf), np.full(count, math.inf), np.empty(count, np.int64)
        np.minimum.at(spent, groups, about[:, SPENT])
        np.minimum.at(ahead, groups, about[:, AHEAD])
        sample[groups] = np.arange(len(groups))
        hulls = np.tile(np.repeat([math.inf, -math.inf], len(self._axes.system.names)), (count, 1))
        loss, kept = spent + ahead, np.arange(count)
        if count > widest:
            self.cutoff = min(self.cutoff, float(np.partition(loss, widest)[widest]))
            kept, self.dropped = np.flatnonzero(loss < self.cutoff), min(self.dropped, self.cutoff)
        place = np.full(count, -1, np.int32)
        place[kept] = np.arange(len(kept))
        ends = np.cumsum([len(each.memory) for each in parts])
        for part, each, own in zip(parts, links, np.split(groups, ends[:-1]), strict=True):
            merging.widen(own, part.boxes, np.arange(len(own)), hulls)
            each.targets[:] = place[own][each.targets]
        self._table, sample = merging.table_for(len(kept)), sample[kept]
        merging.group(cells[sample], 1.0, memory[sample], len(kept), groups, self._table)
        self.nodes = _Nodes(hulls[kept], spent[kept], memory[sample])
        self._axes.in_states(self.nodes.boxes, self.level)
        return float(loss.min(initial=math.inf))

    def prospects(self) -> Prospects:
        """Once it is done. The pass's links are used up."""
        losses_ahead, ahead = {}, np.zeros(0)
        finished = self.layer == self._stepper.automaton.layers
        while self._history:
            layer, count, table, links = self._history.pop()
            later, ahead = np.append(ahead, math.inf), np.full(count, math.inf)  # A dropped target is -1.
            for each in (each for each in links if len(each.origin)):
                onward = 0.0 if finished else np.minimum.reduceat(later[each.targets], each.starts)
                np.minimum.at(ahead, each.origin, each.added + onward)
            losses_ahead[layer], finished = LossAhead(table, ahead, self.level), False
        return Prospects(self.dropped, self.floor, self.level, self.ignored, losses_ahead)
