"""A series against the model: the band in which its counts should fall."""

from dataclasses import dataclass

import numpy as np

from epiplan.answers.curves import BAND
from epiplan.fitting.findings import Expectation
from epiplan.fitting.observations import Observed
from epiplan.fitting.unknowns import DISPERSIONS
from epiplan.formulas.program import Array

LEVELS = (0.01, 0.025, *(i / 20 for i in range(1, 20)), 0.975, 0.99)
"""The quantiles that forecast hubs ask for."""
_POISSON = 0.25  # Extra variance below this share of a Poisson count's cannot be told from none.
_NEAR_CEILING = 0.9


@dataclass(frozen=True)
class SeriesFit:
    """`quantiles` are those of each count, by level and row. Rows from `fitted` on were held out."""

    series: Observed
    quantiles: Array
    fitted: int
    dispersion: float
    best: Array
    """The mean of each row in the best draw."""
    model_units: Array
    """The observed values per day, and before reporting: what the model's own quantity would be."""

    @property
    def band(self) -> Array:
        """The 5%, 50% and 95% points of each count."""
        return self.quantiles[[LEVELS.index(level) for level in BAND]]

    @property
    def at_ceiling(self) -> bool:
        """Whether an estimated dispersion is so high that any higher one would do as well."""
        usual = self.best[: self.fitted].mean() if self.fitted else np.inf
        ceiling = min(usual / _POISSON, DISPERSIONS[1] * _NEAR_CEILING)
        return self.series.spec.dispersion is None and bool(self.dispersion > ceiling)


def compared(
    series: Observed, fitted: int, expected: Expectation, generator: np.random.Generator
) -> SeriesFit:
    share = expected.reporting * series.lengths
    return SeriesFit(
        series,
        np.quantile(_counts(expected, generator), LEVELS, axis=1),
        fitted,
        _dispersion(expected, fitted),
        expected.means[:, 0],
        series.values / np.where(share > 0, share, np.nan),
    )


def _dispersion(expected: Expectation, fitted: int) -> float:
    """Of the negative binomial that has the best draw's variance at the usual size of a fitted row."""
    dispersion = float(expected.dispersion[0])
    if expected.poisson_share is None or not fitted:
        return dispersion
    extra = 1 / dispersion + (expected.poisson_share[0] - 1) / (expected.means[:fitted, 0].mean() + 1e-9)
    return float(1 / max(extra, 1 / DISPERSIONS[1]))


def _counts(expected: Expectation, generator: np.random.Generator) -> Array:
    means, dispersion = np.clip(np.nan_to_num(expected.means), 1e-9, 1e15), expected.dispersion
    if expected.poisson_share is None:
        return generator.poisson(np.minimum(generator.gamma(dispersion, means / dispersion), 1e17)).astype(
            float
        )
    scale = expected.poisson_share + means / dispersion
    return np.round(generator.gamma(means / scale, scale))
