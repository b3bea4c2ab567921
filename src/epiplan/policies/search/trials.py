"""The draws that rules are tuned on, and how rules compare on them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epiplan.formulas.program import Array
from epiplan.policies.rules import Clause
from epiplan.policies.simulation.simulator import Followed, RuleSimulator

_WORST_EXCESS, _WORST_OBJECTIVE = 1e6, 1e100
_SAME_EXCESS = 1e-3
_CLEARANCE = 1e-5  # What a rule must keep clear of a limit by, for the error of integration.


def rank(objective: float, excess: float) -> tuple[float, float]:
    """Lower is better: first by how far the limits are missed, if they are, and then by the objective."""
    return math.ceil(max(excess, 0.0) / _SAME_EXCESS), objective


@dataclass(frozen=True)
class Tuned:
    """A rule, its mean objective, and the excess over the limits that it stays within often enough."""

    clauses: tuple[Clause, ...]
    objective: float
    excess: float

    @property
    def rank(self) -> tuple[float, float]:
        return rank(self.objective, self.excess)


@dataclass(frozen=True)
class Trials:
    """The limits are to hold in `share` of the draws. With `exact`, those in `choice` are all that count."""

    simulator: RuleSimulator
    choice: Array
    margin: Array
    share: float
    exact: bool
    generator: np.random.Generator
    check: Callable[[], None]

    def batch(self, size: int) -> Array:
        """Some of the choice draws, and others each time."""
        count = self.choice.shape[1]
        first = self.generator.integers(max(count - size, 0) + 1)
        return self.choice if self.exact else self.choice[:, first : first + size]

    def figures(self, found: Followed, smooth: bool = False) -> tuple[Array, Array]:
        """By candidate: the mean objective, and the excess that `share` of the draws stay within.

        With `smooth`, that is a mean over the neighbouring draws, which is less noisy.
        """
        ordered = np.sort(np.minimum(found.excess, _WORST_EXCESS), axis=-1)
        count = ordered.shape[-1]
        place = math.ceil(self.share * count - 1e-9) - 1
        excess = ordered[..., place]
        if smooth and not self.exact:
            tail = count - place
            excess = np.arcsinh(ordered[..., max(count - 2 * tail, 0) : count - tail // 3]).mean(axis=-1)
        # A limit that sits at its bound, as a budget or a starting value may, is met.
        excess = np.where(excess < -_CLEARANCE / 1000, excess + _CLEARANCE, excess)
        return np.minimum(found.objective, _WORST_OBJECTIVE).mean(axis=-1), excess
