"""The compiled loops of the search. They hold no model: equations arrive as a tape of instructions.

One instruction works on `LANES` states at once, so its overhead is shared and its loop is vectorised. That is
within a small factor of code generated per model, and it is compiled once for all models.

The integrator is Dormand and Prince's 5(4) pair, with one step size per block of lanes. After each step a
box's faces are pushed outward by twice the error estimate, and a little more in case that is near 0 by
chance. The pair's own estimate is blind to some steps that are far too long: growth by about e^4, and decay
that takes a stage below its bound. So the squares of two cruder estimates, which see those, are added to it.
It also sees little of the error made across a kink, so an equation with one has a more cautious estimate.
A box that cannot be followed becomes NaN, which no test drops.

All numbers live in one array, `m`: first the single cells, then registers of `LANES` numbers each, of which
`n` are in use. Arguments such as `to`, `x` and `base` are offsets into it, and `bank` is the length of a
bank. Offsets are unsigned (`_u`), since a possible negative index would keep a loop from being vectorised.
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
_SCALE, _BLEND, _MUL, _MAX, _MIN, _DIV, _FILL, _SQRT = range(8)
_POW, _EXP, _LOG, _SIN, _COS, _LEAST_SINE = range(8, 14)
"""Their codes. `scale` is k a + c, `blend` is k a + c b, `fill` is k, and `least_sine` is over [a, b]."""
SETUP, CLOCK, SLOPES, WATCH, CLOSE = range(5)
"""The sections of a tape. The first two work on single numbers: once per leg, and once per moment."""
TIME_CELL = 0
STATE, START, RATE, PAD, ALLOWED, STAGES, BANKS = 0, 1, 2, 3, 4, 5, 12
"""Banks of registers, with one register per equation. A tape reads STATE and writes RATE."""
ERROR, OUTPUTS = 0, 1
"""Registers after the banks. From OUTPUTS on they come in pairs: what a tape writes, and the highest so far.
The first pair is for the margin, and the rest for the objective's terms."""
_WORST = OUTPUTS + 1
_OUTPUT_COUNT = CLOSE + 2  # Where `ends` gives the number of pairs.
SIDE, LOW, HIGH, FLOOR, READ, KINKED = range(6)
"""Columns about an equation: which way is outward (0 for a point), its bounds, the size below which its
errors are absolute, whether a limit reads it, and whether its rate has a kink."""
BEGINS, ENDS, WATCHED, CLOSING, LONGEST = range(5)
"""Columns about a leg: its span, whether limits apply in it, and goals at its end, the longest step."""

_STAGE_COUNT = len(NODES)
_INSIDE = np.array([0.25, 0.5, 0.75])
"""The shares of a step, besides its ends, at which limits are looked at."""
_TABLE = np.vstack([WEIGHTS, dense_weights(_INSIDE)])
_LAST_STAGE, _TRAPEZOID = WEIGHTS[6] - WEIGHTS[5], WEIGHTS[6] - [0.5, 0, 0, 0, 0, 0, 0.5]
"""The step less two cruder ones. Both differences are of third order."""
_LAST_STAGE_WEIGHT, _TRAPEZOID_WEIGHT = 0.004, 0.05
"""With these, the square of either difference is about the step's error where growth is exponential."""
_THIRD_DIFFERENCE = np.array([-25 / 6, 0, 200 / 21, -25 / 2, 0, 0, 50 / 7])
"""The third divided difference of the slopes at 0, 0.3, 0.8 and 1 of a step."""
_KINK_OWN_WEIGHT, _KINK_THIRD_WEIGHT = 40.0, 0.01
"""With these, that and the pair's estimate add up to the error from a kink, wherever in the step it falls."""
_PADDING = 2.0  # A face moves outward by this many error estimates,
_CHANCE_PADDING = 0.1  # and by this share of the accuracy times its change.
_INSIDE_PADDING = 3.0  # Interpolation is less accurate, so it gets this many times the error allowed.
_ZERO_GUARD = 1e9  # Lets the chance padding vanish for a face that stays exactly at zero.
_SAFETY, _LEAST_FACTOR, _GREATEST_FACTOR, _EXPONENT = 0.9, 0.1, 4.0, -1 / 5
"""Step size control, as in Hairer, Norsett and Wanner, Solving ODEs I, section II.4."""
_SHORTEST_STEP = 1e-10  # As a share of the leg.
_MAX_TRIES = 50_000
_CACHE_LINE = 8  # In numbers.
_u = np.uint64


