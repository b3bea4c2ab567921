"""The part that each state plays in an outbreak, read off the equations.

Roles only choose coordinates. Any choice gives an exact rewriting, so a poor one costs speed alone.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from epiplan.engines.search.rates import Flags, Rates
from epiplan.formulas.calculus import gradients
from epiplan.formulas.expression import ZERO, Expr
from epiplan.formulas.program import Array, evaluate

_DENOMINATOR = 1000  # Weights are rounded, so that those that should be equal cancel exactly.


@dataclass(frozen=True)
class Roles:
    core: dict[str, Fraction]
    """The states that multiply each other, such as E and I, by how much each adds to the outbreak."""
    pool: list[str]
    """Those that the core feeds on, such as S."""
    reservoir: str | None
    """One that the outbreak fills and that refills the pool, such as R where immunity wanes."""


def roles_of(equations: Rates) -> Roles | None:
    """None unless there is exactly one outbreak."""
    names, values = equations.counts, equations.typical
    slopes, (infects, drains) = {name: equations.slopes[name] for name in names}, equations.infections()
    pool = np.asarray(drains.any(axis=1))
    rates = _jacobian(slopes, names, values)
    if not np.isfinite(rates).all():
        return None
    reach = _closure(((rates > 0) | infects) & ~pool & ~pool[:, None])
    looped = (reach & reach.T)[(infects & reach.T).any(axis=1)]
    if not len(looped) or (looped != looped[0]).any():
        return None
    core, emptied = looped[0], dict.fromkeys(np.array(names)[pool], 0.0)
    spread = _jacobian(slopes, names, values | emptied)
    weights = _weights((rates - spread)[np.ix_(core, core)], spread[np.ix_(core, core)])
    if weights is None or not drains[:, core].any():
        return None
    downstream = reach[:, core].any(axis=1) & ~core
    refills = (rates[pool] > 0).any(axis=0)

    def named(chosen: Flags) -> list[str]:
        return [name for name, each in zip(names, chosen, strict=True) if each]

    return Roles(
        dict(zip(named(core), weights, strict=True)),
        named(np.asarray(drains[:, core].any(axis=1))),
        next(iter(named(downstream & refills)), None),
    )


def _jacobian(slopes: Mapping[str, Expr], names: Sequence[str], values: Mapping[str, float]) -> Array:
    entries = [row.get(name, ZERO) for row in gradients(list(slopes.values()), names) for name in names]
    return np.array(evaluate(entries, values), dtype=float).reshape(len(names), len(names))


def _closure(feeds: Flags) -> Flags:
    """[i, j]: whether j leads to i."""
    reach = feeds | np.eye(len(feeds), dtype=bool)
    for _ in range(len(feeds).bit_length()):
        reach = reach @ reach
    return reach


def _weights(infections: Array, passage: Array) -> list[Fraction] | None:
    """Reproductive values: the left eigenvector of the next-generation matrix."""
    try:
        sizes, vectors = np.linalg.eig((infections @ np.linalg.inv(-passage)).T)
    except np.linalg.LinAlgError:
        return None
    vector = abs(vectors[:, np.argmax(sizes.real)])
    return [Fraction(max(round(each * _DENOMINATOR), 1), _DENOMINATOR) for each in vector / vector.max()]
