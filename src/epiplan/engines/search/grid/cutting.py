"""The compiled loop that cuts boxes along a grid, drops the hopeless pieces, and merges the rest by cell."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache

import numpy as np

from epiplan.engines.discrete.automaton import Indices
from epiplan.engines.search.merging import GROUP, claim, entry_of, hashed, table_for
from epiplan.formulas.program import Array
from epiplan.native.code import WHOLE, Code, Value, greater, lesser, maximum, minimum
from epiplan.native.routines import Float, Floats, Routine, Whole, Wholes

_MOST_PIECES = 5000  # Of one box.
_FARTHEST = 1e15  # Cells from the origin, within which floats can count them.
_USUAL_PIECES = 8
_MOST_NODES = 500_000  # From one call.
SPENT, AHEAD, CELL = 0, 1, 2
"""Columns about a node: the least loss so far, the least still to come, and from there on its cell."""


class Unbounded(Exception):
    """A box could not be followed, or covers too many cells."""


@dataclass(frozen=True)
class LossAhead:
    """For the cells of one layer, the least loss still to come. In any other cell it is infinite."""

    table: Indices
    ahead: Array
    level: int


@dataclass(frozen=True)
class Pieces:
    boxes: Array
    about: Array
    memory: Indices
    nodes: Indices
    """The node that each piece went to."""
    ends: Indices
    """For each box that was cut, where its pieces end."""
    dropped: float
    """The least loss of the pieces that went nowhere."""


def cut(
    boxes: Array,
    axes: int,
    level: int,
    spent: Array,
    memory: Indices,
    cutoff: float,
    known_loss: LossAhead | float,
    known_memory: Indices,
) -> Pieces:
    """The first `axes` coordinates of the boxes count cells of the grid at `level`.

    A piece is dropped if with its `known_loss`, under its `known_memory`, it would reach `cutoff`.
    """
    if isinstance(known_loss, LossAhead):
        earlier = known_loss.table, len(known_loss.table), known_loss.ahead, level - known_loss.level
    else:
        earlier = table_for(0), 0, np.array([known_loss]), 0
    room, dropped = len(boxes) + 1, np.full(1, np.inf)
    while True:
        table, nodes, ends = (
            table_for(room),
            np.empty(_USUAL_PIECES * room, np.int64),
            np.empty(len(boxes), np.int64),
        )
        new = np.empty((room, boxes.shape[1])), np.empty((room, CELL + axes)), np.empty(room, np.int64)
        count = _routine(axes)(
            *(boxes, len(boxes), boxes.shape[1] // 2, spent, memory, cutoff, known_memory, *earlier),
            *(table, len(table), room, *new, nodes, ends, dropped),
        )
        if count >= 0:
            hulls, about, memories = new[0][:count].copy(), new[1][:count].copy(), new[2][:count].copy()
            return Pieces(
                hulls, about, memories, nodes[: ends[-1] if len(ends) else 0], ends, float(dropped[0])
            )
        if count < -1 or room > _MOST_NODES:
            raise Unbounded
        room *= 3


@cache
def _routine(axes: int) -> Routine:
    """It returns the number of nodes; -1 if they or the pieces need more room; or -2 for `Unbounded`."""

    def write(
        code: Code,
        boxes: Floats,
        rows: Whole,
        size: Whole,
        spent: Floats,
        memory: Wholes,
        cutoff: Float,
        known_memory: Wholes,
        known: Wholes,
        known_slots: Whole,
        ahead: Floats,
        halvings: Whole,
        table: Wholes,
        slots: Whole,
        room: Whole,
        hulls: Floats,
        about: Floats,
        memories: Wholes,
        nodes: Wholes,
        ends: Wholes,
        dropped: Floats,
    ) -> Value:
        count, pieces = code.variable(0, WHOLE), code.variable(0, WHOLE)

        def least_ahead(row: Value, cell: list[Value]) -> Value:
            least = code.variable(ahead[0])
            with code.when(known_slots > 0):
                key = hashed(known_memory[row], (index.halved(halvings) for index in cell))
                group = entry_of(known, known_slots, key, known_memory[row])[GROUP]
                least.value = (group > 0).choose(ahead[greater(group - 1, 0)], np.inf)
            return least.value

        def merge(row: Value, cell: list[Value], least: Value) -> None:
            key, box = hashed(memory[row], cell), boxes + row * size * 2
            entry = entry_of(table, slots, key, memory[row])
            new = entry[GROUP].equals(0)
            with code.when(new):
                claim(entry, key, memory[row], count, room)
            node = entry[GROUP] - 1
            hull, facts = hulls + node * size * 2, about + node * (CELL + axes)
            with code.when(new):
                memories[node], facts[SPENT], facts[AHEAD] = memory[row], np.inf, np.inf
                for i, index in enumerate(cell):
                    facts[CELL + i] = index
                with code.loop(0, size) as j:
                    hull[j], hull[size + j] = np.inf, -np.inf
            facts[SPENT], facts[AHEAD] = lesser(facts[SPENT], spent[row]), lesser(facts[AHEAD], least)
            for i, index in enumerate(cell):
                hull[i] = lesser(hull[i], greater(box[i], index))
                hull[size + i] = greater(hull[size + i], lesser(box[size + i], index + 1))
            with code.loop(axes, size) as j:
                hull[j], hull[size + j] = minimum(hull[j], box[j]), maximum(hull[size + j], box[size + j])
            with code.when(pieces.value >= room * _USUAL_PIECES):
                code.leave(-1)
            nodes[pieces.value] = node
            pieces.value += 1

        with code.loop(0, rows) as row:
            box, spans, cells = boxes + row * size * 2, [], code.constant(1)
            for i in range(axes):
                low, high = (code.function("floor", box[face]) for face in (i, size + i))
                cells *= (abs(low) + abs(high) < _FARTHEST).choose(abs(high - low) + 1, np.inf)
                spans.append((low, high))
            with code.when(cells > _MOST_PIECES):
                code.leave(-2)
            with ExitStack() as loops:
                cell = [loops.enter_context(code.loop(a.truncated(), b.truncated() + 1)) for a, b in spans]
                least = least_ahead(row, cell)
                loss = spent[row] + least
                dropped[0] = (loss >= cutoff).choose(lesser(dropped[0], loss), dropped[0])
                with code.when(loss < cutoff):
                    merge(row, cell, least)
            ends[row] = pieces.value
        return count.value

    return Routine(write)
