"""Float trajectories of a batch of nearby plans, smooth in their durations and real choices.

Arrays have one column per plan. The first column decides what is discrete: the order of the jumps in
the inputs, and the number of integration steps between them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiplan.engines.continuous.forms import polynomial_solution, slopes
from epiplan.engines.local.integrator import Integrator
from epiplan.formulas.expression import symbol
from epiplan.formulas.program import FLOATS, Array, Program, evaluate, rows
from epiplan.hybrid.problem import DURATION, TIME, Problem, at_start, previous

Indices = NDArray[np.intp]

_ROUGH, _FINE = 1e-6, 1e-9
_MAX_NODES = 30_000
_GLANCE_NODES, _WILD = 256, 1e-2


@dataclass(frozen=True)
class _Leg:
    """Part of a step in which every input is constant."""

    elapsed: Array
    length: Array
    inputs: dict[str, Any]


class Simulator:
    """Follows plans of a problem whose parameters are written in."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        solved = None if problem.signals or problem.lags else polynomial_solution(problem)
        self.integrator = Integrator(slopes(problem)) if problem.odes and not solved else None
        self.integrated = self.integrator.names if self.integrator else []
        formulas = {**problem.transitions, **(solved or {})}
        self.stepped = [each.name for each in problem.states if each.name not in self.integrated]
        self.gliding = {each.name for each in problem.states if each.kind == "real"}
        roots = [formulas.get(name, symbol(name)) for name in self.stepped]
        self._needs = sorted(frozenset().union(*(root.names for root in roots)))
        self._advance = Program(roots, self._needs).bind(FLOATS, {})
        self.spacing = math.inf
        self._spacings: dict[bool, float] = {}

    def advance(self, seen: Mapping[str, Any]) -> dict[str, Any]:
        return dict(zip(self.stepped, self._advance([seen[name] for name in self._needs]), strict=True))

    def runs_away(self, durations: Array, choices: Mapping[str, Array], fixed: Mapping[str, Array]) -> bool:
        """Whether a quick look at a plan finds states that have no value, or that it cannot follow at all."""
        if self.integrator is None:
            return False
        self.spacing = (float(durations[:, 0].sum()) or 1.0) / _GLANCE_NODES
        return Path(self, durations, choices, fixed).error() > _WILD

    def calibrate(
        self, durations: Array, choices: Mapping[str, Array], fixed: Mapping[str, Array], fine: bool
    ) -> "Path":
        """Follow plans with integration steps short enough for them, and keep that length for the next."""
        span = max(float(durations[:, 0].sum()), float(self.problem.hold_until)) or 1.0
        accuracy, shortest = _FINE if fine else _ROUGH, span / _MAX_NODES
        self.spacing = min(span / 32, max(1.02 * self._spacings.get(fine, math.inf), span / 1000))
        path = Path(self, durations, choices, fixed)
        while self.integrator and self.spacing > shortest and (error := path.error()) > accuracy:
            self.spacing = max(self.spacing * max(0.25, 0.9 * (accuracy / error) ** 0.2), shortest)
            path = Path(self, durations, choices, fixed)
        self._spacings[fine] = self.spacing
        return path


