"""Starts among obstacles. Descent cannot take a path to the other side of one, but evolution can."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from epiplan.engines.continuous.clauses import Clauses
from epiplan.engines.local.layout import Layout
from epiplan.engines.local.paths import Path
from epiplan.engines.local.starts import Starts
from epiplan.engines.local.task import SharedParts
from epiplan.formulas.program import Array

_POPULATION, _GENERATIONS, _SAMPLES = 100, 30, 12


def can_evolve(shared: SharedParts, layout: Layout) -> bool:
    """An integrator cannot follow plans that are far apart in one batch."""
    return shared.simulator.integrator is None and bool(layout.free.any())


def evolved(shared: SharedParts, starts: Starts, check: Callable[[], None]) -> Array:
    """A fresh start whose real entries have evolved to break the limits and the goal little."""
    from scipy.optimize import differential_evolution

    layout, base = starts.layout, starts.draw(None)
    drawn = np.array([starts.draw(None)[layout.free] for _ in range(_POPULATION)])

    def vectors(points: Array) -> Array:
        batch = np.repeat(base[:, None], points.shape[1], axis=1)
        batch[layout.free] = points
        return batch if layout.total is None else np.apply_along_axis(starts.fitted, 0, batch)

    def score(points: Array) -> Array:
        check()
        return _faults(shared, layout, vectors(points))

    with np.errstate(all="ignore"):
        result = differential_evolution(
            score,
            np.column_stack([drawn.min(axis=0), drawn.max(axis=0)]),
            strategy="randtobest1bin",
            maxiter=_GENERATIONS,
            recombination=0.9,
            seed=starts.rng,
            polish=False,
            init=drawn,
            updating="deferred",
            vectorized=True,
        )
    return starts.fitted(vectors(result.x[:, None])[:, 0])


def _faults(shared: SharedParts, layout: Layout, batch: Array) -> Array:
    path, columns = Path(shared.simulator, *layout.split(batch)), batch.shape[1]
    steps = np.repeat(np.arange(layout.kept, layout.steps), _SAMPLES)
    shares = np.resize(np.arange(1, _SAMPLES + 1) / _SAMPLES, (len(steps), 1))
    starts = {name: each[layout.kept : layout.steps] for name, each in path.starts.items()}
    return (
        _broken(shared.throughout, path.at(steps, shares), len(steps), columns)
        + _broken(shared.at_starts, starts, layout.steps - layout.kept, columns)
        + _broken(shared.at_end, path.end, 1, columns)
    )


def _broken(clauses: Clauses, values: Mapping[str, Any], points: int, columns: int) -> Array:
    """For each plan, the sum of how far each clause is from holding where it is worst."""
    table = clauses.excesses(values, points, columns).reshape(-1, points * columns)
    total = np.zeros(columns)
    for clause in clauses.clauses:
        nearest = clauses.shortfalls(clause, table).min(axis=0)
        total += nearest.reshape(points, columns).max(axis=0, initial=0.0)
    return total
