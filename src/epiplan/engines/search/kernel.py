"""The compiled loops of the search. They hold no model: equations arrive as a tape of instructions.

One instruction works on `LANES` states at once, so its overhead is shared and its loop is vectorised. That is
within a small factor of code generated per model, and it is compiled once for all models.

The integrator is Dormand and Prince's 5(4) pair, with one step size per block of lanes. After each step a
box's faces are pushed outward by twice the error estimate, and a little more in case that is near 0 by
chance. The pair's own estimate is blind to some steps that are far too long: growth by about e^4, and decay
that takes a stage below its bound. So the squares of two cruder estimates, which see those, are added to it.
A box that cannot be followed becomes NaN, which no test drops.
"""

import math
from typing import Any

import numpy as np

from epiplan.engines.search.compiler import compiled, entry, inlined
from epiplan.hybrid.replay import ERRORS, NODES, WEIGHTS, dense_weights

LANES = 64
OPERATIONS = (
    *("scale", "blend", "mul", "max", "min", "div", "fill", "sqrt"),
    *("pow", "exp", "log", "sin", "cos", "least_sine", "nan_below_zero"),
)
SETUP, CLOCK, SLOPES, WATCH, CLOSE = range(5)
"""The sections of a tape. The first two work on single numbers: once per leg, and once per moment."""
TIME_CELL = 0
STATE, START, RATE, PAD, ALLOWED, STAGES, BANKS = 0, 1, 2, 3, 4, 5, 12
"""Banks of registers, with one register per equation. A tape reads STATE and writes RATE."""
MARGIN, VALUE, WORST, HIGHEST, ERROR, SPARES = range(6)
"""Registers after the banks. A tape writes the first two."""

_INSIDE = np.array([0.25, 0.5, 0.75])
_TABLE = np.vstack([WEIGHTS, dense_weights(_INSIDE)])
_LAST_STAGE, _TRAPEZOID = WEIGHTS[6] - WEIGHTS[5], WEIGHTS[6] - [0.5, 0, 0, 0, 0, 0, 0.5]
"""The step less two cruder ones. Both differences are of third order."""
_MAX_TRIES = 50_000
_u = np.uint64


@inlined
def _rare(op: Any, a: float, b: float) -> float:
    if op == 8:
        return float(a**b)
    if op == 9:
        return math.exp(a)
    if op == 10:
        return math.log(a)
    if op == 11:
        return math.sin(a)
    if op == 12:
        return math.cos(a)
    if op == 13:
        trough = np.ceil(a / math.tau + 0.25) * math.tau - math.pi / 2
        return min(math.sin(a), math.sin(b)) if trough > b else -1.0
    return 0.0 if a >= 0 else math.nan


@compiled
def _run(code: Any, first: int, last: int, m: Any, n: Any) -> None:
    """Each row is an operation, a target, two registers and two single cells, all as offsets into `m`."""
    for row in range(first, last):
        op, d, a, b = code[row, 0], code[row, 1], code[row, 2], code[row, 3]
        k, c = m[code[row, 4]], m[code[row, 5]]
        if op == 0:
            for i in range(n):
                m[d + i] = k * m[a + i] + c
        elif op == 1:
            for i in range(n):
                m[d + i] = k * m[a + i] + c * m[b + i]
        elif op == 2:
            for i in range(n):
                m[d + i] = m[a + i] * m[b + i]
        elif op == 3 or op == 4:
            sign = 1.0 if op == 3 else -1.0
            for i in range(n):
                x, y = m[a + i], m[b + i]
                m[d + i] = x if (sign * x > sign * y) | (x != x) else y  # NaN on either side comes through.
        elif op == 5:
            for i in range(n):
                m[d + i] = m[a + i] / m[b + i]
        elif op == 6:
            for i in range(n):
                m[d + i] = k
        elif op == 7:
            for i in range(n):
                m[d + i] = math.sqrt(m[a + i])
        else:
            for i in range(n):
                m[d + i] = _rare(op, m[a + i], m[b + i])


@compiled
def _combine(
    m: Any, to: Any, x: Any, k: Any, bank: Any, row: int, h: float, low: float, high: float, n: Any
) -> None:
    """`to` = `x` + h * (weights of a row of the table) . (the stages from `k`), kept within bounds."""
    terms = min(row, 7)
    w0, w1, w2, w3 = h * _TABLE[row, 0], h * _TABLE[row, 1], h * _TABLE[row, 2], h * _TABLE[row, 3]
    k1, k2 = k + _u(terms > 1) * bank, k + _u(2 * (terms > 2)) * bank
    if terms <= 3:
        for i in range(n):
            y = m[x + i] + w0 * m[k + i] + w1 * m[k1 + i] + w2 * m[k2 + i]
            m[to + i] = low if y < low else high if y > high else y
        return
    w4, w5, w6 = h * _TABLE[row, 4], h * _TABLE[row, 5], h * _TABLE[row, 6]
    k3, k4 = k + _u(3) * bank, k + _u(4 * (terms > 4)) * bank
    k5, k6 = k + _u(5 * (terms > 5)) * bank, k + _u(6 * (terms > 6)) * bank
    for i in range(n):
        y = m[x + i] + w0 * m[k + i] + w1 * m[k1 + i] + w2 * m[k2 + i] + w3 * m[k3 + i]
        y += w4 * m[k4 + i] + w5 * m[k5 + i] + w6 * m[k6 + i]
        m[to + i] = low if y < low else high if y > high else y


