"""A stand-in for `EnclosedFlow` where no enclosure exists: a float replay, in pieces with no error bound."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import arb, arb_poly

from epiplan.formulas.expression import ZERO, Expr
from epiplan.hybrid.problem import Problem
from epiplan.hybrid.replay import Replay
from epiplan.verify.balls import Ball, ball
from epiplan.verify.flow import NoEnclosure, Piece

_DEGREE = 4
_NODES = np.linspace(0, 1, _DEGREE + 1)
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True))
_MISFIT = 1e-8
_MOST_PIECES = 4096


class ApproximateFlow:
    def __init__(
        self,
        problem: Problem,
        odes: Mapping[str, Expr],
        initial: Sequence[Ball],
        interrupt: Callable[[], None],
    ) -> None:
        self.state = list(initial)
        self._replay = Replay(
            replace(problem, odes=odes, initial=dict.fromkeys(odes, ZERO)), accuracy=1e-11, check=interrupt
        )

    def follow(self, start: Fraction, end: Fraction, constants: Mapping[str, Ball]) -> Iterator[Piece]:
        if not self.state:
            yield Piece(start, end - start, [], [], [], constants)
            return
        inputs = {name: np.float64(float(value)) for name, value in constants.items()}
        state, count = np.array([[float(x)] for x in self.state]), 8
        while True:
            times = np.linspace(float(start), float(end), count * _DEGREE + 1)
            path = self._replay.advance(state, inputs, times)[:, :, 0]
            if not np.isfinite(path).all():
                raise NoEnclosure("no solution", times[np.isfinite(path).all(axis=0).argmin()])
            # The next difference above the degree measures how badly the polynomials fit.
            misfit = abs(np.diff(path, _DEGREE + 1)).max(axis=1)
            if count >= _MOST_PIECES or (misfit <= 30 * _MISFIT * abs(path).max(axis=1)).all():
                break
            count *= 4
        self.state = [arb(x) for x in path[:, -1].tolist()]
        length = (end - start) / count
        half, scales = ball(length) / 2, float(length) ** -np.arange(_DEGREE + 1)
        for i in range(count):
            values = path[:, i * _DEGREE : (i + 1) * _DEGREE + 1]
            coefficients = (values - values[:, :1]) @ _FIT.T * scales
            coefficients[:, 0] = values[:, 0]
            polynomials = [arb_poly(row) for row in coefficients.tolist()]
            ranges = [p(half + arb(0, half)) for p in polynomials]
            yield Piece(start + i * length, length, polynomials, [arb(0)] * len(ranges), ranges, constants)
