"""The linear model, against the textbook's dense formulas."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

from epiplan.fitting.drifting.linear import Linearised
from epiplan.fitting.drifting.noise import Variances

RANDOM = np.random.default_rng(0)
SLOPES, TARGETS = RANDOM.normal(size=(9, 4)), RANDOM.normal(size=9)
TABLES = Variances(
    np.array([1.0, 0, 0, 0]), np.array([[0, 1, 2, 1], [0.0] * 4]), np.outer([0, 1], np.ones(9))
)
MODEL = Linearised(SLOPES, TARGETS, TABLES, SimpleNamespace(centre=np.zeros(2), widths=np.ones(2)))


def dense(scores):
    prior = np.diag(TABLES.fixed + np.exp(2 * scores[0]) * TABLES.latents[0])
    return prior, SLOPES @ prior @ SLOPES.T + np.exp(2 * scores[1]) * np.eye(9)


def loss(scores):
    return (
        scores @ scores / 2
        - multivariate_normal.logpdf(TARGETS, cov=dense(scores)[1])
        - 4.5 * np.log(2 * np.pi)
    )


def test_the_marginal_likelihood_its_gradient_and_the_latents():
    scores = np.array([-0.4, 0.3])
    value, slope = MODEL.loss(scores)
    assert [value, *slope] == pytest.approx([loss(scores), *approx_fprime(scores, loss)], abs=1e-5)
    prior, covariance = dense(scores)
    gain, mean = prior @ SLOPES.T @ np.linalg.inv(covariance), MODEL.latents(scores, np.zeros((4, 1)))
    spread = MODEL.latents(scores, np.eye(4)) - mean
    assert mean[:, 0] == pytest.approx(gain @ TARGETS)
    assert spread @ spread.T == pytest.approx(prior - gain @ SLOPES @ prior)


def test_the_chain_has_the_moments_that_a_grid_gives():
    grid = np.stack(np.meshgrid(np.linspace(-4, 2, 25), np.linspace(-1.5, 1.5, 25)), axis=-1).reshape(-1, 2)
    weights = np.exp([-loss(each) for each in grid])
    mean = np.average(grid, axis=0, weights=weights)
    chain = MODEL.sampled(MODEL.likeliest(np.zeros(2)), 400, np.random.default_rng(1))
    assert chain.mean(axis=0) == pytest.approx(mean, abs=0.1)
    assert chain.var(axis=0) == pytest.approx(
        np.average((grid - mean) ** 2, axis=0, weights=weights), rel=0.25
    )
