"""All that a drifting fit estimates about the epidemic, as one vector with independent normal priors.

It holds the unknowns on the first day, each walk's changes, the jolts, and the effects of the weekdays.
A column of an array is one such vector, and 0 is the centre of the prior.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from epiplan.engines.discrete.automaton import Indices
from epiplan.fitting.drifting.course import Course, Runner, jolt_of
from epiplan.fitting.drifting.knots import WEEK
from epiplan.fitting.observations import Evidence
from epiplan.fitting.unknowns import Unknowns
from epiplan.formulas.program import Array
from epiplan.scenario.drift import Walk

_SOFTNESS = 0.005  # The share of a walk's range over which it bends towards a bound.
_EVEN_SD = 12**-0.5  # Of an even prior, as a share of its range.
_MOST_JOLT = 2.0  # A day. A trial point far off then cannot make the equations stiff.


class Latents:
    def __init__(self, evidence: Evidence, walks: Sequence[Walk], knots: Indices) -> None:
        self.evidence, self.walks, self.knots = evidence, walks, knots
        self.unknowns = Unknowns(evidence.spec.estimate, [], evidence.scenario.inputs)
        self.runner, self.size = Runner(evidence, walks), 0
        self.lengths = np.diff(knots).astype(float)
        self.firsts = self._block(len(self.unknowns.names))
        self.changes = [self._block(len(self.lengths) - 1) for _ in walks]
        self.jolts = [self._block(len(self.lengths)) for _ in self.runner.jolted]
        self.weekdays = {i: self._block(WEEK) for i, each in enumerate(evidence.series) if each.has_weekdays}

    def _block(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)

    def positions(self, points: Array) -> list[Array]:
        """Of each walk, by knot and run, before they are held to its range."""
        found = []
        for walk, block in zip(self.walks, self.changes, strict=True):
            prior, (bottom, top) = self.evidence.spec.estimate[walk.name], walk.ends
            centre, spread = (bottom + top) / 2, (top - bottom) * _EVEN_SD
            if prior.mean is not None and prior.sd is not None:
                mean = min(max(prior.mean, walk.low), walk.high)
                centre = float(walk.position(mean))
                spread = min(float(walk.position(mean + prior.sd)) - centre, top - bottom)
            first = centre + spread * points[self.unknowns.names.index(walk.name)]
            found.append(np.cumsum(np.vstack([first, points[block]]), axis=0))
        return found

    def paths(self, points: Array) -> list[Array]:
        """The values of each walk, by knot and run."""
        found = []
        for walk, free in zip(self.walks, self.positions(points), strict=True):
            bottom, top = walk.ends
            bend = _SOFTNESS * (top - bottom)
            inside = np.logaddexp(0, (free - bottom) / bend) - np.logaddexp(0, (free - top) / bend)
            found.append(walk.value(bottom + bend * inside))
        return found

    def natural(self, points: Array) -> dict[str, Array]:
        """Each unknown on the first day. One that stays fixed has the same prior as without drift."""
        shares = ndtr(points[self.firsts])
        found = dict(zip(self.unknowns.names, self.unknowns.natural(shares.T).T, strict=True))
        for share, (name, each) in zip(shares, self.evidence.spec.estimate.items(), strict=True):
            if each.mean is not None and each.sd is not None:
                low, high = ndtr((np.array([each.min, each.max]) - each.mean) / each.sd)
                found[name] = np.clip(
                    each.mean + each.sd * ndtri(low + share * (high - low)), each.min, each.max
                )
        return found | {walk.name: path[0] for walk, path in zip(self.walks, self.paths(points), strict=True)}

    def start(self, points: Array) -> tuple[Array, dict[str, Array]]:
        """The state and all inputs on the first day."""
        return self.runner.simulator.start(
            self.unknowns.spread(np.array(list(self.natural(points).values())).T)
        )

    def changing(self, paths: Sequence[Array], jolts: Sequence[Array]) -> dict[str, Array]:
        found = {key: path for walk, path in zip(self.walks, paths, strict=True) for key in walk.inputs}
        rates = (each.clip(-_MOST_JOLT, _MOST_JOLT) for each in jolts)
        return found | dict(zip(map(jolt_of, self.runner.jolted), rates, strict=True))

    def with_weekdays(self, points: Array, daily: Array, first: int) -> Array:
        """Daily values from the day `first` as they are reported. A week's sum stays as it is."""
        daily, weekday = daily.copy(), np.arange(first, first + daily.shape[1]) % WEEK
        for i, block in self.weekdays.items():
            weights = np.exp(points[block] - points[block].max(axis=0))
            daily[i] *= (weights / weights.mean(axis=0))[weekday]
        return daily

    def course(self, points: Array, until: int) -> Course:
        """The epidemic of each point, up to the first knot that is not before the day `until`."""
        changing = self.changing(self.paths(points), [points[block] for block in self.jolts])
        knots = self.knots[: np.searchsorted(self.knots, until) + 1]
        with np.errstate(all="ignore"):
            found = self.runner.run(*self.start(points), changing, knots)
            return Course(
                found.states, self.with_weekdays(points, found.daily, int(knots[0])), found.reporting
            )
