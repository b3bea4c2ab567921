"""The integrator of the search, as machine code. It holds no model: it calls the routines of `equations`.

It is Dormand and Prince's 5(4) pair, with one step size for each block of `LANES` states. After each step a
box's faces are pushed outward by three times the error estimate, and more in case that is near 0 by
chance. The pair's own estimate is blind to some steps that are far too long: growth by about e^4, and decay
that takes a stage below its bound. So the squares of two cruder estimates, which see those, are added to it.
It also sees little of the error made across a kink, so an equation with one has a more cautious estimate.
A box that cannot be followed becomes NaN, which no test drops.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from epiplan.engines.search.motion.equations import CLOCK, CLOSE, FIRST_INPUT, SETUP, SLOPES, TIME_CELL, WATCH
from epiplan.hybrid.replay import ERRORS, NODES, WEIGHTS, dense_weights
from epiplan.native.code import FLOAT, LANES, TRUTH, VECTOR, WHOLE, Code, Memory, Value, greater, lesser
from epiplan.native.routines import Float, Floats, Routine, Vectors, Whole, Wholes

SIDE, LOW, HIGH, FLOOR, READ, KINKED = COLUMNS = range(6)
"""Columns about an equation: which way is outward (0 for a point), its bounds, the size below which its
errors are absolute, whether a limit reads it, and whether its rate has a kink or a bend."""
BEGINS, ENDS, WATCHED, CLOSING, LONGEST = LEG_COLUMNS = range(5)
"""Columns about a leg: its span, whether limits apply in it, and goals at its end, the longest step."""

_BANKS = 4 + len(NODES)
_INSIDE = np.array([0.25, 0.5, 0.75])
"""The shares of a step, besides its ends, at which limits are looked at."""
_LAST_STAGE, _TRAPEZOID = WEIGHTS[6] - WEIGHTS[5], WEIGHTS[6] - [0.5, 0, 0, 0, 0, 0, 0.5]
"""The step less two cruder ones. Both differences are of third order."""
_LAST_STAGE_WEIGHT, _TRAPEZOID_WEIGHT = 0.004, 0.05
"""With these, the square of either difference is about the step's error where growth is exponential."""
_THIRD_DIFFERENCE = np.array([-25 / 6, 0, 200 / 21, -25 / 2, 0, 0, 50 / 7])
"""The third divided difference of the slopes at 0, 0.3, 0.8 and 1 of a step."""
_KINK_OWN_WEIGHT, _KINK_THIRD_WEIGHT = 40.0, 0.01
"""With these, that and the pair's estimate add up to the error from a kink, wherever in the step it falls."""
_PADDING = 3.0  # A face moves outward by this many error estimates,
_CHANCE_PADDING = 6.0  # and by this times the accuracy times its change,
_LEAST_CHANGE = 0.01  # to which a leg adds this share of its size, in case it is at a turning point.
_INSIDE_PADDING = 3.0  # Interpolation is less accurate, so it gets this many times the error allowed.
_ZERO_GUARD = 1e9  # Lets the chance padding vanish for a face that stays exactly at zero.
_SAFETY, _LEAST_FACTOR, _GREATEST_FACTOR, _EXPONENT = 0.9, 0.1, 4.0, -1 / 5
"""Step size control, as in Hairer, Norsett and Wanner, Solving ODEs I, section II.4."""
_SHORTEST_STEP = 1e-10  # As a share of the leg.


def workspace(size: int, outputs: int) -> int:
    """How many vectors `advance` needs."""
    return _BANKS * size + 2 * outputs


