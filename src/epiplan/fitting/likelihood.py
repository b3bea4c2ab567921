"""How well a point explains the counts. Noise is negative binomial: variance = mean + mean^2 / dispersion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from epiplan.fitting.observations import Observed
from epiplan.fitting.simulation import PastSimulator
from epiplan.fitting.unknowns import Unknowns
from epiplan.formulas.program import Array

_LEAST_MEAN = 1e-6  # A model that expects nobody is then very wrong about a count, but not infinitely so.


def log_likelihood(counts: Array, means: Array, dispersion: Array | float) -> Array:
    """Summed over the rows. `means` is by row and run."""
    y = counts[:, None]
    ways = gammaln(y + dispersion) - gammaln(dispersion) - gammaln(y + 1)
    terms = ways - dispersion * np.log1p(means / dispersion) - xlogy(y, 1 + dispersion / means)
    return np.asarray(terms.sum(axis=0))


def deviations(counts: Array, means: Array, dispersion: Array | float) -> Array:
    """Signed roots of the deviance: half their sum of squares is the lost log-likelihood."""
    y = counts[:, None]
    half = xlogy(y, y / means) - (y + dispersion) * np.log1p((y - means) / (means + dispersion))
    return np.asarray(np.sign(y - means) * np.sqrt(2 * np.maximum(half, 0)))


@dataclass(frozen=True)
class Posterior:
    simulator: PastSimulator
    series: Sequence[Observed]
    unknowns: Unknowns

    def means(self, points: Array) -> list[Array]:
        last = max(int(each.ends.max()) for each in self.series)
        history = self.simulator.run(self.unknowns.given(points), last)
        return [np.maximum(history.expected(i, each), _LEAST_MEAN) for i, each in enumerate(self.series)]

    def score(self, points: Array) -> Array:
        """The log-likelihood, less the normal priors' penalties. Minus infinity where the model fails."""
        parts = zip(self.series, self.means(points), self.unknowns.dispersions(points), strict=True)
        with np.errstate(all="ignore"):
            fit = sum(log_likelihood(each.values, means, dispersion) for each, means, dispersion in parts)
        value = fit - (self.unknowns.surprises(points) ** 2).sum(axis=1) / 2
        return np.where(np.isfinite(value), value, -np.inf)

    def log_density(self, points: Array) -> Array:
        density, inside = np.full(len(points), -np.inf), ((points > 0) & (points < 1)).all(axis=1)
        if inside.any():
            density[inside] = self.score(points[inside]) + self.unknowns.stretch(points[inside])
        return density

    def residuals(self, points: Array, dispersions: Sequence[float]) -> Array:
        """By residual and point: the series' deviations, and then the priors'."""
        parts = zip(self.series, self.means(points), dispersions, strict=True)
        with np.errstate(all="ignore"):
            found = [deviations(each.values, means, dispersion) for each, means, dispersion in parts]
        table: Array = np.vstack([*found, self.unknowns.surprises(points).T])
        return np.where(np.isfinite(table), table, 1e3)
