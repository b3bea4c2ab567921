"""The best point, by least squares on the deviance from several starts."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from epiplan.fitting.likelihood import Posterior, log_likelihood
from epiplan.formulas.program import Array
from epiplan.system.errors import InputError

_SCREENED = 1000
_STARTS = 6
_ROUNDS = 4
_NUDGE = 1e-5
_GRID = np.linspace(0.001, 0.999, 400)


@dataclass(frozen=True)
class Best:
    point: Array
    score: float
    information: Array
    """What the data alone say about the model's unknowns there: the Gauss-Newton matrix."""


def latin_hypercube(count: int, size: int, generator: np.random.Generator) -> Array:
    strata = generator.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    return np.asarray((strata + generator.random(strata.shape)) / count)


def nowhere_to_start() -> InputError:
    remedy = "Check that the bounds allow initial values within the population, and rates that have a value."
    return InputError(f"the model cannot be run anywhere within these bounds. {remedy}", "fit.estimate")


def best_fit(posterior: Posterior, generator: np.random.Generator) -> Best:
    size, extra = len(posterior.unknowns.names), len(posterior.unknowns.free_series)
    # A Latin hypercube, judged with generous noise so that a rough shape counts for more than a close miss.
    points = np.hstack([latin_hypercube(_SCREENED, size, generator), np.full((_SCREENED, extra), 0.25)])
    scores = np.concatenate([posterior.score(batch) for batch in np.array_split(points, 4)])
    starts = [i for i in np.argsort(-scores)[:_STARTS] if np.isfinite(scores[i])]
    if not starts:
        raise nowhere_to_start()
    best = max((_descended(posterior, points[i]) for i in starts), key=lambda each: each.score)
    for _ in range(_ROUNDS):
        best, before = _descended(posterior, best.point), best
        if best.score < before.score + 1e-3:
            break
    return best


def _descended(posterior: Posterior, point: Array) -> Best:
    """The model's unknowns at the point's dispersions, and then the dispersions that suit them."""
    size = len(posterior.unknowns.names)
    dispersions = [float(each[0]) for each in posterior.unknowns.dispersions(point[None])]

    @lru_cache(maxsize=1)
    def local(at: tuple[float, ...]) -> tuple[Array, Array]:
        # The nudged points run in the same batch, with the same integration steps, so differences are smooth.
        steps = np.where(np.array(at) < 0.5, _NUDGE, -_NUDGE)
        table = posterior.residuals(np.vstack([at, at + np.diag(steps)]), dispersions)
        return table[:, 0], (table[:, 1:] - table[:, :1]) / steps

    solution = least_squares(
        lambda x: local(tuple(x))[0],
        point[:size],
        lambda x: local(tuple(x))[1],
        bounds=(0, 1),
        ftol=1e-7,
        max_nfev=20 + 10 * size,
    )
    point = np.concatenate([solution.x, point[size:]])
    means = posterior.means(point[None])
    for position, index in enumerate(posterior.unknowns.free_series, size):
        trials = np.tile(point, (len(_GRID), 1))
        trials[:, position] = _GRID
        fits = log_likelihood(
            posterior.series[index].values, means[index], posterior.unknowns.dispersions(trials)[index]
        )
        point[position] = _GRID[fits.argmax()]
    slopes = local(tuple(solution.x))[1][:-size]
    return Best(point, float(posterior.score(point[None])[0]), slopes.T @ slopes)
