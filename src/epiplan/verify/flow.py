"""Enclosures of the solution of an ODE, piece by piece.

On each piece, p is the Taylor polynomial of the solution through the centre of the current
enclosure. Its defect p' - f(p) is a Lagrange remainder, bounded in ball arithmetic. The distance
from p to the true solution obeys e' <= M e + |defect|, where M bounds the Jacobian on a tube
around p (its diagonal signed, the rest in size), for as long as e stays inside that tube.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import arb, arb_poly, arb_series

from epiplan.formulas.calculus import gradients
from epiplan.formulas.expression import Expr
from epiplan.formulas.program import Array, Function, Program
from epiplan.hybrid.problem import TIME
from epiplan.verify.balls import BALLS, Ball, Polynomial, above, ball, coefficient, magnitudes
from epiplan.verify.growth import grown
from epiplan.verify.taylor import Taylor

MAX_PIECES = 200_000
_DWINDLED = 1e5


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
def _programs(odes: tuple[tuple[str, Expr], ...]) -> tuple[Taylor, Program, Program, list[int], list[int]]:
    names, slopes = [name for name, _ in odes], [slope for _, slope in odes]
    entries = [
        (i, name, value) for i, row in enumerate(gradients(slopes, names)) for name, value in row.items()
    ]
    jacobian = Program([value for _, _, value in entries], [*names, TIME])
    rows, columns = [i for i, _, _ in entries], [names.index(name) for _, name, _ in entries]
    return Taylor(dict(odes)), Program(slopes, [*names, TIME]), jacobian, rows, columns


class EnclosedFlow:
    """Follows one solution. `state` encloses it at the end of the last piece yielded."""

    def __init__(self, odes: Mapping[str, Expr], initial: Sequence[Ball], level: Precision) -> None:
        self.state, self._precision = list(initial), level
        self._taylor, self._slopes, self._jacobian, self._rows, self._columns = _programs(tuple(odes.items()))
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
        slopes, jacobian = self._slopes.bind(BALLS, constants), self._jacobian.bind(BALLS, constants)
        expand = self._taylor.bind(constants, self._precision.order)
        while start < end:
            self._count += 1
            if self._count > MAX_PIECES:
                raise NoEnclosure("the rates are too fast to follow", float(start))
            if self._blurred():
                raise NoEnclosure("the solution is too sensitive", float(start), blurred=True)
            polynomials = [arb_poly(each) for each in expand([x.mid() for x in self.state], ball(start))]
            while True:
                # Equal pieces to the end leave no sliver that would cost a whole piece.
                count = int(float(end - start) / self._step) + 1
                length = end - start if count == 1 else Fraction(float(end - start) / count)
                if found := self._enclose(slopes, jacobian, polynomials, start, length):
                    break
                if self._step < 1e-10 * float(end):
                    raise NoEnclosure("the equations are not smooth", float(start))
            yield Piece(start, length, polynomials, *found, constants)
            start += length

    def _blurred(self) -> bool:
        return any(float(x.rad()) > 1e-3 * max(abs(float(x)), self._scale) for x in self.state)

    def _enclose(
        self,
        slopes: Function,
        jacobian: Function,
        polynomials: list[Polynomial],
        start: Fraction,
        length: Fraction,
    ) -> tuple[list[Ball], list[Ball]] | None:
        """Advance, returning the tube's radius and ranges; or shorten the next try and return None."""
        order, h, span = self._precision.order, float(length), ball(length)
        half = span / 2
        # Expanding about the middle first keeps the balls narrow.
        to_middle, anywhere = arb_poly([half, 1]), arb_poly([arb(0, half), 1])
        series = [arb_series(p(to_middle)(anywhere), prec=order + 1) for p in polynomials]
        time = arb_series([ball(start) + half + arb(0, half), 1], prec=order + 1)
        ranges = [each[0] for each in series]
        power = span**order
        defect = magnitudes([coefficient(rate, order) * power for rate in slopes([*series, time])])
        sizes = magnitudes(ranges)
        with np.errstate(all="ignore"):
            # What has dwindled far below its own peak matters less, and may be followed less closely.
            allowed = np.minimum(np.maximum(sizes, self._peaks), _DWINDLED * sizes) + self._floor
            ratio = float((defect / allowed).max()) * h / self._precision.accuracy
            ratio = ratio if ratio >= 0 else math.inf
            fitting = 0.9 * (ratio + 1e-300) ** (-1 / (order + 2))
            bounds = self._errors(jacobian, ranges, time[0], sizes, defect, h) if ratio <= 1 else None
        if bounds is None:
            self._step = h * (0.4 if ratio <= 1 else max(0.3, fitting))
            return None
        self._step = max(self._step if fitting > 1 else 0.0, h * min(2.0, fitting))
        self.state = [p(span) + arb(0, e) for p, e in zip(polynomials, bounds[0].tolist(), strict=True)]
        self._peaks = np.maximum(self._peaks, sizes)
        radius = [arb(0, e) for e in bounds[1].tolist()]
        return radius, [x + r for x, r in zip(ranges, radius, strict=True)]

    def _errors(
        self, jacobian: Function, ranges: list[Ball], time: Ball, sizes: Array, defect: Array, h: float
    ) -> tuple[Array, Array] | None:
        error = magnitudes([x.rad() for x in self.state])
        tube = 8 * (error + defect * h) + 1e-5 * sizes
        for _ in range(3):
            entries = jacobian([*(x + arb(0, r) for x, r in zip(ranges, tube.tolist(), strict=True)), time])
            matrix = np.zeros((len(error), len(error)))
            matrix[self._rows, self._columns] = [
                above(entry if i == j else entry.abs_upper())
                for i, j, entry in zip(self._rows, self._columns, entries, strict=True)
            ]
            bounds = grown(matrix, error, defect, h)
            if bounds is None or ((bounds[1] < tube) | (bounds[1] == 0)).all():
                return bounds
            tube = np.maximum(tube, 8 * bounds[1])
        return None