@compiled
def _estimate(m: Any, to: Any, x: Any, bank: Any, h: float, floor: float, n: Any) -> None:
    """The error of the step that led to `x`. The factors make each square about that of an exponential."""
    k = x + _u(STAGES) * bank
    for i in range(n):
        own = last = trapezoid = 0.0
        for stage in range(7):
            move = h * m[k + _u(stage) * bank + i]
            own += ERRORS[stage] * move
            last += _LAST_STAGE[stage] * move
            trapezoid += _TRAPEZOID[stage] * move
        scale = max(abs(m[x + i]), abs(m[x + bank + i])) + floor + abs(last) + abs(trapezoid)
        m[to + i] = abs(own) + (0.004 * last * last + 0.05 * trapezoid * trapezoid) / scale


@compiled
def _shift(m: Any, to: Any, x: Any, by: Any, weight: float, low: float, high: float, n: Any) -> None:
    for i in range(n):
        y = m[x + i] + weight * m[by + i]
        m[to + i] = low if y < low else high if y > high else y


@compiled
def _copy(m: Any, to: Any, source: Any, n: Any) -> None:
    for i in range(n):
        m[to + i] = m[source + i]


@compiled
def _look(code: Any, ends: Any, section: int, m: Any, spare: Any, n: Any) -> None:
    """Run a section of limits on the STATE bank, and keep the worst margin and the highest value."""
    _run(code, ends[section], ends[section + 1], m, n)
    for j in range(2):
        new, kept = spare + _u((MARGIN + j) * LANES), spare + _u((WORST + j) * LANES)
        for i in range(n):
            m[kept + i] = m[new + i] if m[new + i] > m[kept + i] else m[kept + i]


@compiled
def _tick(code: Any, ends: Any, m: Any, t: float) -> None:
    m[TIME_CELL] = t
    if ends[CLOCK] < ends[CLOCK + 1]:
        _run(code, ends[CLOCK], ends[CLOCK + 1], m, _u(1))


@compiled
def _attempt(
    code: Any, ends: Any, m: Any, base: Any, rows: Any, t: float, h: float, accuracy: float, n: Any
) -> None:
    """Try a step from START. Leaves the new state in STATE, and error over allowance in ERROR."""
    size = len(rows)
    bank = _u(size * LANES)
    stages, error = base + _u(STAGES) * bank, base + _u(BANKS) * bank + _u(ERROR * LANES)
    for stage in range(7):
        for e in range(size):
            r = _u(e * LANES)
            if stage:
                _combine(m, base + r, base + bank + r, stages + r, bank, stage, h, rows[e, 1], rows[e, 2], n)
            else:
                _copy(m, base + r, base + bank + r, n)
        _tick(code, ends, m, t + NODES[stage] * h)
        _run(code, ends[SLOPES], ends[SLOPES + 1], m, n)
        _copy(m, stages + _u(stage) * bank, base + _u(RATE) * bank, bank)
    for i in range(n):
        m[error + i] = 0.0
    for e in range(size):
        new = base + _u(e * LANES)
        old, pad, allowed, floor = new + bank, new + _u(PAD) * bank, new + _u(ALLOWED) * bank, rows[e, 3]
        _estimate(m, pad, new, bank, h, floor, n)
        for i in range(n):
            miss, scale = m[pad + i], max(abs(m[new + i]), abs(m[old + i]))
            room = accuracy * (scale + floor)
            ratio = miss / room if miss + scale < math.inf else math.inf
            m[error + i] = max(m[error + i], ratio)
            m[allowed + i] = room if scale + miss > 0 else 0.0  # What is exactly zero stays so.
            m[pad + i] = 2 * miss + 0.1 * accuracy * min(
                abs(m[new + i] - m[old + i]) + floor, 1e9 * (scale + miss)
            )


@compiled
def _accept(
    code: Any, ends: Any, m: Any, base: Any, rows: Any, t: float, h: float, watched: bool, n: Any
) -> None:
    """Look at the limits inside the step just tried and at its end, and move START to its end."""
    size = len(rows)
    bank = _u(size * LANES)
    spare, rate = base + _u(BANKS) * bank, _u(RATE) * bank
    for e in range(size):
        x = base + _u(e * LANES)
        _shift(m, x + rate, x, x + _u(PAD) * bank, rows[e, 0], rows[e, 1], rows[e, 2], n)
    for j in range(len(_INSIDE) if watched else 0):
        for e in range(size):
            if rows[e, 4]:
                x = base + _u(e * LANES)
                pad = x + _u(PAD) * bank
                _combine(m, pad, x + bank, x + _u(STAGES) * bank, bank, 7 + j, h, -math.inf, math.inf, n)
                _shift(m, x, pad, x + _u(ALLOWED) * bank, 3 * rows[e, 0], rows[e, 1], rows[e, 2], n)
        _tick(code, ends, m, t + _INSIDE[j] * h)
        _look(code, ends, WATCH, m, spare, n)
    _copy(m, base + bank, base + rate, bank)
    _copy(m, base, base + rate, bank)
    _tick(code, ends, m, t + h)
    if watched:
        _look(code, ends, WATCH, m, spare, n)


