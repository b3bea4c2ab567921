"""Hansen's evolution strategy with covariance adaptation (CMA-ES: The CMA Evolution Strategy, a tutorial).

It uses only the order of the scores within a generation, so each generation may be scored on other draws.
SciPy's differential evolution compares with the scores of earlier generations, and would fit their noise.
"""

import math

import numpy as np

from epiplan.formulas.program import Array

_WIDEST = 3.0  # In the logarithm of a threshold. On a plateau the spread would otherwise grow without end.


class Evolution:
    def __init__(self, mean: Array, spread: Array, size: int, generator: np.random.Generator) -> None:
        n, self.size, self._generator = len(mean), size, generator
        self.mean, self._scale, self._covariance = mean.astype(float), 1.0, np.diag(spread**2)
        weights = math.log((size + 1) / 2) - np.log(np.arange(1, size // 2 + 1))
        self._weights = weights / weights.sum()
        self._mass = mass = 1 / float((self._weights**2).sum())
        self._scale_rate, self._path_rate = (
            (mass + 2) / (n + mass + 5),
            (4 + mass / n) / (n + 4 + 2 * mass / n),
        )
        self._damping = 1 + self._scale_rate + 2 * max(0.0, math.sqrt((mass - 1) / (n + 1)) - 1)
        self._rank_one = 2 / ((n + 1.3) ** 2 + mass)
        self._rank_many = min(1 - self._rank_one, 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass))
        self._usual_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        self._scale_path, self._path = np.zeros(n), np.zeros(n)
        self._normal = self._steps = np.zeros((size, n))

    def ask(self) -> Array:
        """A generation, with a point in each row."""
        values, axes = np.linalg.eigh(self._covariance)
        lengths = np.sqrt(np.maximum(values, 1e-12 * values.max()))
        self._scale = min(self._scale, _WIDEST / lengths.max())
        self._normal = self._generator.standard_normal(self._normal.shape)
        self._steps = self._normal @ (axes * lengths) @ axes.T
        return np.asarray(self.mean + self._scale * self._steps)

    def tell(self, scores: Array) -> None:
        """Move towards the points of the last generation that scored lowest."""
        best = np.argsort(scores, kind="stable")[: len(self._weights)]
        steps, a, b = self._steps[best], self._scale_rate, self._path_rate
        step, whitened = self._weights @ steps, self._weights @ self._normal[best]
        self.mean = self.mean + self._scale * step
        self._scale_path = (1 - a) * self._scale_path + math.sqrt(a * (2 - a) * self._mass) * whitened
        self._path = (1 - b) * self._path + math.sqrt(b * (2 - b) * self._mass) * step
        self._covariance = (
            (1 - self._rank_one - self._rank_many) * self._covariance
            + self._rank_one * np.outer(self._path, self._path)
            + self._rank_many * (steps.T * self._weights) @ steps
        )
        length = float(np.linalg.norm(self._scale_path))
        self._scale *= math.exp(a / self._damping * (length / self._usual_length - 1))
