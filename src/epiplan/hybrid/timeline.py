"""A plan cut into stretches of time in which every input is constant."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import Problem


@dataclass(frozen=True)
class Stretch:
    start: Fraction
    end: Fraction
    inputs: dict[str, Fraction]
    """Actions, signals and lags."""


class Timeline:
    """The inputs that a plan implies at any time, with the resting actions before and after it."""

    def __init__(self, problem: Problem, plan: Plan, first: int = 0) -> None:
        """The plan begins at the time `first`."""
        self.problem, self.plan, self.times = problem, plan, [time + first for time in plan.times]
        self._actions = [problem.rest, *(dict(step.actions) for step in plan.steps), problem.rest]
        jumps = {time for signal in problem.signals.values() for time in signal.times}
        for time, (before, after) in zip(self.times, pairwise(self._actions), strict=True):
            if before != after:
                jumps.add(time)
                lags = problem.lags.values()
                jumps.update(time + lag.delay for lag in lags if before[lag.action] != after[lag.action])
        self._jumps = sorted(jumps)

    def _actions_at(self, time: Fraction) -> dict[str, Fraction]:
        return self._actions[bisect_right(self.times, time)]

    def inputs_at(self, time: Fraction) -> dict[str, Fraction]:
        """What is in force from `time` on."""
        signals = {name: signal.at(time) for name, signal in self.problem.signals.items()}
        lags = {
            name: self._actions_at(time - lag.delay)[lag.action] for name, lag in self.problem.lags.items()
        }
        return self._actions_at(time) | signals | lags

    def stretches(self, start: Fraction, end: Fraction) -> list[Stretch]:
        inside = self._jumps[bisect_right(self._jumps, start) : bisect_left(self._jumps, end)]
        return [Stretch(a, b, self.inputs_at(a)) for a, b in pairwise([start, *inside, end]) if b > a]