@inlined
def _transcendental(op: Any, a: float, b: float) -> float:
    if op == _POW:
        return float(a**b)
    if op == _EXP:
        return math.exp(a)
    if op == _LOG:
        return math.log(a)
    if op == _SIN:
        return math.sin(a)
    if op == _COS:
        return math.cos(a)
    if op == _LEAST_SINE:
        trough = np.ceil(a / math.tau + 0.25) * math.tau - math.pi / 2
        return min(math.sin(a), math.sin(b)) if trough > b else -1.0
    return 0.0 if a >= 0 else math.nan


@compiled
def _run(code: Any, first: int, last: int, m: Any, n: Any) -> None:
    """Each row is an operation, a target, two registers and two single cells, all as offsets into `m`."""
    for row in range(first, last):
        op, d, a, b = code[row, 0], code[row, 1], code[row, 2], code[row, 3]
        k, c = m[code[row, 4]], m[code[row, 5]]
        if op == _SCALE:
            for i in range(n):
                m[d + i] = k * m[a + i] + c
        elif op == _BLEND:
            for i in range(n):
                m[d + i] = k * m[a + i] + c * m[b + i]
        elif op == _MUL:
            for i in range(n):
                m[d + i] = m[a + i] * m[b + i]
        elif _MAX <= op <= _MIN:
            sign = 1.0 if op == _MAX else -1.0
            for i in range(n):
                x, y = m[a + i], m[b + i]
                m[d + i] = x if (sign * x > sign * y) | (x != x) else y  # NaN on either side comes through.
        elif op == _DIV:
            for i in range(n):
                m[d + i] = m[a + i] / m[b + i]
        elif op == _FILL:
            for i in range(n):
                m[d + i] = k
        elif op == _SQRT:
            for i in range(n):
                m[d + i] = math.sqrt(m[a + i])
        else:
            for i in range(n):
                m[d + i] = _transcendental(op, m[a + i], m[b + i])


@compiled
def _add_stages(
    m: Any, to: Any, x: Any, k: Any, bank: Any, row: int, h: float, low: float, high: float, n: Any
) -> None:
    """`to` = `x` + h * (weights of a row of the table) . (the stages from `k`), kept within bounds."""
    # Written out, so that it is one pass over the lanes. A stage with no weight yet reads the first again.
    terms = min(row, _STAGE_COUNT)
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
def _estimate_error(m: Any, to: Any, x: Any, bank: Any, h: float, floor: float, n: Any) -> None:
    """The error of the step that led to `x`."""
    k = x + _u(STAGES) * bank
    for i in range(n):
        own = last = trapezoid = 0.0
        for stage in range(_STAGE_COUNT):
            move = h * m[k + _u(stage) * bank + i]
            own += ERRORS[stage] * move
            last += _LAST_STAGE[stage] * move
            trapezoid += _TRAPEZOID[stage] * move
        scale = max(abs(m[x + i]), abs(m[x + bank + i])) + floor + abs(last) + abs(trapezoid)
        m[to + i] = (
            abs(own) + (_LAST_STAGE_WEIGHT * last * last + _TRAPEZOID_WEIGHT * trapezoid * trapezoid) / scale
        )


@compiled
def _allow_for_kinks(m: Any, to: Any, x: Any, bank: Any, h: float, n: Any) -> None:
    """Add to the estimated error of the step that led to `x`."""
    k = x + _u(STAGES) * bank
    for i in range(n):
        own = third = 0.0
        for stage in range(_STAGE_COUNT):
            move = h * m[k + _u(stage) * bank + i]
            own += ERRORS[stage] * move
            third += _THIRD_DIFFERENCE[stage] * move
        m[to + i] += _KINK_OWN_WEIGHT * abs(own) + _KINK_THIRD_WEIGHT * abs(third)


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
def _watch_limits(code: Any, ends: Any, section: int, m: Any, spare: Any, n: Any) -> None:
    """Run a section of limits on the STATE bank, and keep the worst margin and the highest values."""
    _run(code, ends[section], ends[section + 1], m, n)
    for j in range(ends[_OUTPUT_COUNT]):
        new, kept = spare + _u((OUTPUTS + 2 * j) * LANES), spare + _u((_WORST + 2 * j) * LANES)
        for i in range(n):
            m[kept + i] = m[new + i] if m[new + i] > m[kept + i] else m[kept + i]


