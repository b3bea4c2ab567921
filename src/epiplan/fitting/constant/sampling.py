"""Draws from the posterior, by an ensemble of Markov chains (emcee) started around the best point."""

from dataclasses import dataclass

import emcee
import numpy as np

from epiplan.fitting.estimation import Best
from epiplan.fitting.likelihood import Posterior
from epiplan.formulas.program import Array

_WALKERS = 200
_ROUND = 60
_MAX_ROUNDS = 12
_FORGOTTEN = 0.15  # Correlation of a walker with itself half the run earlier.


@dataclass(frozen=True)
class Sample:
    points: Array
    """The second half of the chains, thinned and shuffled."""
    mixed: bool


def sampled(posterior: Posterior, best: Best, generator: np.random.Generator) -> Sample:
    start = emcee.State(_scattered(posterior, best, generator))
    start.random_state = np.random.RandomState(generator.integers(2**32)).get_state()
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(
        _WALKERS, len(best.point), posterior.log_density, moves=moves, vectorize=True
    )
    for _ in range(_MAX_ROUNDS):
        with np.errstate(invalid="ignore"):
            start = sampler.run_mcmc(start, _ROUND, skip_initial_state_check=True)
        late = sampler.get_chain(discard=sampler.iteration // 2)
        early, last = ((each - each.mean(axis=0)) / each.std(axis=0) for each in (late[0], late[-1]))
        if mixed := bool((early * last).mean(axis=0).max() < _FORGOTTEN + 1 / np.sqrt(_WALKERS)):
            break
    kept = late[np.linspace(0, len(late) - 1, 20).astype(int)].reshape(-1, len(best.point))
    return Sample(generator.permutation(kept), mixed)


def _scattered(posterior: Posterior, best: Best, generator: np.random.Generator) -> Array:
    """Walkers from the normal approximation, drawn in towards the best point where that is far off."""
    size, centre = len(best.information), best.point.clip(1e-3, 1 - 1e-3)
    precision = np.eye(len(centre)) * 100.0
    precision[:size, :size] = best.information + 12 * np.eye(size)  # 1/12 is the variance of the even prior.
    offsets = np.linalg.solve(
        np.linalg.cholesky(precision).T, generator.standard_normal((len(centre), _WALKERS))
    ).T
    for _ in range(30):
        walkers = 1 - abs(1 - abs(centre + offsets) % 2)  # Reflected into the cube.
        poor = posterior.score(walkers) < best.score - 10 - 2 * len(centre)
        if not poor.any():
            break
        offsets[poor] /= 2
        centre = (centre + best.point) / 2
    return np.asarray(walkers)
