"""The free part of a plan's time, cut into intervals for collocation, and a plan's replay on them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from epiplan.engines.discrete.legs import LegSchedule
from epiplan.engines.smooth.nlp import Indices
from epiplan.formulas.calculus import gradients
from epiplan.formulas.program import Array, evaluate, rows
from epiplan.hybrid.problem import TIME, Grid, Problem
from epiplan.hybrid.pulses import sharp_moments
from epiplan.hybrid.replay import Replay

NODES = np.array([0.0, (4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1.0])
"""An interval's start, and the points of Radau's method of order 5, which copes with stiff equations."""
_POWERS = np.arange(len(NODES))
SLOPES = (_POWERS * NODES[1:, None] ** np.maximum(_POWERS - 1, 0)) @ np.linalg.inv(
    np.vander(NODES, increasing=True)
)
"""From a cubic's values at the nodes to its slopes at the last three."""
_FEWEST_INTERVALS, _MOST_INTERVALS = 40, 600
_LONGEST = 5.0  # In units of the time that the fastest state takes to relax.

Decisions = Mapping[str, Array]
"""Each action's value by step, kept ones included, and last its resting value. So step -1 is at rest."""


@dataclass(frozen=True)
class Mesh:
    """`problem` has fixed steps, its parameters written in, and no earliest finish."""

    problem: Problem
    starts: Array
    lengths: Array
    sources: dict[str, tuple[str, Indices]]
    """For each input that is an action or a lag: the action, and by interval the step that decided it."""
    signals: dict[str, Array]
    first: int
    """The intervals before this are history."""
    closing: int
    """The interval with which the plan ends."""

    @staticmethod
    def of(problem: Problem, longest: float = math.inf) -> "Mesh":
        schedule = LegSchedule(problem, shifted=False)
        count, span = len(schedule.times) - 1, float(max(schedule.times[-1], problem.hold_until))
        longest = max(min(longest, span / _FEWEST_INTERVALS), span / _MOST_INTERVALS)
        schedule.add_moments([*map(Fraction, sharp_moments(problem.odes.values(), span, longest) or ())])
        legs = [(k, leg) for k in range(count) for leg in schedule.legs(k)]
        legs += [(count - 1, leg) for leg in schedule.tail(count - 1)]
        pieces = np.array([math.ceil(float(leg.end - leg.start) / longest - 1e-9) for _, leg in legs]).clip(1)
        lengths = np.repeat([float(leg.end - leg.start) for _, leg in legs] / pieces, pieces)
        sources = {}
        for name, (action, _) in legs[0][1].sources.items():
            steps = [-1 if (back := leg.sources[name][1]) is None else k - back for k, leg in legs]
            sources[name] = action, np.repeat(steps, pieces)
        signals = {
            name: np.repeat([float(each.at(leg.start)) for _, leg in legs], pieces)
            for name, each in schedule.signals.items()
        }
        first = int(pieces[[not leg.watched for _, leg in legs]].sum())
        closing = int(pieces[[leg.end <= schedule.times[-1] for _, leg in legs]].sum()) - 1
        return Mesh(problem, np.cumsum(lengths) - lengths, lengths, sources, signals, first, closing)

    def sway(self, times: Array) -> Array:
        """From 0 until a free step first takes effect, to 1 a step later."""
        assert isinstance(self.problem.timing, Grid)
        kept, grid = len(self.problem.kept), self.problem.timing.times
        used = frozenset().union(*(each.names for each in self.problem.odes.values()))
        free = [self.starts[steps >= kept] for name, (_, steps) in self.sources.items() if name in used]
        first = min((each.min(initial=math.inf) for each in free), default=math.inf)
        return np.asarray(np.clip((times - first) / float(grid[kept + 1] - grid[kept]), 0, 1) ** 3)

    def inputs(self, decisions: Decisions) -> dict[str, Array]:
        """By interval."""
        return self.signals | {
            name: decisions[action][steps] for name, (action, steps) in self.sources.items()
        }

    def replayed(
        self, decisions: Decisions, shares: Array, accuracy: float, check: Callable[[], None]
    ) -> dict[str, Any]:
        """All that a formula may name, by interval and share of it. The shares rise from 0 to 1."""
        replay, inputs = Replay(self.problem, accuracy=accuracy, check=check), self.inputs(decisions)
        times = self.starts[:, None] + self.lengths[:, None] * shares
        state, paths = replay.initial, []
        for i, moments in enumerate(times):
            paths.append(
                replay.advance(state, {name: each[i] for name, each in inputs.items()}, moments)[:, :, 0]
            )
            state = paths[-1][:, -1:]
        states = dict(zip(replay.names, np.stack(paths, axis=1), strict=True))
        return states | {name: each[:, None] for name, each in inputs.items()} | {TIME: times}

    def longest_for(self, values: Mapping[str, Any]) -> float:
        """How long an interval may be, for how fast the states relax along a replay."""
        odes = self.problem.odes
        own = [gradients([slope], [name])[0].get(name) for name, slope in odes.items()]
        rates = rows(evaluate([each for each in own if each is not None], values), *values[TIME].shape)
        fastest = np.median(np.nan_to_num(abs(rates)).max(axis=0, initial=0.0))
        return float(_LONGEST / fastest) if fastest else math.inf
