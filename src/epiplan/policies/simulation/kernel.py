"""The compiled loop that follows alert rules. It holds no model, rule or integrator: all are instructions.

Its every number is a register of `LANES`, since each lane has its own draw, its own thresholds and its own
stage. Lanes never meet, so no result depends on how they are dealt out.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from epiplan.native import code as native
from epiplan.native.code import VECTOR, Code, Memory, Value, maximum, minimum
from epiplan.native.routines import Floats, Routine, Whole, Wholes

LANES = 128
LANE_BY_LANE = ("pow", "exp", "log", "sin", "cos")
"""Calls of the system's library. Their third source is how many lanes differ: one, for time alone."""
_VECTORISED: dict[str, Callable[[Value, Value, Value], Value]] = {
    "fused": lambda a, b, c: a.code.function("fmuladd", a, b, c),
    "mul": lambda a, b, _: a * b,
    "add": lambda a, b, _: a + b,
    "sub": lambda a, b, _: a - b,
    "copy": lambda a, _, __: a,
    "max": lambda a, b, _: maximum(a, b),
    "at_least": lambda a, b, _: (a >= b).choose(1.0, 0.0),
    "div": lambda a, b, _: a / b,
    "min": lambda a, b, _: minimum(a, b),
    "sqrt": lambda a, _, __: a.code.function("sqrt", a),
}
CODES = {name: i for i, name in enumerate([*_VECTORISED, "fill", "drawn", "tried", "store", *LANE_BY_LANE])}
_INSTRUCTION, _ITEM = 5, 3  # The lengths of a row of the tape, and of the agenda.


def _execute(
    code: Code,
    tape: Wholes,
    agenda: Wholes,
    items: Whole,
    numbers: Floats,
    m: Floats,
    draws: Floats,
    draw_count: Whole,
    draw: Wholes,
    candidates: Floats,
    candidate_count: Whole,
    candidate: Wholes,
    results: Floats,
    lanes: Whole,
    first: Whole,
    last: Whole,
) -> None:
    with code.loop(first, last, LANES) as block, code.loop(0, items) as item:
        begin, end, times = (agenda[item * _ITEM + i] for i in range(_ITEM))
        with code.loop(0, times), code.loop(begin, end) as row:
            op, d, a, b, c = (tape[row * _INSTRUCTION + i] for i in range(_INSTRUCTION))
            singly: dict[str, Callable[[Value], Value]] = {
                "fill": lambda _: numbers[a],
                "drawn": lambda i: draws[a * draw_count + draw[block + i]],
                "tried": lambda i: candidates[a * candidate_count + candidate[block + i]],
            }
            for name in code.cases(op, CODES):
                if name in _VECTORISED:
                    _vectorised(code, _VECTORISED[name], *(m + each for each in (d, a, b, c)))
                elif name == "store":
                    _vectorised(code, _VECTORISED["copy"], results + (d * lanes + block), *[m + a] * 3)
                elif name in singly:
                    with code.loop(0, LANES) as i:
                        m[d + i] = singly[name](i)
                else:
                    with code.loop(0, c) as i:
                        m[d + i] = code.function(name, *[m[a + i], m[b + i]][: 1 + (name == "pow")])
                    with code.loop(c, LANES) as i:
                        m[d + i] = m[d]


def _vectorised(code: Code, operation: Callable[..., Value], target: Memory, *sources: Memory) -> None:
    with code.loop(0, LANES // native.LANES) as i:
        target.viewed(VECTOR)[i] = operation(*(each.viewed(VECTOR)[i] for each in sources))


@cache
def execute() -> Routine:
    """It fills the columns of `results` from `first` up to `last`, which are multiples of `LANES`.

    Column i is for `draws[:, draw[i]]` and `candidates[:, candidate[i]]`. A row of the agenda is a range of
    the tape and how often to run it. A row of the tape is an operation, a target and three sources, which
    are offsets into the registers `m`.
    """
    return Routine(_execute)