@compiled
def _set_time(code: Any, ends: Any, m: Any, t: float) -> None:
    m[TIME_CELL] = t
    if ends[CLOCK] < ends[CLOCK + 1]:
        _run(code, ends[CLOCK], ends[CLOCK + 1], m, _u(1))


@compiled
def _attempt(
    code: Any, ends: Any, m: Any, base: Any, equations: Any, t: float, h: float, accuracy: float, n: Any
) -> None:
    """Try a step from START. Leaves the new state in STATE, and error over allowance in ERROR."""
    size = len(equations)
    bank = _u(size * LANES)
    stages, error = base + _u(STAGES) * bank, base + _u(BANKS) * bank + _u(ERROR * LANES)
    for stage in range(_STAGE_COUNT):
        for e in range(size):
            r = _u(e * LANES)
            if stage:
                _add_stages(
                    m,
                    base + r,
                    base + bank + r,
                    stages + r,
                    bank,
                    stage,
                    h,
                    equations[e, LOW],
                    equations[e, HIGH],
                    n,
                )
            else:
                _copy(m, base + r, base + bank + r, n)
        _set_time(code, ends, m, t + NODES[stage] * h)
        _run(code, ends[SLOPES], ends[SLOPES + 1], m, n)
        _copy(m, stages + _u(stage) * bank, base + _u(RATE) * bank, bank)
    for i in range(n):
        m[error + i] = 0.0
    for e in range(size):
        new = base + _u(e * LANES)
        old, pad, allowed, floor = (
            new + bank,
            new + _u(PAD) * bank,
            new + _u(ALLOWED) * bank,
            equations[e, FLOOR],
        )
        _estimate_error(m, pad, new, bank, h, floor, n)
        if equations[e, KINKED]:
            _allow_for_kinks(m, pad, new, bank, h, n)
        for i in range(n):
            miss, scale = m[pad + i], max(abs(m[new + i]), abs(m[old + i]))
            room = accuracy * (scale + floor)
            ratio = miss / room if miss + scale < math.inf else math.inf
            m[error + i] = max(m[error + i], ratio)
            m[allowed + i] = room if scale + miss > 0 else 0.0  # What is exactly zero stays so.
            change = min(abs(m[new + i] - m[old + i]) + floor, _ZERO_GUARD * (scale + miss))
            m[pad + i] = _PADDING * miss + _CHANCE_PADDING * accuracy * change


@compiled
def _accept(
    code: Any, ends: Any, m: Any, base: Any, equations: Any, t: float, h: float, watched: bool, n: Any
) -> None:
    """Look at the limits inside the step just tried and at its end, and move START to its end."""
    size = len(equations)
    bank = _u(size * LANES)
    spare, rate = base + _u(BANKS) * bank, _u(RATE) * bank
    for e in range(size):
        x = base + _u(e * LANES)
        _shift(
            m, x + rate, x, x + _u(PAD) * bank, equations[e, SIDE], equations[e, LOW], equations[e, HIGH], n
        )
    for j in range(len(_INSIDE) if watched else 0):
        for e in range(size):
            if equations[e, READ]:
                x = base + _u(e * LANES)
                pad = x + _u(PAD) * bank
                _add_stages(
                    m, pad, x + bank, x + _u(STAGES) * bank, bank, _STAGE_COUNT + j, h, -math.inf, math.inf, n
                )
                _shift(
                    m,
                    x,
                    pad,
                    x + _u(ALLOWED) * bank,
                    _INSIDE_PADDING * equations[e, SIDE],
                    equations[e, LOW],
                    equations[e, HIGH],
                    n,
                )
        _set_time(code, ends, m, t + _INSIDE[j] * h)
        _watch_limits(code, ends, WATCH, m, spare, n)
    _copy(m, base + bank, base + rate, bank)
    _copy(m, base, base + rate, bank)
    _set_time(code, ends, m, t + h)
    if watched:
        _watch_limits(code, ends, WATCH, m, spare, n)


