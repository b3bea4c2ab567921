"""What a method of fitting finds, with drift or without."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from epiplan.answers.curves import BAND
from epiplan.engines.discrete.automaton import Indices
from epiplan.fitting.observations import Observed
from epiplan.formulas.program import Array
from epiplan.scenario.drift import Drift

FRESH = 200
BAND_DRAWS = 1000


@dataclass(frozen=True)
class Estimate:
    """The best value, and the interval that holds 90% of the posterior."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, draws: Array) -> "Estimate":
        """From draws of which the first is the best."""
        low, _, high = np.quantile(draws, BAND).tolist()
        return cls(float(draws[0]), low, high)


@dataclass(frozen=True)
class Expectation:
    """What the draws expect of some rows of a series. The first draw is the best."""

    means: Array
    """By row and draw."""
    dispersion: Array
    reporting: Array
    """The share that is reported, by row."""
    poisson_share: Array | None = None
    """By draw, how much of a Poisson count's variance a row has. None for all of it."""


@dataclass(frozen=True)
class Snapshots:
    """The states and parameters on some days. Each of `values` is by draw, or by day and draw."""

    days: Indices
    values: Mapping[str, Array]


@dataclass(frozen=True)
class Inference:
    estimates: dict[str, Estimate]
    starts: list[dict[str, float]]
    """Parameters, and states on day 0: the best, then the draws to plan for, then the fresh ones."""
    used: Sequence[Observed]
    """The rows that were fitted."""
    expected: Callable[[Sequence[Observed]], list[Expectation]]
    """For any rows of each series, fitted or later."""
    snapshots: Snapshots
    warnings: list[str]
    drift: Drift | None = None
    steps: dict[str, Estimate] = field(default_factory=dict)
    """Of each drifting parameter: the standard deviation of a day's change."""
    extras: dict[str, Array] = field(default_factory=dict)
    """The further inputs of a fit with drift, in the order of `starts`."""


def listed(columns: Mapping[str, Array], count: int) -> list[dict[str, float]]:
    return [{name: float(values[i]) for name, values in columns.items()} for i in range(count)]
