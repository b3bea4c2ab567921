"""The sizes of all that is random in a drifting fit, as the logarithms of standard deviations.

Each has a wide normal prior, which matters only where the data say little. The variance of a row with the
mean m is `share * m + (spread * m) ** 2`: the negative binomial's, where the share is 1.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from epiplan.fitting.drifting.latents import Latents
from epiplan.formulas.expression import total
from epiplan.formulas.program import Array, evaluate, rows
from epiplan.hybrid.problem import TIME

Prior = tuple[float, float]
"""A median, and the standard deviation of the logarithm."""

_STEP: Prior = (0.03, 0.7)  # A day. By this median, a parameter moves by a sixth in a month.
_JOLT: Prior = (0.005, 1.2)
_CHANCE: Prior = (0.7, 0.7)  # 1 where people enter and leave a compartment at random, one by one.
_SPREAD: dict[bool, Prior] = {True: (0.1, 1.5), False: (0.02, 1.8)}  # By whether the series is counted.
_WEEKDAY: dict[bool, Prior] = {True: (0.05, 1.5), False: (0.005, 1.5)}
_CENSUS: Prior = (0.5, 0.9)  # The root of an occupancy's share. A census can be far more exact than a sample.
_KNOWN = 1e-3  # The prior's width for a size that is given.
_ROUGH = 0.1  # The least spread while the fit is still far off.


@dataclass(frozen=True)
class Variances:
    """Tables, by size and entry, that turn the squared sizes into the variances of latents and of rows."""

    fixed: Array
    latents: Array
    rows: Array


class Sizes:
    def __init__(self, latents: Latents) -> None:
        self._latents, series = latents, latents.evidence.series
        self._priors: list[Prior] = []
        self.steps = [self._added(_STEP) for _ in latents.walks]
        kinds = [state.partition("[")[0] for state in latents.runner.jolted]
        by_kind = {kind: self._added(_JOLT) for kind in dict.fromkeys(kinds)}
        self._jolts, self._chance = [by_kind[kind] for kind in kinds], self._added(_CHANCE)
        self._weekdays = {i: self._added(_WEEKDAY[series[i].counted]) for i in latents.weekdays}
        self.spreads, self.shares = [], []
        for each in series:
            stated = each.spec.dispersion
            self.spreads.append(self._added((stated**-0.5, _KNOWN) if stated else _SPREAD[each.counted]))
            self.shares.append(self._added((1.0, _KNOWN) if stated or each.counted else _CENSUS))
        medians, self.widths = np.array(self._priors).T
        self.centre = np.log(medians)

    def _added(self, prior: Prior) -> int:
        self._priors.append(prior)
        return len(self._priors) - 1

    @property
    def rough(self) -> Array:
        """Sizes under which a rough shape counts for more than a close miss."""
        sizes: Array = self.centre.copy()
        sizes[self.spreads], sizes[self.shares] = np.maximum(sizes[self.spreads], np.log(_ROUGH)), 0.0
        sizes[list(self._weekdays.values())] += 1
        return sizes

    def chance(self, states: Array, values: dict[str, Array]) -> Array:
        """By jolted state, and then as `states` is after its first axis: a day's relative variance by chance.

        It is the number who enter or leave in a day, over the square of the number there.
        """
        scenario, jolted = self._latents.evidence.scenario, self._latents.runner.jolted
        model, now = scenario.model, dict(zip(scenario.model.states, states, strict=False))
        last = self._latents.evidence.last
        at_rest = {name: each.at(Fraction(last)) for name, each in model.parameters.signals.items()}
        known = {**values, **now, **at_rest, **model.parameters.at_rest, TIME: float(last)}
        transfers = model.spread(live=False)
        traffic = [total(t.rate for t in transfers if state in (t.source, t.target)) for state in jolted]
        present = rows([now[state] for state in jolted], *states.shape[1:])
        return np.asarray(
            np.nan_to_num(abs(rows(evaluate(traffic, known), *states.shape[1:])) / (present + 1) ** 2)
        )

    def jolt_variances(self, sizes: Array, chance: Array) -> Array:
        """Of a day's jolts, by state and run."""
        return np.asarray(np.exp(2 * sizes[self._jolts]) + np.exp(2 * sizes[self._chance]) * chance)

    def variances(self, chance: Array, owners: Array, means: Array) -> Variances:
        """For rows of the series `owners` with these `means`. Those of rows are of their logarithms."""
        latents, lengths = self._latents, self._latents.lengths
        fixed, table = np.zeros(latents.size), np.zeros((len(self.centre), latents.size))
        fixed[latents.firsts] = 1.0
        for size, block in zip(self.steps, latents.changes, strict=True):
            table[size, block] = (lengths[:-1] + lengths[1:]) / 2
        for size, block, daily in zip(self._jolts, latents.jolts, chance, strict=True):
            table[size, block], table[self._chance, block] = 1 / lengths, daily / lengths
        for i, block in latents.weekdays.items():
            table[self._weekdays[i], block] = 1.0
        noise, each = np.zeros((len(self.centre), len(means))), np.arange(len(means))
        noise[np.take(self.spreads, owners.astype(int)), each] = 1.0
        noise[np.take(self.shares, owners.astype(int)), each] = 1 / means
        return Variances(fixed, table, noise)
