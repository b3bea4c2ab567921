"""Bailey's solution in the coordinates u = log(y/x) and w = log((x + y)/n), where n = x + y + z.

u moves linearly, u' = b - c, and w' = -c / (1 + exp(-u)) depends on u alone. So over a step w changes by an
amount that does not depend on w, and a linear limit allows an interval of w.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiplan.formulas.program import Array

_ROUNDING = 1e-15


@dataclass(frozen=True)
class Line:
    """The limit `on_x * x + on_y * y <= most`, with x and y as shares of n."""

    on_x: float
    on_y: float
    most: float


@dataclass(frozen=True)
class Motion:
    b: float
    c: float
    lines: Sequence[Line]

    def change(self, u: Array, elapsed: Array | float) -> Array:
        """The change in w, accurate at and near b = c."""
        rate = self.b - self.c
        if rate == 0:
            return -self.c * elapsed * _share(u)
        move = rate * elapsed
        near = np.log1p(_share(u) * np.expm1(np.clip(move, -1, 1)))
        return (
            -self.c / rate * np.where(np.abs(move) < 1, near, np.logaddexp(0, u + move) - np.logaddexp(0, u))
        )

    def window(self, u: Array, duration: float) -> tuple[Array, Array]:
        """The interval of w from which every line holds throughout `duration`."""
        low, high = np.full(len(u), -np.inf), np.full(len(u), np.inf)
        for line in self.lines:
            worst = np.max([self._value(line, u, time) for time in self._moments(line, u, duration)], axis=0)
            with np.errstate(all="ignore"):
                edge = np.log(line.most / worst)
            if line.most >= 0:
                high = np.minimum(high, np.where(worst > 0, edge + _ROUNDING, np.inf))
            else:
                low = np.maximum(low, np.where(worst < 0, edge - _ROUNDING, np.inf))
        return low, np.where((low == np.inf) | (high == -np.inf), np.nan, high)

    def _moments(self, line: Line, u: Array, duration: float) -> list[Array | float]:
        """The ends, and the one moment at which the line's value can turn."""
        if duration == 0:
            return [0.0]
        pull = self.b * (line.on_y - line.on_x)
        x_share = line.on_y * self.c / pull if pull else 0.0
        if self.b == self.c or not 0 < x_share < 1:
            return [0.0, duration]
        turn = (math.log((1 - x_share) / x_share) - u) / (self.b - self.c)
        return [0.0, duration, np.clip(turn, 0, duration)]

    def _value(self, line: Line, u: Array, elapsed: Array | float) -> Array:
        later = u + (self.b - self.c) * elapsed
        return np.exp(self.change(u, elapsed)) * (line.on_x * _share(-later) + line.on_y * _share(later))


def _share(u: Array) -> Array:
    """y / (x + y)."""
    return np.exp(-np.logaddexp(0, -u))
