"""Numerical replay of ODEs in floats, for many parameter sets at once. It proves nothing.

The integrator is Dormand and Prince's pair of orders 5 and 4. It is written out here because importing
SciPy's would double the time of a small `plan` command, and the search's kernels need the tableau anyway.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from epiplan.formulas.expression import substitute_all
from epiplan.formulas.program import FLOATS, Array, Program, evaluate, rows
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import TIME, Problem
from epiplan.hybrid.pulses import sharp_moments
from epiplan.hybrid.timeline import Stretch, Timeline

NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
    ]
)
ERRORS = WEIGHTS[6] - [5179 / 57600, 0, 7571 / 16695, 393 / 640, -92097 / 339200, 187 / 2100, 1 / 40]
_MAX_STEPS = 200_000


@dataclass(frozen=True)
class Samples:
    """A stretch, sampled. Each of `values` spreads to the shape (times, runs)."""

    stretch: Stretch
    times: Array
    values: dict[str, Any]


class Replay:
    """Integrates a problem's ODEs, one run per set of parameters. A run that breaks down turns to NaN."""

    def __init__(
        self,
        problem: Problem,
        variants: Sequence[Mapping[str, Fraction]] = ({},),
        accuracy: float = 1e-9,
        check: Callable[[], None] = lambda: None,
    ) -> None:
        """`check` is called at every step, and may raise to abandon the work."""
        self._check = check
        self.problem, self.accuracy, self.runs = problem, accuracy, len(variants)
        self.names = list(problem.odes)
        self.parameters: dict[str, Any] = dict(problem.parameters)
        for name in {name for variant in variants for name in variant}:
            self.parameters[name] = np.array([float(v.get(name, problem.parameters[name])) for v in variants])
        self.initial = rows(
            evaluate([problem.initial[name] for name in self.names], self.parameters), self.runs
        )
        self._program = Program(list(problem.odes.values()), [*self.names, TIME])
        self._floor = 1e-6 * np.abs(self.initial[self.initial != 0]).min(initial=1.0)
        # Where rates depend on time, a long step could pass over a brief pulse.
        forced = [slope for slope in problem.odes.values() if TIME in slope.names and problem.hold_until]
        until, forced = float(problem.hold_until), substitute_all(forced, problem.parameters)
        self._longest = until / 200 if forced else np.inf
        self._stops = [*(sharp_moments(forced, until, self._longest) or ()), np.inf]

    def advance(self, state: Array, inputs: Mapping[str, Any], times: Array) -> Array:
        """The states at rising `times`, from `state` at the first. Shape: (states, times, runs)."""
        constants, alone = {**self.parameters, **inputs}, state.shape[1] == 1
        if alone:  # Plain numbers are several times quicker than arrays of one.
            constants = {name: x.flat[0] if isinstance(x, np.ndarray) else x for name, x in constants.items()}
        with np.errstate(all="ignore"):
            function = self._program.bind(FLOATS, constants)

            def slope(x: Array, t: float, into: Array) -> None:
                if alone:
                    into[:, 0] = function([*x[:, 0], t])
                else:
                    for i, value in enumerate(function([*x, t])):
                        into[i] = value

            return self._integrate(state, slope, times)

    def _integrate(self, x: Array, slope: Callable[[Array, float, Array], None], times: Array) -> Array:
        path = np.full((len(x), len(times), x.shape[1]), np.nan)
        path[:, 0], filled = x, 1
        t, end = times[0], times[-1]
        slopes, h = np.empty((7, *x.shape)), min(end - t, 1.0)
        slope(x, t, slopes[0])
        flat, alive = slopes.reshape(7, -1), np.isfinite(x).all(axis=0)
        for _ in range(_MAX_STEPS):
            if filled == len(times):
                break
            self._check()
            stop = self._stops[bisect_right(self._stops, t + 1e-12 * (abs(t) + 1))]
            h = min(h, end - t, stop - t, self._longest)
            weights = h * WEIGHTS
            for stage in range(1, 7):
                new = x + np.dot(weights[stage, :stage], flat[:stage]).reshape(x.shape)
                slope(new, t + NODES[stage] * h, slopes[stage])
            sizes = np.maximum(abs(x), abs(new)) + self._floor
            errors = (abs(np.dot(ERRORS, flat)).reshape(x.shape) / sizes).max(axis=0) * (h / self.accuracy)
            if h < 1e-13 * (abs(t) + 1):
                alive &= errors <= 1
                new[:, ~alive] = np.nan
            error = float(errors.max(initial=0.0, where=alive))
            if error <= 1:
                reached = end if h >= end - t else t + h
                if reached >= times[filled]:
                    upto = int(np.searchsorted(times, reached, side="right"))
                    path[:, filled:upto] = _between(x, new, h * slopes, (times[filled:upto] - t) / h)
                    filled = upto
                x, t, slopes[0] = new, reached, slopes[6]
            h *= min(5.0, max(0.2, 0.9 * (error + 1e-12) ** -0.2))  # NaN takes the smallest factor.
        return path

    def along(self, plan: Plan, until: Fraction, spacing: Fraction) -> Iterator[Samples]:
        """Sample a plan up to `until`: at each multiple of `spacing`, and on both sides of each jump."""
        timeline, state = Timeline(self.problem, plan), self.initial
        cuts = sorted({Fraction(0), until, *(min(t, until) for t in (self.problem.kept_until, plan.end))})
        for stretch in (each for a, b in pairwise(cuts) for each in timeline.stretches(a, b)):
            counts = np.arange(stretch.start // spacing + 1, -(-stretch.end // spacing))
            inside = counts * float(spacing.numerator) / float(spacing.denominator)
            times = np.array([float(stretch.start), *inside, float(stretch.end)])
            path = self.advance(state, stretch.inputs, times)
            state = path[:, -1]
            yield Samples(stretch, times, self.values(path, stretch.inputs, times))

    def values(self, path: Array, inputs: Mapping[str, Any], times: Array) -> dict[str, Any]:
        """Everything that an expression may name, along a path."""
        return {**self.parameters, **inputs, **dict(zip(self.names, path, strict=True)), TIME: times[:, None]}


# The pair's continuous extension of order 4 (Hairer, Norsett and Wanner, Solving ODEs I, section II.6).
_DENSE = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)
_FIRST, _LAST = np.eye(7)[[0, 6]]


def dense_weights(shares: Array) -> Array:
    """For each share of a step, the weights of the seven slopes that lead to the state there."""
    s, change, bend = shares[:, None], WEIGHTS[6], _FIRST - WEIGHTS[6]
    weights: Array = s * (change + (1 - s) * (bend + s * (change - _LAST - bend + (1 - s) * _DENSE)))
    return weights


def _between(old: Array, new: Array, moves: Array, shares: Array) -> Array:
    values = np.where(
        shares[:, None, None] >= 1,
        new,
        old + np.dot(dense_weights(shares), moves.reshape(7, -1)).reshape(-1, *old.shape),
    )
    return values.transpose(1, 0, 2)
