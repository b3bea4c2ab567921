"""The compiled loops that gather states into cells."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

import numpy as np

from epiplan.engines.discrete.automaton import Indices
from epiplan.formulas.program import Array
from epiplan.native.code import WHOLE, Code, Local, Memory, Value, maximum, minimum
from epiplan.native.routines import Float, Floats, Routine, Whole, Wholes

_KIND_MIXER, _CELL_MIXER = 0x56E8FEB86659FD93, 0x1E3779B97F4A7C15  # Odd, with well-mixed bits.
_FARTHEST_CELL = 9e18  # About the largest int64. NaN goes there too.
GROUP, _HASH, _KIND = _COLUMNS = range(3)
"""Of a hash table of cells. Groups count from 1, so 0 marks a free slot."""
_routine = cache(Routine)


def table_for(cells: int) -> Indices:
    return np.zeros((1 << (2 * cells + 1).bit_length(), len(_COLUMNS)), np.int64)


def hashed(kind: Value, cell: Iterable[Value]) -> Value:
    """Cells of one kind are told apart by this alone: a collision only merges more than was meant."""
    key = kind * _KIND_MIXER
    for index in cell:
        key = _mixed(key, index)
    return key


def _mixed(key: Value, index: Value) -> Value:
    product = (key ^ index) * _CELL_MIXER
    return product ^ (product >> 29)


def entry_of(table: Memory, slots: Value, key: Value, kind: Value) -> Memory:
    """The cell's row in a table, or the free row where it belongs."""
    code = table.code
    slot = code.variable(key >> 8, WHOLE)
    with code.repeat() as found:
        entry = table + (slot.value & (slots - 1)) * len(_COLUMNS)
        code.exit_if(entry[GROUP].equals(0) | (entry[_HASH].equals(key) & entry[_KIND].equals(kind)), found)
        slot.value += 1
    return entry


def claim(entry: Memory, key: Value, kind: Value, count: Local, most: Value) -> None:
    """Give a free row the next group. The routine returns -1 if that is one too many."""
    count.value += 1
    with entry.code.when(count.value > most):
        entry.code.leave(-1)
    entry[GROUP], entry[_HASH], entry[_KIND] = count.value, key, kind


def _group(
    code: Code,
    coordinates: Floats,
    rows: Whole,
    columns: Whole,
    size: Float,
    kind: Wholes,
    most: Whole,
    table: Wholes,
    slots: Whole,
    groups: Wholes,
) -> Value:
    count, density = code.variable(0, WHOLE), 1 / size
    with code.loop(0, rows) as row:
        key = code.variable(hashed(kind[row], ()), WHOLE)
        with code.loop(0, columns) as column:
            cell = code.function("floor", coordinates[row * columns + column] * density)
            key.value = _mixed(
                key.value, (abs(cell) < _FARTHEST_CELL).choose(cell, _FARTHEST_CELL).truncated()
            )
        entry = entry_of(table, slots, key.value, kind[row])
        with code.when(entry[GROUP].equals(0)):
            claim(entry, key.value, kind[row], count, most)
        groups[row] = entry[GROUP] - 1
    return count.value


def group(
    coordinates: Array, size: float, kind: Indices, most: int, groups: Indices, table: Indices | None = None
) -> int:
    """Number the rows' cells of side `size` into `groups`. Returns their count, or -1 if over `most`.

    Rows of different `kind` never share a group. An empty `table` with room for them all is filled.
    """
    table = table_for(min(most, len(kind))) if table is None else table
    return _routine(_group)(coordinates, *coordinates.shape, size, kind, most, table, len(table), groups)


def _leaders(code: Code, groups: Wholes, rows: Whole, first: Floats, second: Floats, best: Wholes) -> None:
    with code.loop(0, rows) as row:
        group = groups[row]
        old = (best[group] < 0).choose(row, best[group])
        better = (first[row] < first[old]) | (first[row].equals(first[old]) & (second[row] < second[old]))
        best[group] = better.choose(row, old)


def leaders(groups: Indices, first: Array, second: Array, best: Indices) -> None:
    """Into `best`, which starts at -1: each group's row with the least `first`, then `second`."""
    _routine(_leaders)(groups, len(groups), np.ascontiguousarray(first), np.ascontiguousarray(second), best)


def _widen(
    code: Code, groups: Wholes, rows: Wholes, count: Whole, half: Whole, boxes: Floats, hulls: Floats
) -> None:
    with code.loop(0, count) as k:
        box, hull = boxes + rows[k] * half * 2, hulls + groups[k] * half * 2
        with code.loop(0, half) as i:
            hull[i], hull[half + i] = minimum(hull[i], box[i]), maximum(hull[half + i], box[half + i])


def widen(groups: Indices, boxes: Array, rows: Indices, hulls: Array) -> None:
    """Stretch each group's hull around its `rows` of boxes. A box that is NaN makes its hull NaN."""
    _routine(_widen)(groups, rows, len(groups), boxes.shape[1] // 2, boxes, hulls)