@dataclass
class _Block:
    """Writes the code that takes `LANES` states along. A bank has a vector for each equation."""

    code: Code
    routines: Memory
    cells: Memory
    work: Memory
    table: Memory
    size: Value
    outputs: Value
    accuracy: Value
    patience: Value
    """How many steps may be tried in a leg."""

    def __post_init__(self) -> None:
        banks = [self.work + self.size * i for i in range(_BANKS + 1)]
        self.state, self.start, self.padded, self.allowed, *self.stages, self.seen = banks
        self.highest = self.seen + self.outputs
        """The worst margin so far, and then the highest of each of the objective's terms."""

    def run(self, routine: int, results: Memory) -> None:
        self.code.call(self.routines[routine], self.cells, self.state, results)

    def _set_time(self, t: Value) -> None:
        self.cells[TIME_CELL] = t
        self.run(CLOCK, self.seen)

    def _look(self, routine: int) -> None:
        self.run(routine, self.seen)
        with self.code.loop(0, self.outputs) as j:
            self.highest[j] = greater(self.highest[j], self.seen[j])

    def _about(self, e: Value, column: int) -> Value:
        return self.table[e * len(COLUMNS) + column]

    def _bounded(self, e: Value, value: Value) -> Value:
        return lesser(greater(value, self._about(e, LOW)), self._about(e, HIGH))

    def _sum(self, first: Value | None, weights: Iterable[float], terms: Sequence[Value], h: Value) -> Value:
        total = None
        for weight, term in zip(weights, terms, strict=False):
            if weight:
                total = term * weight if total is None else self.code.function("fmuladd", term, weight, total)
        assert total is not None
        return total * h if first is None else self.code.function("fmuladd", total, h, first)

    def _attempt(self, t: Value, h: Value, share: Value) -> Value:
        """Try a `share` of a leg from `start`, into `padded`. Returns its error over what is allowed."""
        code = self.code
        for i, stage in enumerate(self.stages):
            if i:
                with code.loop(0, self.size) as e:
                    slopes = [each[e] for each in self.stages[:i]]
                    self.state[e] = self._bounded(e, self._sum(self.start[e], WEIGHTS[i], slopes, h))
            self._set_time(t + h * NODES[i])
            self.run(SLOPES, stage)
        worst = code.variable(0, VECTOR)
        with code.loop(0, self.size) as e:
            new, old, floor = self.state[e], self.start[e], self._about(e, FLOOR)
            scale = greater(abs(new), abs(old))
            miss = self._error(e, h, scale + floor)
            room = (scale + floor) * self.accuracy
            worst.value = greater(worst.value, (miss + scale < math.inf).choose(miss / room, math.inf))
            self.allowed[e] = (scale + miss > 0).choose(room, 0.0)  # What is exactly zero stays so.
            change = lesser(
                abs(new - old) + scale * (share * _LEAST_CHANGE) + floor, (scale + miss) * _ZERO_GUARD
            )
            pad = miss * _PADDING + change * (self.accuracy * _CHANCE_PADDING)
            self.padded[e] = self._bounded(e, new + pad * self._about(e, SIDE))
        return worst.value

    def _error(self, e: Value, h: Value, scale: Value) -> Value:
        slopes = [each[e] for each in self.stages]
        own, last, trapezoid = (abs(self._sum(None, x, slopes, h)) for x in (ERRORS, _LAST_STAGE, _TRAPEZOID))
        squares = last * last * _LAST_STAGE_WEIGHT + trapezoid * trapezoid * _TRAPEZOID_WEIGHT
        error = self.code.variable(own + squares / (scale + last + trapezoid), VECTOR)
        with self.code.when(self._about(e, KINKED) > 0):
            third = abs(self._sum(None, _THIRD_DIFFERENCE, slopes, h))
            error.value += own * _KINK_OWN_WEIGHT + third * _KINK_THIRD_WEIGHT
        return error.value

    def _look_inside(self, t: Value, h: Value) -> None:
        for share, weights in zip(_INSIDE, dense_weights(_INSIDE), strict=True):
            with self.code.loop(0, self.size) as e, self.code.when(self._about(e, READ) > 0):
                there = self._sum(self.start[e], weights, [each[e] for each in self.stages], h)
                pad = self.allowed[e] * (self._about(e, SIDE) * _INSIDE_PADDING)
                self.state[e] = self._bounded(e, there + pad)
            self._set_time(t + h * share)
            self._look(WATCH)

    def follow(self, leg: Memory, first_step: Value) -> tuple[Value, Value]:
        """Take `start` along a leg. A lane that has broken a limit, or is NaN, no longer holds back the step.

        Returns a step size for the next block to try, and the number of steps tried.
        """
        code, end, watched = self.code, leg[ENDS], leg[WATCHED] > 0
        t, h, suggested = code.variable(leg[BEGINS]), code.variable(first_step), code.variable(0)
        tries, arrived = code.variable(0, WHOLE), code.variable(True, TRUTH)
        with code.repeat() as out:
            with code.loop(0, self.size) as e:
                self.state[e] = self.start[e]
            with code.when(arrived.value):
                self._set_time(t.value)
                with code.when(watched):
                    self._look(WATCH)
            code.exit_if(t.value >= end, out)
            tries.value += 1
            pieces = code.function("ceil", (end - t.value) / lesser(h.value, leg[LONGEST]))
            step = (end - t.value) / pieces
            share = step / (end - leg[BEGINS])
            error = self._attempt(t.value, step, share)
            alive = self._alive(error, share < _SHORTEST_STEP, tries.value > self.patience)
            ratio = code.largest_lane(alive.choose(error, 0.0))
            factor = code.function("pow", ratio + 1e-20, _EXPONENT) * _SAFETY
            h.value = step * lesser(greater(factor, _LEAST_FACTOR), _GREATEST_FACTOR)
            arrived.value = ratio <= 1
            with code.when(arrived.value):
                with code.when(watched):
                    self._look_inside(t.value, step)
                with code.loop(0, self.size) as e:
                    self.start[e] = self.padded[e]
                t.value = ((pieces <= 1) | ~alive.any()).choose(end, t.value + step)
                suggested.value = (suggested.value > 0).choose(suggested.value, h.value)
        with code.when(leg[CLOSING] > 0):
            self._look(CLOSE)
        return (suggested.value > 0).choose(suggested.value, h.value), tries.value

    def _alive(self, error: Value, too_short: Value, too_many: Value) -> Value:
        """The lanes that still count. Those that are hopeless become NaN first."""
        code, valid = self.code, ~(self.highest[0] > 0)
        with code.when(too_short | too_many):
            lost = valid & (error > too_many.choose(-1.0, 1.0))
            with code.loop(0, self.size) as e:
                for bank in (self.start, self.padded, self.allowed):
                    bank[e] = lost.choose(math.nan, bank[e])
        return valid & ~(self.size > 0).choose(self.start[0], 0.0).is_nan()


