"""Bounds on how far a condition is broken, at a point or over part of a piece."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import arb, arb_poly, arb_series

from epiplan.formulas.conditions import (
    Comparison,
    Condition,
    Junction,
    comparisons,
    conjuncts,
    inequalities,
    worst,
)
from epiplan.formulas.program import Function, Program, evaluate
from epiplan.hybrid.problem import TIME
from epiplan.verify.balls import BALLS, Ball, Series, above, ball, below, coefficient
from epiplan.verify.flow import Piece

_TERMS = 6
_VAST_SHARE = 1e-6  # An equality's tolerance is a share of no less than this much of its size.
_HAIR = 1e-22  # Forgives the rounding of a ball, and nothing that a float can express.


@dataclass(frozen=True, order=True)
class Reading:
    """A condition at one moment. The margin is its excess beyond the tolerance: positive means broken."""

    least: float
    most: float
    left: float
    right: float
    excess: float
    enclosed: bool = True


class Margin:
    """A condition made ready for evaluation as the symbols in `varying` move.

    With `watertight`, the inequalities of an `or` get no tolerance: two tolerances side by side
    would open a door through a thin obstacle. A strict comparison never gets any, and must clear a hair.
    """

    def __init__(
        self,
        condition: Condition,
        varying: Sequence[str],
        tolerance: float,
        floor: float,
        watertight: bool = False,
    ) -> None:
        self.condition, self._varying = inequalities(condition), [*varying, TIME]
        choices = [part for part in conjuncts(condition) if isinstance(part, Junction)] if watertight else []
        walls = {each for part in choices for each in comparisons(part)}
        self.watertight = bool(walls) or any(each.strict for each in comparisons(condition))
        self._index = {each: i for i, each in enumerate(dict.fromkeys(comparisons(self.condition)))}
        self._tolerances = [-_HAIR if x.strict else _HAIR if x in walls else tolerance for x in self._index]
        equalities = [each for each in comparisons(condition) if each.relation == "=="]
        # No decimal meets `v == 0` to a fixed tolerance if v is vast on the way.
        rounding = {x: _VAST_SHARE * (e.size or 0) for e in equalities for x in comparisons(inequalities(e))}
        self._floors = [max(floor, rounding.get(each, 0.0)) for each in self._index]
        self._sizes = [each.size or math.inf for each in self._index]
        self._roots = [root for each in self._index for root in (each.left, each.right, each.excess)]
        names = frozenset().union(*(root.names for root in self._roots))
        self._used = [i for i, name in enumerate(varying) if name in names]
        self._program = Program(self._roots, [*(varying[i] for i in self._used), TIME])
        self._bound: dict[int, tuple[Mapping[str, Ball], Function]] = {}

    def _function(self, constants: Mapping[str, Ball]) -> Function:
        if id(constants) not in self._bound:
            self._bound[id(constants)] = constants, self._program.bind(BALLS, constants)
        return self._bound[id(constants)][1]

    def _allowed(self, i: int, values: Sequence[Ball | Series]) -> float:
        sizes = (float(coefficient(side, 0).abs_lower()) for side in values[3 * i : 3 * i + 2])
        larger = max(self._floors[i], *(size for size in sizes if math.isfinite(size)), 0.0)
        return self._tolerances[i] * min(larger, self._sizes[i])

    def at(self, constants: Mapping[str, Ball], state: Sequence[Ball], time: Ball) -> Reading:
        """The reading where the varying symbols that the condition names are `state`."""
        values = self._function(constants)([*state, time])
        enclosed = all(value.is_finite() for value in values)
        if not enclosed:
            point = {self._varying[i]: x for i, x in zip(self._used, state, strict=True)}
            floats = {name: _middle(x) for name, x in {**constants, **point, TIME: time}.items()}
            values = [
                value if value.is_finite() else arb(float(guess))
                for value, guess in zip(values, evaluate(self._roots, floats), strict=True)
            ]

        def reading(each: Comparison) -> Reading:
            i = self._index[each]
            left, right, excess = values[3 * i : 3 * i + 3]
            margin = excess - self._allowed(i, values)
            if excess.is_finite():
                return Reading(
                    below(margin), above(margin), float(left), float(right), float(excess), enclosed
                )
            endless = -math.inf if excess < 0 else math.inf  # What has no value meets no limit.
            return Reading(endless, endless, float(left), float(right), endless, False)

        readings = {each: reading(each) for each in self._index}
        chosen: Reading = worst(self.condition, readings.__getitem__)
        most = worst(self.condition, lambda each: readings[each].most)
        return Reading(chosen.least, most, chosen.left, chosen.right, chosen.excess, chosen.enclosed)

    def on(self, piece: Piece, share: float) -> Reading:
        """The reading after a share of a piece's length."""
        elapsed = ball(piece.length * Fraction(share))
        state = [piece.polynomials[i](elapsed) + piece.radius[i] for i in self._used]
        return self.at(piece.constants, state, ball(piece.start) + elapsed)

    def roughly(self, piece: Piece) -> float:
        """A quick upper bound on the margin over a whole piece."""
        half = ball(piece.length) / 2
        time = ball(piece.start) + half + arb(0, half)
        values = self._function(piece.constants)([*(piece.ranges[i] for i in self._used), time])
        return self._combined([values[3 * i + 2] for i in self._index.values()], values)

    def over(self, piece: Piece, share: float, width: float) -> float:
        """An upper bound on the margin from `share` to `share + width`, by Taylor's theorem."""
        elapsed, span = ball(piece.length * Fraction(share)), ball(piece.length * Fraction(width))
        middle, reach = arb_poly([elapsed + span / 2, 1]), arb_poly([arb(0, span / 2), 1])
        start, left = arb_poly([ball(piece.start), 1]), arb_poly([elapsed, 1])
        # Adding the radius to the constant term covers every path in the tube, one offset at a time.
        paths = [*(piece.polynomials[i] + piece.radius[i] for i in self._used), start]
        function = self._function(piece.constants)
        here = function([arb_series(p(left), prec=_TERMS) for p in paths])
        anywhere = function([arb_series(p(middle)(reach), prec=_TERMS + 1) for p in paths])
        bounds = []
        for i in self._index.values():
            # Across a kink, a series has only its value and its slope.
            terms = max(getattr(anywhere[3 * i + 2], "prec", _TERMS + 1) - 1, 1)
            bound, whole = coefficient(anywhere[3 * i + 2], terms), coefficient(anywhere[3 * i + 2], 0)
            for k in reversed(range(terms)):
                rise = bound.upper() * span if not bound <= 0 else 0
                bound = coefficient(here[3 * i + 2], k) + rise
            bounds.append(min(bound, whole, key=above))
        return self._combined(bounds, anywhere)

    def _combined(self, excesses: Sequence[Ball], values: Sequence[Ball | Series]) -> float:
        margins = [above(excess - self._allowed(i, values)) for i, excess in enumerate(excesses)]
        return float(worst(self.condition, lambda each: margins[self._index[each]]))


def _middle(value: Ball) -> float:
    return float(value) if value.is_finite() else math.nan
