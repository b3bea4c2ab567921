"""Enclosures of the solution of an ODE, piece by piece.

On each piece, p is the Taylor polynomial of the solution through the centre of the current
enclosure. Its defect p' - f(p) is a Lagrange remainder, bounded in ball arithmetic. The distance
from p to the true solution obeys e' <= M e + |defect|, where M bounds the Jacobian on a tube
around p (its diagonal signed, the rest in size), for as long as e stays inside that tube.

With kinks, p solves the smooth equations in which each is held to one argument, and a piece ends about
where that argument stops being the right one. However far it is wrong on the piece adds to the defect.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import arb, arb_poly, arb_series

from epiplan.formulas.expression import Expr
from epiplan.formulas.program import Array, Program
from epiplan.hybrid.problem import TIME
from epiplan.verify.balls import BALLS, Ball, Polynomial, ball, below, coefficient, magnitudes
from epiplan.verify.odes.branches import first_lead, held, holding, moving_kinks
from epiplan.verify.odes.crossings import Lead
from epiplan.verify.odes.factors import factored
from epiplan.verify.odes.growth import grown
from epiplan.verify.odes.jacobian import Jacobian
from epiplan.verify.odes.taylor import Taylor

MAX_PIECES = 200_000
_DWINDLED = 1e5
_SLACKS = 4  # A lead's lower bound may be this many times its slack below zero.


class NoEnclosure(Exception):
    """The solution could not be followed past `time`. If `blurred`, more accuracy may help."""

    def __init__(self, reason: str, time: float, blurred: bool = False) -> None:
        super().__init__(f"{reason} near time {time:.6g}")
        self.time, self.blurred = time, blurred


@dataclass(frozen=True)
class Precision:
    order: int
    accuracy: float
    bits: int


@dataclass(frozen=True)
class Piece:
    """For `length` after `start`, state i lies within `radius[i]` of `polynomials[i]` of the time elapsed."""

    start: Fraction
    length: Fraction
    polynomials: Sequence[Polynomial]
    radius: Sequence[Ball]
    ranges: Sequence[Ball]
    constants: Mapping[str, Ball]

    @staticmethod
    def instant(time: Fraction, state: Sequence[Ball], constants: Mapping[str, Ball]) -> "Piece":
        return Piece(
            time, Fraction(0), [arb_poly([x]) for x in state], [arb(0)] * len(state), state, constants
        )


@lru_cache(maxsize=8)
def _programs(odes: tuple[tuple[str, Expr], ...]) -> tuple[Taylor, Program, Jacobian, Program, int]:
    rates = factored(dict(odes))
    smooth, leads = held(rates)
    slopes = Program([*smooth.values(), *leads], [*smooth, TIME])
    true_leads = Program([*map(first_lead, moving_kinks(rates))], [*smooth, TIME])
    return Taylor(smooth, leads), slopes, Jacobian(rates), true_leads, len(leads)


class EnclosedFlow:
    """Follows one solution. `state` encloses it at the end of the last piece yielded."""

    def __init__(self, odes: Mapping[str, Expr], initial: Sequence[Ball], level: Precision) -> None:
        self.state, self._precision = list(initial), level
        self._taylor, self._program, self._jacobian, self._true_leads, kinks = _programs(tuple(odes.items()))
        self._firsts = [True] * kinks
        sizes = magnitudes(self.state)
        self._floor = 1e-6 * sizes[sizes > 0].min(initial=1.0)
        self._scale = sizes.max(initial=1.0)
        self._peaks = sizes
        self._step = 16.0
        self._count = 0

    def follow(self, start: Fraction, end: Fraction, constants: Mapping[str, Ball]) -> Iterator[Piece]:
        if not self.state:
            yield Piece(start, end - start, [], [], [], constants)
            return
        self._constants, self._bound = constants, self._jacobian.bind(constants)
        if self._firsts:
            # The argument that is behind may be singular here, as in 1 / max(x, 1) at x = 0.
            leads = self._true_leads.bind(BALLS, constants)([*self.state, ball(start)])
            self._firsts = [
                x > 0 or (first and not x < 0) for x, first in zip(leads, self._firsts, strict=True)
            ]
        self._bind()
        while start < end:
            self._count += 1
            if self._count > MAX_PIECES:
                raise NoEnclosure("the rates are too fast to follow", float(start))
            if self._blurred():
                raise NoEnclosure("the solution is too sensitive", float(start), blurred=True)
            self._expand(start)
            while True:
                # Equal pieces to the end leave no sliver that would cost a whole piece.
                count = int(float(end - start) / self._step) + 1
                length = end - start if count == 1 else Fraction(float(end - start) / count)
                length = self._until_crossing(start, length)
                if found := self._enclose(start, length):
                    break
                if self._step < 1e-10 * float(end):
                    raise NoEnclosure("the equations are not smooth", float(start))
            yield Piece(start, length, self._polynomials, *found, constants)
            start += length

    def _blurred(self) -> bool:
        return any(float(x.rad()) > 1e-3 * max(abs(float(x)), self._scale) for x in self.state)

    def _bind(self) -> None:
        constants = {**self._constants, **holding(self._firsts)}
        self._slopes = self._program.bind(BALLS, constants)
        self._coefficients = self._taylor.bind(constants, self._precision.order)

    def _expand(self, start: Fraction) -> None:
        found, size = self._coefficients([x.mid() for x in self.state], ball(start)), len(self.state)
        self._polynomials = [arb_poly(each) for each in found[:size]]
        self._leads = [Lead(each, self._precision.accuracy, self._floor) for each in found[size:]]

    def _until_crossing(self, start: Fraction, length: Fraction) -> Fraction:
        """Hold the arguments that lead after `start`, and return how much of `length` they all do so for."""
        for _ in range(len(self._leads) + 1):
            spans = [lead.lasts(length) for lead in self._leads]
            if all(spans):
                return min(spans, default=length)
            self._firsts = [first == bool(span) for first, span in zip(self._firsts, spans, strict=True)]
            self._bind()
            self._expand(start)
        return length

    def _enclose(self, start: Fraction, length: Fraction) -> tuple[list[Ball], list[Ball]] | None:
        """Advance, returning the tube's radius and ranges; or shorten the next try and return None."""
        order, h, span, size = self._precision.order, float(length), ball(length), len(self.state)
        half = span / 2
        # Expanding about the middle first keeps the balls narrow.
        to_middle, anywhere = arb_poly([half, 1]), arb_poly([arb(0, half), 1])
        series = [arb_series(p(to_middle)(anywhere), prec=order + 1) for p in self._polynomials]
        time = arb_series([ball(start) + half + arb(0, half), 1], prec=order + 1)
        ranges = [each[0] for each in series]
        power, values = span**order, self._slopes([*series, time])
        remainders = magnitudes([coefficient(value, order) * power for value in values])
        defect, sizes = remainders[:size], magnitudes(ranges)
        leads = np.array(
            [
                max(below(coefficient(value, 0)), below(arb(lead.least(length)) - remainder))
                for lead, value, remainder in zip(
                    self._leads, values[size:], remainders[size:].tolist(), strict=True
                )
            ]
        )
        slacks = _SLACKS * np.array([lead.slack(length) for lead in self._leads])
        with np.errstate(all="ignore"):
            # What has dwindled far below its own peak matters less, and may be followed less closely.
            allowed = np.minimum(np.maximum(sizes, self._peaks), _DWINDLED * sizes) + self._floor
            ratio = float((defect / allowed).max()) * h / self._precision.accuracy
            ratio = ratio if ratio >= 0 else math.inf
            fitting = 0.9 * (ratio + 1e-300) ** (-1 / (order + 2))
            close = ratio <= 1 and (leads >= -slacks).all()
            bounds = self._errors(ranges, time[0], leads, defect, h) if close else None
        if bounds is None:
            self._step = h * (0.4 if ratio <= 1 else max(0.3, fitting))
            return None
        self._step = max(self._step if fitting > 1 else 0.0, h * min(2.0, fitting))
        ends, radius = ([arb(0, e) for e in bound[:size].tolist()] for bound in bounds)
        self.state = [p(span) + e for p, e in zip(self._polynomials, ends, strict=True)]
        self._peaks = np.maximum(self._peaks, sizes)
        return radius, [x + r for x, r in zip(ranges, radius, strict=True)]

    def _errors(
        self, ranges: list[Ball], time: Ball, leads: Array, defect: Array, h: float
    ) -> tuple[Array, Array] | None:
        """The kinks' offsets follow the states, as errors that stay constant."""
        size, offsets = len(ranges), np.maximum(-leads, 0.0)
        error = np.append(magnitudes([x.rad() for x in self.state]), offsets)
        defect = np.append(defect, np.zeros(len(leads)))
        tube = 8 * (error + defect * h)
        tube[:size] += math.sqrt(self._precision.accuracy) * magnitudes(ranges)
        for _ in range(3):
            bounds = grown(self._bound(ranges, time, tube, self._firsts, leads), error, defect, h)
            if bounds is None or ((bounds[1] < tube) | (bounds[1] == 0)).all():
                return bounds
            tube = np.maximum(tube, 8 * bounds[1])
        return None
