"""Where a kink's lead turns negative on a piece, and how low it goes.

Only `Lead.least` is part of a proof. The rest chooses pieces on which that bound is good.
"""

import heapq
import math
from collections.abc import Sequence
from fractions import Fraction

from flint import arb, arb_poly, ctx

from epiplan.verify.balls import Ball, above, ball, below

_MAX_SPLITS = 100
_MAX_DIPS = 20
_SCALE_TERMS = 3  # Higher terms say nothing of the lead's size if the piece is too long for its series.
_ROUNDINGS = 8


class Lead:
    """A lead's Taylor polynomial in the time elapsed. Below `floor`, its errors are absolute."""

    def __init__(self, coefficients: Sequence[Ball], accuracy: float, floor: float) -> None:
        self._coefficients, self._polynomial = list(coefficients), arb_poly(list(coefficients))
        self._accuracy, self._floor = accuracy, floor

    def slack(self, length: Fraction) -> float:
        """How far below zero the lead may go on a piece without spoiling its accuracy."""
        return self._accuracy * self._floor + sum(
            (self._accuracy * abs(float(x)) + _ROUNDINGS * float(x.rad())) * float(length) ** k
            for k, x in enumerate(self._coefficients[:_SCALE_TERMS])
        )

    def least(self, length: Fraction) -> float:
        """A lower bound on the polynomial over a piece."""
        return self._lowest(length)[0]

    def lasts(self, length: Fraction) -> Fraction:
        """How much of a piece passes before the lead is lost. Zero if it is never held."""
        slack = self.slack(length)
        for _ in range(_MAX_DIPS):
            dip = self._lowest(length)[1]
            if dip is None:
                break
            length = self._root(dip)
            if all(self._at(length * share / 2) < slack for share in (0, 1)):
                return Fraction(0)
        return length

    def _at(self, elapsed: Fraction) -> Ball:
        return self._polynomial(ball(elapsed))

    def _root(self, dip: Fraction) -> Fraction:
        """A moment before `dip` at which the lead is about to turn negative, or 0."""
        early, late = arb(0), ball(dip).mid()
        for _ in range(ctx.prec):
            middle = ((early + late) / 2).mid()
            early, late = (middle, late) if self._polynomial(middle) > 0 else (early, middle)
        mantissa, exponent = early.man_exp()
        return min(int(mantissa) * Fraction(2) ** int(exponent), dip)

    def _lowest(self, length: Fraction) -> tuple[float, Fraction | None]:
        """A lower bound, and a moment at which the lead is beyond its slack if one turns up."""
        rough = below(self._polynomial(ball(length / 2) + arb(0, ball(length / 2))))
        slack, seen = self.slack(length), above(self._at(Fraction(0)))
        if not math.isfinite(rough) or rough >= seen / 2 > 0:
            return rough, None
        heap = [(self._bernstein(Fraction(0), length), Fraction(0), length)]
        for _ in range(_MAX_SPLITS):
            bound, start, width = heap[0]
            for moment in (start, start + width):
                seen = min(seen, above(self._at(moment)))
                if seen < -slack:
                    return bound, moment
            if bound >= (seen / 2 if seen > slack else -2 * slack):
                break
            heapq.heappop(heap)
            for part in (start, start + width / 2):
                heapq.heappush(heap, (self._bernstein(part, width / 2), part, width / 2))
        return heap[0][0], None

    def _bernstein(self, start: Fraction, width: Fraction) -> float:
        """The least Bernstein coefficient: a lower bound that is sharp where the least value is at an end."""
        scaled = self._polynomial(arb_poly([ball(start), ball(width)]))
        degree = len(self._coefficients) - 1
        weighted = arb_poly([scaled[degree - k] for k in range(degree + 1)])(arb_poly([1, 1]))
        return min(below(weighted[k] / math.comb(degree, k)) for k in range(degree + 1))
