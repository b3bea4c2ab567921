"""The time that each step's decision is answerable for, cut into legs in which every input is constant.

Where every action takes effect only after a delay, a step's legs are shifted later by the shortest one. Then
a decision meets its consequences at once, and need not be remembered while it waits.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from epiplan.engines.discrete.automaton import Automaton, Indices
from epiplan.formulas.program import Array
from epiplan.hybrid.problem import TIME, Grid, Lag, Problem


@dataclass(frozen=True)
class Leg:
    start: Fraction
    end: Fraction
    sources: Mapping[str, tuple[str, int | None]]
    """For each input: its action, and how many steps back that was decided. None means at rest."""
    watched: bool
    """Whether the temporal constraints apply."""


class LegSchedule:
    def __init__(self, problem: Problem, shifted: bool = True) -> None:
        assert isinstance(problem.timing, Grid)
        self.problem, self.times = problem, problem.timing.times
        roots = [*problem.odes.values(), *problem.objective.terms]
        named = frozenset().union(
            *(e.names for e in roots), *(e.names for e in problem.temporal + problem.goals)
        )
        lags = {each.name: Lag(each.name, Fraction(0)) for each in problem.choices} | dict(problem.lags)
        self._lags = {name: lag for name, lag in lags.items() if name in named}
        self.signals = {name: signal for name, signal in problem.signals.items() if name in named}
        self.forced = any(TIME in slope.names for slope in problem.odes.values())
        self.longest_step = max(b - a for a, b in pairwise(self.times))
        self.inputs = [*self._lags, *self.signals]
        delays = {lag.delay for lag in self._lags.values()}
        self._shift = min(delays, default=Fraction(0)) if shifted and not problem.earliest else Fraction(0)
        cuts = {time + delay for time in self.times for delay in delays}
        cuts.update(time for signal in self.signals.values() for time in signal.times)
        self._cuts = sorted({*cuts, problem.kept_until, self.times[-1]})
        self._legs: dict[int, list[Leg]] = {}

    def add_moments(self, moments: Collection[Fraction]) -> bool:
        """Cut the legs at these times too, so that the limits are looked at there. True if any is new."""
        new = set(moments).difference(self._cuts)
        self._cuts, self._legs = sorted({*self._cuts, *new}), {}
        return bool(new)

    def past_the_end(self, steps: int) -> bool:
        """Whether the legs of so many steps reach the plan's end. With a delay, that is before the last."""
        return steps > 0 and self.times[steps] + self._shift >= self.times[-1]

    @property
    def revision(self) -> int:
        """It rises whenever the legs change."""
        return len(self._cuts)

    def legs(self, layer: int) -> list[Leg]:
        if layer not in self._legs:
            last = max(self.times[-1], self.problem.hold_until)
            start = min(self.times[layer] + self._shift, last) if layer else Fraction(0)
            end = min(self.times[layer + 1] + self._shift, last)
            self._legs[layer] = self._between(start, end, layer, len(self.times) - 1)
        return self._legs[layer]

    def tail(self, layer: int) -> list[Leg]:
        """The legs that follow where the plan ends with this layer."""
        return self._between(self.times[layer + 1] + self._shift, self.problem.hold_until, layer, layer + 1)

    def _between(self, start: Fraction, end: Fraction, layer: int, steps: int) -> list[Leg]:
        inside = self._cuts[bisect_right(self._cuts, start) : bisect_left(self._cuts, end)]
        legs = []
        for a, b in pairwise([start, *inside, end]) if start < end else ():
            sources = {}
            for name, lag in self._lags.items():
                step = bisect_right(self.times, a - lag.delay) - 1
                sources[name] = lag.action, layer - step if 0 <= step < steps else None
            legs.append(Leg(a, b, sources, a >= self.problem.kept_until))
        return legs

    @property
    def remembered(self) -> list[set[str]]:
        """The actions whose values 1, 2, ... steps back are inputs to some leg."""
        depths: list[set[str]] = []
        for layer in range(len(self.times) - 1) if self.problem.lags else ():
            ends = self.problem.earliest or layer == len(self.times) - 2
            legs = self.legs(layer) + (self.tail(layer) if ends else [])
            for action, back in (each for leg in legs for each in leg.sources.values()):
                if back:
                    depths += [set() for _ in range(back - len(depths))]
                    depths[back - 1].add(action)
        return depths

    def values(self, leg: Leg, automaton: Automaton, recent: Indices) -> dict[str, Array]:
        """The inputs on a leg. Each row of `recent` has the mode of this step, and then those before it."""
        values = {
            name: np.full(len(recent), float(each.at(leg.start))) for name, each in self.signals.items()
        }
        for name, (action, back) in leg.sources.items():
            mode = np.full(len(recent), automaton.rest) if back is None else recent[:, back]
            values[name] = automaton.values[action][mode]
        return values
