"""The likeliest course of the epidemic, by Gauss-Newton steps on the deviance of the counts.

This is an iterated extended Kalman smoother in batch form. Rows are taken in a few weeks at a time, so that
each search starts near its answer. Then the course and the sizes of the noises are improved in turn.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from epiplan.fitting.drifting.course import Course
from epiplan.fitting.drifting.latents import Latents
from epiplan.fitting.drifting.linear import Linearised, posterior
from epiplan.fitting.drifting.noise import Sizes, Variances
from epiplan.fitting.estimation import latin_hypercube, nowhere_to_start
from epiplan.fitting.likelihood import deviations
from epiplan.formulas.program import Array

SHIFT = 0.1
"""Added to each count and to its mean, so that a mean of nobody has a logarithm."""
NUDGE = 1e-6
MOST_LOG = 8.0
"""No draw's logarithm lies further than this from the best, however little the data say."""
_TINY = 1e-9
_SCREENED = 200
_STAGE_DAYS, _STAGE_ROWS, _MOST_STAGES = 28, 4, 24
_STAGE_STEPS, _ROUND_STEPS, _ROUNDS = 8, 5, 6
_SHORTER = 0.6 ** np.arange(1, 16)
_ROUGHLY, _CLOSELY = 1.0, 0.1  # Gains in log-likelihood that are not worth another step.
_UNSETTLED = 10.0


@dataclass(frozen=True)
class Tangent:
    """The model at a point, and at that point with each latent nudged in turn."""

    point: Array
    course: Course
    means: Array
    slopes: Array
    """Of the logarithms of the means, by row and latent."""
    variances: Variances


@dataclass(frozen=True)
class Smoothed:
    tangent: Tangent
    linear: Linearised
    scores: Array
    settled: bool
    excess: Callable[[Array, Array], Array]
    """Of points under some sizes: the log-likelihood that the linear model wrongly grants them."""