@compiled
def _follow(
    code: Any, ends: Any, m: Any, base: Any, equations: Any, leg: Any, h: float, accuracy: float, n: Any
) -> tuple[float, int]:
    """Take a block along a leg. A lane that has broken a limit, or is NaN, no longer holds back the step.

    Returns a step size for the next block to try, and the number of steps tried.
    """
    bank = _u(len(equations) * LANES)
    spare = base + _u(BANKS) * bank
    worst, error = spare + _u(_WORST * LANES), spare + _u(ERROR * LANES)
    t, end, watched, suggested = leg[BEGINS], leg[ENDS], leg[WATCHED] > 0, 0.0
    _copy(m, base, base + bank, bank)
    _set_time(code, ends, m, t)
    if watched:
        _watch_limits(code, ends, WATCH, m, spare, n)
    tries = 0
    while t < end:
        tries += 1
        pieces = np.ceil((end - t) / min(h, leg[LONGEST]))
        step = (end - t) / pieces
        _attempt(code, ends, m, base, equations, t, step, accuracy, n)
        hopeless = step < _SHORTEST_STEP * (leg[ENDS] - leg[BEGINS]) or tries > _MAX_TRIES
        ratio, alive = 0.0, False
        for i in range(n):
            if not (m[worst + i] > 0 or (bank and math.isnan(m[base + bank + i]))):
                if hopeless and (m[error + i] > 1 or tries > _MAX_TRIES):
                    for e in range(2 * len(equations)):
                        m[base + _u(e * LANES) + i] = math.nan
                else:
                    ratio, alive = max(ratio, m[error + i]), True
        h = step * min(_GREATEST_FACTOR, max(_LEAST_FACTOR, _SAFETY * (ratio + 1e-20) ** _EXPONENT))
        if ratio <= 1:
            _accept(code, ends, m, base, equations, t, step, watched, n)
            t, suggested = end if pieces == 1 or not alive else t + step, suggested or h
            if not alive:
                _set_time(code, ends, m, end)
    if leg[CLOSING]:
        _watch_limits(code, ends, CLOSE, m, spare, n)
    return suggested or h, tries


@entry(
    "i8(u8[:, ::1], i8[::1], f8[::1], i8, f8[:, ::1], f8[:, ::1], f8[:, :, ::1], f8,"
    " f8[:, ::1], i8[::1], i8[::1], f8[:, ::1], f8[::1], f8[:, ::1])"
)
def advance(
    code: Any,
    ends: Any,
    cells: Any,
    registers: int,
    equations: Any,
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

    `margin` comes out positive where a limit is broken. Equal drives should be adjacent.
    Returns the most steps that a leg took.
    """
    size, base = len(equations), _u(len(cells))
    bank = _u(size * LANES)
    spare = base + _u(BANKS) * bank
    raw = np.zeros(len(cells) + registers * LANES + _CACHE_LINE)
    m = raw[_CACHE_LINE - np.int64(raw.ctypes.data) // raw.itemsize % _CACHE_LINE :]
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
            for j in range(ends[_OUTPUT_COUNT]):
                m[spare + _u((_WORST + 2 * j) * LANES) + i] = -math.inf
        for leg in range(len(legs)):
            for j in range(inputs.shape[2]):
                m[TIME_CELL + 1 + j] = inputs[leg, drive[first], j]
            _run(code, ends[SETUP], ends[SETUP + 1], m, _u(1))
            h, tries = _follow(code, ends, m, base, equations, legs[leg], h, accuracy, n)
            most = max(most, tries)
        for i in range(n):
            for e in range(size):
                moved[_u(first) + i, e] = m[base + bank + _u(e * LANES) + i]
            margin[_u(first) + i] = m[spare + _u(_WORST * LANES) + i]
            for j in range(value.shape[1]):
                value[_u(first) + i, j] = m[spare + _u((_WORST + 2 * j + 2) * LANES) + i]
        first += count
    return most
