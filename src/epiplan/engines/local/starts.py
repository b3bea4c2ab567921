"""Starting points for descent: drawn afresh, or by changing a good plan a little."""

import numpy as np

from epiplan.engines.local.layout import Layout
from epiplan.formulas.program import Array

_TRIES = 200
_WIDE_SHARE = 0.3


class Starts:
    def __init__(self, layout: Layout, rng: np.random.Generator) -> None:
        self.layout, self.rng = layout, rng
        self._open = slice(layout.kept, layout.steps)
        self._count = layout.steps - layout.kept

    def draw(self, near: Array | None) -> Array:
        """A start within the bounds that, if one turns up, has no more periods than the rules allow."""
        for _ in range(_TRIES):
            vector = self.fitted(self._fresh() if near is None else self._changed(near))
            if not self.layout.surplus_periods(vector):
                break
        return self._obedient(vector)

    def _obedient(self, vector: Array) -> Array:
        """With periods stretched or shrunk to the lengths that the rules ask for, as far as that is easy."""
        matrix, limits = self.layout.rule_rows(vector)
        movable = self.layout.free[: self.layout.steps]
        for row, limit in [*zip(matrix, limits, strict=True)] * 3:
            durations, inside = vector[: self.layout.steps], (row != 0) & movable
            excess, part, rest = (
                row @ durations - limit,
                row @ (durations * inside),
                durations @ (movable & ~inside),
            )
            if excess > 0 and part and rest:
                moved = durations * inside * min(excess / part, 1.0)
                durations += durations * (movable & ~inside) * moved.sum() / rest - moved
                vector = self.fitted(vector)
        return vector

    def _values(self) -> Array:
        layout, rng = self.layout, self.rng
        reach = 10 ** rng.uniform(-0.5, 1.2)
        scale, width = layout.scale, layout.upper - layout.lower
        loose = np.isfinite(width) & (width > scale) & ~layout.whole
        if layout.total is None and loose.any() and rng.random() < _WIDE_SHARE:  # A scale is only a guess.
            scale = scale * np.where(loose, width / scale, 1.0) ** rng.random()
        lower = np.maximum(layout.lower, np.minimum(layout.upper, 0) - reach * scale)
        upper = np.minimum(layout.upper, np.maximum(layout.lower, 0) + reach * scale)
        lower, upper = lower - layout.whole / 2, upper + layout.whole / 2
        vector: Array = lower + rng.random(len(lower)) * (upper - lower)
        if layout.modes is not None:
            layout.choices(vector)[self._open] = rng.choice(layout.modes, self._count)
        return vector

    def _fresh(self) -> Array:
        layout, rng, vector = self.layout, self.rng, self._values()
        if layout.modes is not None and len(layout.modes) > 1:
            # Steps of free length are best spent on changes, unless rules or long periods need repeats.
            changes = rng.random(self._count) < rng.choice([1.0, rng.random()])
            moves = changes * rng.integers(1, len(layout.modes), self._count)
            picks = (rng.integers(len(layout.modes)) + np.cumsum(moves)) % len(layout.modes)
            layout.choices(vector)[self._open] = layout.modes[picks]
        if layout.total is not None:
            # Uneven shares, since a long horizon often has all of its events early.
            shares = np.exp(rng.normal(0, rng.uniform(0.2, 2.0), self._count))
            vector[self._open] = shares / shares.sum() * float(layout.total - layout.problem.kept_until)
        return vector

    def _changed(self, near: Array) -> Array:
        layout, rng, vector, other = self.layout, self.rng, near.copy(), self._values()
        durations, choices = vector[self._open], layout.choices(vector)[self._open]
        drawn = layout.choices(other)[self._open]
        for _ in range(rng.choice([1, 1, 2, 3])):
            i, j, move = *rng.integers(self._count, size=2), rng.integers(5)
            if move == 0:
                choices[i] = drawn[i]
            elif move == 1:
                choices[[i, j]] = choices[[j, i]]
            elif move == 2:
                vector += layout.free * layout.scale * rng.normal(0, 0.15, len(vector))
                first = len(vector) - len(layout.problem.globals)
                vector[first:] = np.where(layout.whole[first:], other[first:], vector[first:])
            elif i != j:  # A neighbour absorbs step i, and step j is cut in two.
                durations[i - 1 if i else 1] += durations[i]
                durations[j] /= 2
                order = sorted([*(k for k in range(self._count) if k != i), j])
                durations[:], choices[:] = durations[order], choices[order]
                if move == 4:
                    choices[order.index(j) + rng.integers(2)] = drawn[j]
        return vector

    def fitted(self, vector: Array) -> Array:
        """The nearest vector, roughly, that has the right bounds, whole numbers and total duration."""
        layout = self.layout
        vector = np.clip(np.where(layout.whole, np.round(vector), vector), layout.lower, layout.upper)
        if layout.total is not None:
            durations = vector[: layout.steps]
            missing = float(layout.total) - durations.sum()
            room = (layout.upper if missing > 0 else layout.lower)[: layout.steps] - durations
            if room.sum():
                durations += room * min(missing / room.sum(), 1.0)
        return vector
