"""The compiled loops that gather states into cells."""

from typing import Any

import numpy as np

from epiplan.engines.search.compiler import entry

_u = np.uint64
_KIND_MIXER, _CELL_MIXER = _u(0xD6E8FEB86659FD93), _u(0x9E3779B97F4A7C15)  # Odd, with well-mixed bits.
_FARTHEST_CELL = 9e18  # About the largest int64. NaN goes there too.
_GROUP, _HASH, _KIND = range(3)  # Columns of the hash table. Groups count from 1, so 0 marks a free slot.


@entry("i8(f8[:, ::1], f8, i8[::1], i8, i8[::1])")
def group(coordinates: Any, size: float, kind: Any, most: int, groups: Any) -> int:
    """Number the rows' cells of side `size` into `groups`. Returns their count, or -1 if over `most`.

    Rows of different `kind` never share a group. Cells are told apart by a hash alone: a collision merges
    more than was meant, which is safe.
    """
    slots = 16
    while slots < 2 * min(most, len(kind)) + 2:
        slots *= 2
    table = np.zeros((slots, 3), np.int64)
    count = 0
    for row in range(len(kind)):
        code = _u(kind[row]) * _KIND_MIXER
        for column in range(coordinates.shape[1]):
            cell = np.floor(coordinates[row, column] * (1 / size))
            code = (code ^ _u(np.int64(cell if abs(cell) < _FARTHEST_CELL else _FARTHEST_CELL))) * _CELL_MIXER
            code ^= code >> _u(29)
        slot = np.int64(code >> _u(8)) & (slots - 1)
        while table[slot, _GROUP] and (
            table[slot, _HASH] != np.int64(code) or table[slot, _KIND] != kind[row]
        ):
            slot = (slot + 1) & (slots - 1)
        if not table[slot, _GROUP]:
            count += 1
            if count > most:
                return -1
            table[slot, _GROUP], table[slot, _HASH] = count, np.int64(code)
            table[slot, _KIND] = kind[row]
        groups[row] = table[slot, _GROUP] - 1
    return count


@entry("void(i8[::1], f8[::1], f8[::1], i8[::1])")
def leaders(groups: Any, first: Any, second: Any, best: Any) -> None:
    """Into `best`, which starts at -1: each group's row with the least `first`, then `second`."""
    for row in range(len(groups)):
        old = best[groups[row]]
        if old < 0 or first[row] < first[old] or (first[row] == first[old] and second[row] < second[old]):
            best[groups[row]] = row


@entry("void(i8[::1], f8[:, ::1], f8[:, ::1])")
def widen(groups: Any, boxes: Any, hulls: Any) -> None:
    """Stretch each group's hull around its boxes. A box that is NaN makes its hull NaN."""
    half = boxes.shape[1] // 2
    for i in range(len(groups)):
        for column in range(2 * half):
            new, old = boxes[i, column], hulls[groups[i], column]
            if (new < old if column < half else new > old) or new != new:
                hulls[groups[i], column] = new