@compiled
def _follow(
    code: Any, ends: Any, m: Any, base: Any, rows: Any, leg: Any, h: float, accuracy: float, n: Any
) -> tuple[float, int]:
    """Take a block along a leg: start, end, whether watched, whether closing, longest step.

    Returns a step size for the next block to try, and the number of steps tried.
    """
    bank = _u(len(rows) * LANES)
    spare = base + _u(BANKS) * bank
    worst, error = spare + _u(WORST * LANES), spare + _u(ERROR * LANES)
    t, end, watched, suggested = leg[0], leg[1], leg[2] > 0, 0.0
    _copy(m, base, base + bank, bank)
    _tick(code, ends, m, t)
    if watched:
        _look(code, ends, WATCH, m, spare, n)
    tries = 0
    while t < end:
        tries += 1
        pieces = np.ceil((end - t) / min(h, leg[4]))
        step = (end - t) / pieces
        _attempt(code, ends, m, base, rows, t, step, accuracy, n)
        hopeless = step < 1e-10 * (leg[1] - leg[0]) or tries > _MAX_TRIES
        ratio, alive = 0.0, False
        for i in range(n):
            if not (m[worst + i] > 0 or (bank and math.isnan(m[base + bank + i]))):
                if hopeless and (m[error + i] > 1 or tries > _MAX_TRIES):
                    for e in range(2 * len(rows)):
                        m[base + _u(e * LANES) + i] = math.nan
                else:
                    ratio, alive = max(ratio, m[error + i]), True
        h = step * min(4.0, max(0.1, 0.9 * (ratio + 1e-20) ** -0.2))
        if ratio <= 1:
            _accept(code, ends, m, base, rows, t, step, watched, n)
            t, suggested = end if pieces == 1 or not alive else t + step, suggested or h
            if not alive:
                _tick(code, ends, m, end)
    if leg[3]:
        _look(code, ends, CLOSE, m, spare, n)
    return suggested or h, tries


@entry(
    "i8(u8[:, ::1], i8[::1], f8[::1], i8, f8[:, ::1], f8[:, ::1], f8[:, :, ::1], f8,"
    " f8[:, ::1], i8[::1], i8[::1], f8[:, ::1], f8[::1], f8[::1])"
)
def advance(
    code: Any,
    ends: Any,
    cells: Any,
    registers: int,
    rows: Any,
    legs: Any,
    inputs: Any,
    accuracy: float,
    states: Any,
    parent: Any,
    drive: Any,
    moved: Any,
    margin: Any,
    value: Any,
) -> int:
    """Move `states[parent[i]]` along the legs under `inputs[:, drive[i]]`, into `moved[i]`.

    Each of `rows` has an equation's outward side, bounds, size below which errors are absolute, and whether
    a limit reads it. `margin` comes out positive where a limit is broken. Equal drives should be adjacent.
    Returns the most steps that a leg took.
    """
    size, base = len(rows), _u(len(cells))
    bank = _u(size * LANES)
    spare = base + _u(BANKS) * bank
    raw = np.zeros(len(cells) + registers * LANES + 8)
    m = raw[8 - np.int64(raw.ctypes.data) // 8 % 8 :]  # Aligned to a cache line.
    for i in range(len(cells)):
        m[i] = cells[i]
    first, h, most = 0, 1e300, 0
    while first < len(parent):
        count = 1
        while count < LANES and first + count < len(parent) and drive[first + count] == drive[first]:
            count += 1
        n = _u(count)
        for i in range(n):
            for e in range(size):
                m[base + bank + _u(e * LANES) + i] = states[parent[_u(first) + i], e]
            m[spare + _u(WORST * LANES) + i] = m[spare + _u(HIGHEST * LANES) + i] = -math.inf
        for leg in range(len(legs)):
            for j in range(inputs.shape[2]):
                m[TIME_CELL + 1 + j] = inputs[leg, drive[first], j]
            _run(code, ends[SETUP], ends[SETUP + 1], m, _u(1))
            h, tries = _follow(code, ends, m, base, rows, legs[leg], h, accuracy, n)
            most = max(most, tries)
        for i in range(n):
            for e in range(size):
                moved[_u(first) + i, e] = m[base + bank + _u(e * LANES) + i]
            margin[_u(first) + i] = m[spare + _u(WORST * LANES) + i]
            value[_u(first) + i] = m[spare + _u(HIGHEST * LANES) + i]
        first += count
    return most