class _Stage:
    """The rows that end by the day `until`."""

    def __init__(self, latents: Latents, sizes: Sizes, until: int) -> None:
        self._latents, self._sizes, self._until = latents, sizes, until
        self._series = [each.between(latents.evidence.first, until - 1) for each in latents.evidence.series]
        self.counts = np.concatenate([each.values for each in self._series]) + SHIFT
        self._owners = np.concatenate([np.full(len(each.values), i) for i, each in enumerate(self._series)])

    def means(self, points: Array) -> tuple[Course, Array]:
        course, first = self._latents.course(points, self._until), self._latents.evidence.first
        found = [
            each.from_daily(daily, first) for each, daily in zip(self._series, course.daily, strict=True)
        ]
        return course, np.maximum(np.concatenate(found), 0) + SHIFT

    def tangent(self, point: Array) -> Tangent:
        latents = self._latents
        course, means = self.means(point[:, None] + NUDGE * np.eye(len(point), len(point) + 1, 1))
        slopes = np.nan_to_num(np.log(means[:, 1:] / means[:, :1]) / NUDGE)
        # Knots that the stage does not reach take the state on its last.
        states = course.states[:, np.arange(1, len(latents.knots)).clip(max=course.states.shape[1] - 1), 0]
        chance = self._sizes.chance(states, latents.start(point[:, None])[1])
        return Tangent(
            point, course, means[:, 0], slopes, self._sizes.variances(chance, self._owners, means[:, 0])
        )

    def _deviations(self, means: Array, logs: Array) -> Array:
        share, spread = (
            np.exp(logs[each])[self._owners, None] for each in (self._sizes.shares, self._sizes.spreads)
        )
        with np.errstate(all="ignore"):
            return np.asarray(deviations(self.counts, means, (share / spread) ** 2) / share)

    def excess(self, at: Tangent, points: Array, logs: Array) -> Array:
        """By point: how much less likely the counts are than their normal approximation says.

        It is small except where counts are few. A run of zeros, above all, rules out only higher means.
        """
        change, bare = at.slopes @ (points - at.point[:, None]), np.maximum(at.means - SHIFT, _TINY)[:, None]
        means = bare * np.exp(np.minimum(change * at.means[:, None] / bare, MOST_LOG)) + SHIFT
        relative, noise = (self.counts / at.means - 1)[:, None], np.exp(2 * logs) @ at.variances.rows
        normal = (1 / noise) @ (change * (change - 2 * relative))
        exact = self._deviations(means, logs) ** 2 - self._deviations(at.means[:, None], logs) ** 2
        return np.asarray((exact.sum(axis=0) - normal) / 2)

    def losses(self, points: Array, means: Array, logs: Array, prior: Array) -> Array:
        found = ((self._deviations(means, logs) ** 2).sum(axis=0) + (points**2).T @ (1 / prior)) / 2
        return np.where(np.isfinite(found), found, np.inf)

    def _aim(self, at: Tangent, logs: Array, prior: Array) -> Array:
        """Where the deviations, taken as linear, would be least."""
        noise = np.exp(2 * logs) @ at.variances.rows
        signed, relative = self._deviations(at.means[:, None], logs)[:, 0], self.counts / at.means - 1
        close = abs(signed) < 1e-3
        scale = np.where(close, np.sqrt(noise), signed * noise / np.where(close, 1.0, relative))
        mean, _ = posterior(at.slopes, signed * scale + at.slopes @ at.point, prior, scale**2)
        return np.asarray(mean * np.sqrt(prior))

    def descended(self, at: Tangent, logs: Array, steps: int, enough: float) -> tuple[Tangent, float]:
        """A better point under these sizes, and what the last step gained."""
        prior, gain = at.variances.fixed + np.exp(2 * logs) @ at.variances.latents, 0.0

        def loss(each: Tangent) -> float:
            return float(self.losses(each.point[:, None], each.means[:, None], logs, prior)[0])

        for _ in range(steps):
            aim = self._aim(at, logs, prior)
            new = self.tangent(aim)
            if not loss(new) < loss(at) + enough:
                trials = at.point[:, None] + np.outer(aim - at.point, _SHORTER)
                new = self.tangent(
                    trials[:, self.losses(trials, self.means(trials)[1], logs, prior).argmin()]
                )
            gain = loss(at) - loss(new)
            at = new if gain > 0 else at
            if not gain > enough:
                break
        return at, gain

    def linearised(self, at: Tangent) -> Linearised:
        return Linearised(
            at.slopes, self.counts / at.means - 1 + at.slopes @ at.point, at.variances, self._sizes
        )


def smoothed(latents: Latents, sizes: Sizes, generator: np.random.Generator) -> Smoothed:
    stages = [_Stage(latents, sizes, until) for until in _stage_ends(latents)]
    points = np.zeros((latents.size, _SCREENED))
    points[latents.firsts] = ndtri(latin_hypercube(_SCREENED, len(latents.unknowns.names), generator)).T
    losses = stages[0].losses(points, stages[0].means(points)[1], sizes.rough, np.ones(latents.size))
    point = points[:, losses.argmin()]
    for stage in stages:
        at = stage.tangent(point)
        if not np.isfinite(at.means).all():
            raise nowhere_to_start()
        at, gain = stage.descended(at, sizes.rough, _STAGE_STEPS, _ROUGHLY)
        point = at.point
    linear = stage.linearised(at)
    scores = linear.likeliest(np.zeros(len(sizes.centre)))
    for _ in range(_ROUNDS):
        at, gain = stage.descended(at, linear.logs(scores), _ROUND_STEPS, _CLOSELY)
        linear, before = stage.linearised(at), scores
        scores = linear.likeliest(before)
        if gain < _ROUGHLY and linear.loss(before)[0] - linear.loss(scores)[0] < _CLOSELY:
            break
    return Smoothed(at, linear, scores, not gain > _UNSETTLED, partial(stage.excess, at))


def _stage_ends(latents: Latents) -> list[int]:
    evidence = latents.evidence
    days = np.unique(np.concatenate([each.last_days for each in evidence.series])) + 1
    ends, length = [int(days[0]) - 1], max(_STAGE_DAYS, int(days[-1] - days[0]) // _MOST_STAGES)
    while len(later := days[days > ends[-1]]):
        ends.append(max(ends[-1] + length, int(later[:_STAGE_ROWS][-1])))
    return [*ends[1:-1], evidence.last + 1]
