"""The compiled loop that follows alert rules. It holds no model, rule or integrator: all are instructions.

Unlike the search engine's, its every number is a register of `LANES`, since each lane has its own draw, its
own thresholds and its own stage. Lanes never meet, so no result depends on how they are dealt out.
Offsets are unsigned, since a possible negative index would keep a loop from being vectorised.
"""

import math
from typing import Any

import numpy as np

from epiplan.engines.search.compiler import entry, inlined
from epiplan.policies.simulation.tape import CODES, LANES

_FUSED, _MUL, _ADD, _SUB, _COPY, _MAX, _AT_LEAST, _DIV, _FILL, _DRAWN, _TRIED, _STORE = (
    CODES[name]
    for name in (
        "fused",
        "mul",
        "add",
        "sub",
        "copy",
        "max",
        "at_least",
        "div",
        "fill",
        "drawn",
        "tried",
        "store",
    )
)
_MIN, _POW, _EXP, _LOG, _SQRT, _SIN = (CODES[name] for name in ("min", "pow", "exp", "log", "sqrt", "sin"))
_CACHE_LINE = 8  # In numbers.
_u = np.uint64


@inlined
def _seldom(op: Any, x: float, y: float) -> float:
    if op == _MIN:
        return x if (x < y) | (x != x) else y
    if op == _POW:
        return float(x**y)
    if op == _EXP:
        return math.exp(x)
    if op == _LOG:
        return math.log(x)
    if op == _SQRT:
        return math.sqrt(x)
    return math.sin(x) if op == _SIN else math.cos(x)


@entry(
    "void(u8[:, ::1], i8[:, ::1], f8[::1], i8, f8[:, ::1], u8[::1], f8[:, ::1], u8[::1], f8[:, ::1], i8, i8)"
)
def execute(
    code: Any,
    agenda: Any,
    numbers: Any,
    registers: int,
    draws: Any,
    draw: Any,
    candidates: Any,
    candidate: Any,
    results: Any,
    first: int,
    last: int,
) -> None:
    """Fill the columns of `results` from `first` up to `last`, which are multiples of `LANES`.

    Column i is for `draws[:, draw[i]]` and `candidates[:, candidate[i]]`. A row of the agenda is a range of
    the code and how often to run it. A row of the code is an operation, a target and three sources.
    """
    raw = np.zeros(registers * LANES + _CACHE_LINE)
    m = raw[_CACHE_LINE - np.int64(raw.ctypes.data) // raw.itemsize % _CACHE_LINE :]
    n = _u(LANES)
    for start in range(first, last, LANES):
        block = _u(start)
        for item in range(len(agenda)):
            for _ in range(agenda[item, 2]):
                for row in range(_u(agenda[item, 0]), _u(agenda[item, 1])):
                    op, d, a, b, c = code[row, 0], code[row, 1], code[row, 2], code[row, 3], code[row, 4]
                    if op == _FUSED:
                        for i in range(n):
                            m[d + i] = m[a + i] * m[b + i] + m[c + i]
                    elif op == _MUL:
                        for i in range(n):
                            m[d + i] = m[a + i] * m[b + i]
                    elif op == _ADD:
                        for i in range(n):
                            m[d + i] = m[a + i] + m[b + i]
                    elif op == _SUB:
                        for i in range(n):
                            m[d + i] = m[a + i] - m[b + i]
                    elif op == _COPY:
                        for i in range(n):
                            m[d + i] = m[a + i]
                    elif op == _MAX:
                        for i in range(n):
                            x, y = m[a + i], m[b + i]
                            m[d + i] = x if (x > y) | (x != x) else y  # NaN on either side comes through.
                    elif op == _AT_LEAST:
                        for i in range(n):
                            m[d + i] = 1.0 if m[a + i] >= m[b + i] else 0.0
                    elif op == _DIV:
                        for i in range(n):
                            m[d + i] = m[a + i] / m[b + i]
                    elif op == _FILL:
                        x = numbers[a]
                        for i in range(n):
                            m[d + i] = x
                    elif op == _DRAWN:
                        for i in range(n):
                            m[d + i] = draws[a, draw[block + i]]
                    elif op == _TRIED:
                        for i in range(n):
                            m[d + i] = candidates[a, candidate[block + i]]
                    elif op == _STORE:
                        for i in range(n):
                            results[d, block + i] = m[a + i]
                    else:
                        # `c` lanes differ: just one, for a function of time alone.
                        for i in range(c):
                            m[d + i] = _seldom(op, m[a + i], m[b + i])
                        x = m[d]
                        for i in range(c, n):
                            m[d + i] = x
