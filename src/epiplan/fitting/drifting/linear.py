"""The fit near one point, where it is linear and normal, so that the latents can be integrated out.

That leaves a marginal likelihood for the sizes of the noises, which is maximised and then sampled.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize

from epiplan.fitting.drifting.noise import Sizes, Variances
from epiplan.formulas.program import Array

_REACH = 4.0  # How many of the prior's standard deviations a size may stray.
_NUDGE = 1e-3
_THINNING = 2, 4  # Moves between draws: fewest and most.
_WORK = 4e7  # Multiplications between draws. Large fits, whose sizes are better known, make fewer moves.
_TUNING_MOVES = 20
_BEST_ACCEPTANCE = 0.57  # Of Langevin moves (Roberts and Rosenthal, 1998).


def posterior(slopes: Array, targets: Array, prior: Array, noise: Array) -> tuple[Array, Array]:
    """For targets = slopes @ latents + noise, with these variances: the mean and the precision's lower root.

    Both are for latents in units of their prior's standard deviation.
    """
    scaled = slopes * np.sqrt(prior) / np.sqrt(noise)[:, None]
    root = cholesky(scaled.T @ scaled + np.eye(len(prior)), lower=True, check_finite=False)
    return cho_solve((root, True), scaled.T @ (targets / np.sqrt(noise)), check_finite=False), root


@dataclass(frozen=True)
class Linearised:
    """Sizes are passed as `scores`: their distances from the prior's centre, in its standard deviations."""

    slopes: Array
    targets: Array
    variances: Variances
    sizes: Sizes

    def logs(self, scores: Array) -> Array:
        return np.asarray(self.sizes.centre + self.sizes.widths * scores)

    def _parts(self, scores: Array) -> tuple[Array, Array, Array]:
        squares, tables = np.exp(2 * self.logs(scores)), self.variances
        return squares, tables.fixed + squares @ tables.latents, squares @ tables.rows

    def loss(self, scores: Array) -> tuple[float, Array]:
        """Minus the logarithm of the sizes' posterior, and its gradient."""
        squares, prior, noise = self._parts(scores)
        mean, root = posterior(self.slopes, self.targets, prior, noise)
        misses = (self.targets - self.slopes @ (mean * np.sqrt(prior))) ** 2 / noise
        value = np.log(root.diagonal()).sum() + (np.log(noise).sum() + misses.sum() + mean @ mean) / 2
        inverse = solve_triangular(root, np.eye(len(root)), lower=True, check_finite=False)
        leverage = (((self.slopes * np.sqrt(prior)) @ inverse.T) ** 2).sum(axis=1) / noise
        by_latent, by_row = (1 - (inverse**2).sum(axis=0) - mean**2) / prior, (1 - leverage - misses) / noise
        slope = squares * (self.variances.latents @ by_latent + self.variances.rows @ by_row)
        return float(value + scores @ scores / 2), slope * self.sizes.widths + scores

    def likeliest(self, start: Array) -> Array:
        bounds = [(-_REACH, _REACH)] * len(start)
        found = minimize(self.loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-5})
        return np.asarray(found.x)

    def sampled(self, best: Array, count: int, generator: np.random.Generator) -> Array:
        """By draw: scores from a Metropolis-adjusted Langevin chain, shaped by the curvature at `best`."""
        here, (value, slope) = best, self.loss(best)
        curvature = (
            np.array([self.loss(best + _NUDGE * unit)[1] - slope for unit in np.eye(len(best))]) / _NUDGE
        )
        bends, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        shape, stride, chain = axes / np.sqrt(np.maximum(bends, 1.0)), 0.8, []
        thinning = int(np.clip(_WORK / (self.slopes.size * self.slopes.shape[1]), *_THINNING))
        for move in range(_TUNING_MOVES + count * thinning):
            kick = generator.standard_normal(len(best))
            push = kick - stride / 2 * slope @ shape
            trial, chance = here + stride * shape @ push, 0.0
            if (abs(trial) <= np.maximum(_REACH, abs(here))).all():
                new_value, new_slope = self.loss(trial)
                back = push - stride / 2 * new_slope @ shape
                chance = np.exp(min(value - new_value + (kick @ kick - back @ back) / 2, 0.0))
                if generator.random() < chance:
                    here, value, slope = trial, new_value, new_slope
            if move < _TUNING_MOVES:
                stride *= np.exp((chance - _BEST_ACCEPTANCE) / 2)
            chain.append(here)
        return np.array(chain[_TUNING_MOVES::thinning])

    def latents(self, scores: Array, shocks: Array) -> Array:
        """By latent and draw, for standard normal `shocks`. Shocks of 0 give the mean."""
        _, prior, noise = self._parts(scores)
        mean, root = posterior(self.slopes, self.targets, prior, noise)
        return np.asarray(np.sqrt(prior)[:, None] * (mean[:, None] + solve_triangular(root.T, shocks)))