def _advance(
    code: Code,
    routines: Wholes,
    cells: Floats,
    work: Vectors,
    table: Floats,
    size: Whole,
    outputs: Whole,
    accuracy: Float,
    patience: Whole,
    legs: Floats,
    leg_count: Whole,
    inputs: Floats,
    drive_count: Whole,
    input_count: Whole,
    states: Floats,
    parent: Wholes,
    drive: Wholes,
    count: Whole,
    moved: Floats,
    margin: Floats,
    value: Floats,
) -> Value:
    block = _Block(code, routines, cells, work, table, size, outputs, accuracy, patience)
    lanes, highest = block.start.viewed(FLOAT), block.highest.viewed(FLOAT)
    first, h, most = code.variable(0, WHOLE), code.variable(1e300), code.variable(0, WHOLE)
    with code.repeat() as done:
        row = first.value
        code.exit_if(row >= count, done)
        used = code.variable(1, WHOLE)
        with code.repeat() as full:
            code.exit_if((used.value >= LANES) | (row + used.value >= count), full)
            code.exit_if(~drive[row + used.value].equals(drive[row]), full)
            used.value += 1
        with code.loop(0, LANES) as i:
            source = states + parent[row + lesser(i, used.value - 1)] * size  # Spare lanes repeat the last.
            with code.loop(0, size) as e:
                lanes[e * LANES + i] = source[e]
        with code.loop(0, outputs) as j:
            block.highest[j] = -math.inf
        with code.loop(0, leg_count) as leg:
            with code.loop(0, input_count) as j:
                cells[j + FIRST_INPUT] = inputs[(leg * drive_count + drive[row]) * input_count + j]
            block.run(SETUP, block.seen)
            h.value, tries = block.follow(legs + leg * len(LEG_COLUMNS), h.value)
            most.value = greater(most.value, tries)
        with code.loop(0, used.value) as i:
            with code.loop(0, size) as e:
                moved[(row + i) * size + e] = lanes[e * LANES + i]
            margin[row + i] = highest[i]
            with code.loop(1, outputs) as j:
                value[(row + i) * (outputs - 1) + j - 1] = highest[j * LANES + i]
        first.value = row + used.value
    return most.value


@cache
def advance() -> Routine:
    """It moves `states[parent[i]]` along the legs under `inputs[:, drive[i]]`, into `moved[i]`.

    `margin` comes out positive where a limit is broken. Equal drives should be adjacent.
    It returns the most steps that a leg took, and overwrites `cells` and `work`.
    """
    return Routine(_advance)
