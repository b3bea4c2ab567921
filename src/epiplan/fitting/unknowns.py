"""What is estimated, as a point in the unit cube.

A range above 0 is mapped by its logarithm and one from 0 linearly. Without a normal prior, the prior is even
over the cube. The model's unknowns come first, and then the dispersion of each series that states none.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from epiplan.formulas.program import Array
from epiplan.scenario.file.schema import EstimateSpec
from epiplan.scenario.model.inputs import Inputs
from epiplan.system.errors import InputError, located

DISPERSIONS = (0.1, 1e5)


class Unknowns:
    def __init__(
        self, estimates: Mapping[str, EstimateSpec], dispersions: Sequence[float | None], inputs: Inputs
    ) -> None:
        self.names, self._stated = list(estimates), dispersions
        self._targets = []
        for name, each in estimates.items():
            with located(f"fit.estimate.{name}"):
                self._targets.append(inputs.targets(name))
                if each.min >= each.max:
                    raise InputError(f"{each.min:g} is not below {each.max:g}. Write the lower bound first.")
                if (each.mean is None) != (each.sd is None):
                    raise InputError("mean and sd go together. Give both for a prior, or neither.")
        self._low, self._high = np.array([[each.min, each.max] for each in estimates.values()]).T
        self._logged = self._low > 0
        self.with_prior = np.array([each.sd is not None for each in estimates.values()])
        self._mean = np.array([each.mean or 0.0 for each in estimates.values()])
        self.sd = np.array([each.sd or np.inf for each in estimates.values()])
        self.free_series = [i for i, each in enumerate(dispersions) if each is None]

    def natural(self, points: Array) -> Array:
        """The model's unknowns in their own units. One point is a row."""
        share = points[..., : len(self.names)]
        ratio = self._high / np.where(self._logged, self._low, 1.0)
        return np.asarray(np.where(self._logged, self._low * ratio**share, self._high * share))

    def given(self, points: Array) -> dict[str, Array]:
        return self.spread(self.natural(points))

    def spread(self, natural: Array) -> dict[str, Array]:
        """The inputs that these values of the unknowns set."""
        columns = zip(self._targets, natural.T, strict=True)
        return {key: column * share for targets, column in columns for key, share in targets.items()}

    def dispersions(self, points: Array) -> list[Array]:
        low, high = DISPERSIONS
        free = iter(points[:, len(self.names) :].T)
        return [
            np.full(len(points), each) if each else low * (high / low) ** next(free) for each in self._stated
        ]

    def surprises(self, points: Array) -> Array:
        """Distances from the priors' means, in standard deviations."""
        distances: Array = (self.natural(points) - self._mean) / self.sd
        return distances

    def stretch(self, points: Array) -> Array:
        """The logarithm of the factor that carries a normal prior's density over to the cube."""
        return np.asarray(np.log(self.natural(points)[:, self._logged & self.with_prior]).sum(axis=1))