class Path:
    """`starts` has what each step sees as it begins, the hold after the plan being one more step."""

    def __init__(
        self, simulator: Simulator, durations: Array, choices: Mapping[str, Array], fixed: Mapping[str, Array]
    ) -> None:
        self._simulator, problem = simulator, simulator.problem
        self.count, self._columns = durations.shape
        self._rest = {name: float(value) for name, value in problem.rest.items()}
        self.starts = self._schedule(durations, choices, fixed)
        self._legs = [self._cut(k) for k in range(len(self.starts[TIME]))]
        self._records: list[Array] = []
        initial = evaluate(list(problem.initial.values()), fixed)
        states = [dict(zip(problem.initial, rows(initial, self._columns), strict=True))]
        for k in range(len(self._legs)):
            states.append(self._cross(k, states[-1]))
        for name in problem.initial:
            self.starts[name] = rows([each[name] for each in states[:-1]], self._columns)
            self.starts[at_start(name)] = self.starts[name]
        last = self.count - 1
        self.end = {name: values[last] for name, values in self.starts.items()} | self._legs[last][-1].inputs
        self.end |= states[self.count] | {TIME: durations.sum(axis=0), DURATION: 0.0}
        self._index()

    def _schedule(
        self, durations: Array, choices: Mapping[str, Array], fixed: Mapping[str, Array]
    ) -> dict[str, Array]:
        problem, one = self._simulator.problem, np.ones((1, self._columns))
        if problem.hold_until:
            hold = np.maximum(float(problem.hold_until) - durations.sum(axis=0), 0.0)
            durations = np.vstack([durations, hold])
        steps = len(durations)
        times = np.vstack([0 * one, np.cumsum(durations[:-1], axis=0)])
        starts = {TIME: times, DURATION: durations}
        starts |= {name: np.broadcast_to(value, times.shape) for name, value in fixed.items()}
        for name, values in choices.items():
            padded = np.vstack([self._rest[name] * one, values, self._rest[name] * one])
            starts[name], starts[previous(name)] = padded[1 : steps + 1], padded[:steps]
        for name, signal in problem.signals.items():
            starts[name] = rows([float(signal.at(_moment(t))) for t in times[:, 0]], self._columns)
        return starts

    def _cut(self, k: int) -> list[_Leg]:
        problem, times = self._simulator.problem, self.starts[TIME]
        began, duration = times[k], self.starts[DURATION][k]
        jumps = [float(time) - began for signal in problem.signals.values() for time in signal.times]
        for lag in problem.lags.values():
            changes = (self.starts[lag.action] != self.starts[previous(lag.action)]).any(axis=1)
            jumps.extend(times[changes] + float(lag.delay) - began)
        inside = sorted((each for each in jumps if 0 < each[0] < duration[0]), key=lambda each: each[0])
        cuts = pairwise([0 * began, *inside, duration])
        return [_Leg(a, b - a, self._inputs(began[0] + (a[0] + b[0]) / 2)) for a, b in cuts]

    def _inputs(self, time: float) -> dict[str, Any]:
        problem = self._simulator.problem
        inputs: dict[str, Any] = {name: float(s.at(_moment(time))) for name, s in problem.signals.items()}
        for name, lag in problem.lags.items():
            k = int(np.searchsorted(self.starts[TIME][:, 0], time - float(lag.delay), side="right")) - 1
            inputs[name] = self.starts[lag.action][k] if k >= 0 else self._rest[lag.action]
        return inputs

    def _cross(self, k: int, state: dict[str, Any]) -> dict[str, Any]:
        simulator = self._simulator
        seen = {name: values[k] for name, values in self.starts.items()} | state
        after = simulator.advance(seen)
        if simulator.integrator is None:
            return after
        seen |= {at_start(name): value for name, value in state.items()}
        x = rows([state[name] for name in simulator.integrated], self._columns)
        for leg in self._legs[k]:
            known = seen | leg.inputs
            constants = [known[name] for name in simulator.integrator.constants]
            given = rows([seen[TIME] + leg.elapsed, leg.elapsed, leg.length, *constants], self._columns)
            self._records.append(
                simulator.integrator.run(x, given, _rounded_up(leg.length[0] / simulator.spacing))
            )
            x = self._records[-1][3, :, -1]
        return after | dict(zip(simulator.integrated, x, strict=True))

    def _index(self) -> None:
        legs = [leg for step in self._legs for leg in step]
        self.leg_counts = np.array([len(step) for step in self._legs])
        self._first_legs = np.cumsum(self.leg_counts) - self.leg_counts
        self._elapsed, self._lengths = np.array([(leg.elapsed, leg.length) for leg in legs]).swapaxes(0, 1)
        self._leg_inputs = {
            name: rows([leg.inputs[name] for leg in legs], self._columns) for name in legs[0].inputs
        }
        if self._records:
            self._nodes = np.concatenate(self._records, axis=2)
            self._node_counts = np.array([record.shape[2] for record in self._records])
            self._first_nodes = np.cumsum(self._node_counts) - self._node_counts

    def error(self) -> float:
        """The largest relative error estimated for an integration step. Infinite if undefined."""
        start, end, error = abs(self._nodes[[0, 3, 4], :, :, 0])
        floor = 1e-2 * start[start[:, 0] > 0, 0].min(initial=min(end.max(), 1.0) or 1.0)
        return float(np.nan_to_num(error / (np.maximum(start, end) + floor), nan=np.inf).max())

    def at(self, steps: Indices, shares: Array) -> dict[str, Any]:
        """What temporal constraints see at `shares` (points, columns) of the way through `steps` (points).

        Every leg of a step takes an equal share, so a fixed share follows a jump in the inputs as it moves.
        """
        simulator, counts = self._simulator, self.leg_counts[steps]
        position = shares * counts[:, None]
        within = np.clip(position[:, 0].astype(np.intp), 0, counts - 1)
        legs, part = self._first_legs[steps] + within, position - within[:, None]
        values = {name: each[steps] for name, each in self.starts.items()}
        values[DURATION] = self._elapsed[legs] + part * self._lengths[legs]
        values |= {name: x for name, x in simulator.advance(values).items() if name in simulator.gliding}
        values[TIME] = values[TIME] + values[DURATION]
        values |= {name: each[legs] for name, each in self._leg_inputs.items()}
        if self._records:
            values |= dict(zip(simulator.integrated, self._interpolated(legs, part), strict=True))
        return values

    def _interpolated(self, legs: Indices, part: Array) -> Array:
        """Cubic Hermite interpolation between the integrator's nodes."""
        counts = self._node_counts[legs]
        position = part * counts[:, None]
        within = np.clip(position[:, 0].astype(np.intp), 0, counts - 1)
        s = position - within[:, None]
        start, first, last, end = self._nodes[:4, :, self._first_nodes[legs] + within]
        change = end - start
        values: Array = start + s * (change + (1 - s) * ((1 - s) * (first - change) - s * (last - change)))
        return values


def _moment(time: float) -> Fraction:
    return Fraction(time) if math.isfinite(time) else Fraction(0)


def _rounded_up(count: float) -> int:
    """A whole number a little above `count`, from a short list: each needs a function of its own."""
    count = min(count, _MAX_NODES) if count > 2 else 2
    unit = 2 ** max(math.floor(math.log2(count)) - 2, 0)
    return int(math.ceil(count / unit) * unit)
