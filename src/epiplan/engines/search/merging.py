"""The compiled loops that gather states into cells."""

from typing import Any

import numpy as np

from epiplan.engines.search.compiler import entry

_u = np.uint64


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
        code = _u(kind[row]) * _u(0xD6E8FEB86659FD93)
        for column in range(coordinates.shape[1]):
            cell = np.floor(coordinates[row, column] * (1 / size))
            code = (code ^ _u(np.int64(cell if abs(cell) < 9e18 else 9e18))) * _u(0x9E3779B97F4A7C15)
            code ^= code >> _u(29)
        slot = np.int64(code >> _u(8)) & (slots - 1)
        while table[slot, 0] and (table[slot, 1] != np.int64(code) or table[slot, 2] != kind[row]):
            slot = (slot + 1) & (slots - 1)
        if not table[slot, 0]:
            count += 1
            if count > most:
                return -1
            table[slot, 0], table[slot, 1], table[slot, 2] = count, np.int64(code), kind[row]
        groups[row] = table[slot, 0] - 1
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
