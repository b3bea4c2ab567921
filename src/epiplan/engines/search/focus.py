"""Ways to narrow a beam to the plans that are likeliest to be better. None of this gives a bound.

With many states, cells are too coarse to tell a thrifty state from one that has only put off paying. But
across a layer, what has been spent is nearly linear in where the states lie. What that fit leaves over is
waste, and the least wasteful go on.
"""

from dataclasses import dataclass

import numpy as np

from epiplan.engines.discrete.automaton import Automaton, Indices
from epiplan.engines.search.rates import Flags
from epiplan.formulas.program import Array

_SHORTLIST = 2  # This many times the width are sorted into cells.
_CREDITS = (0.65, 0.88)  # With full credit, cheap states that are about to break a limit crowd out the rest.
_RIDGES = (-3.7, -2.2)  # Powers of ten. They keep the fit off what varies little, such as immunity.
_FREE_ELSEWHERE = 0.15


@dataclass(frozen=True)
class Focus:
    width: int
    allowed: Flags
    """By layer and mode."""
    credit: float
    """The share of the fit that is taken off what a state has spent."""
    ridge: float

    def shortlist(self, places: Array, spent: Array) -> tuple[Indices, Array]:
        """The rows that go on, and their waste."""
        if len(spent) <= self.width:
            return np.arange(len(spent)), spent
        with np.errstate(all="ignore"):
            places = np.nan_to_num(places - places.mean(axis=0), posinf=0.0, neginf=0.0)
            spread = np.einsum("ij,ik->jk", places, places)
            spread += (self.ridge * spread.trace() or 1.0) * np.eye(len(spread))
            slopes = np.linalg.solve(spread, np.einsum("ij,i->j", places, spent - spent.mean()))
            waste = spent - self.credit * np.nan_to_num(np.einsum("ij,j->i", places, slopes))
        rows = np.sort(np.argsort(waste, kind="stable")[: _SHORTLIST * self.width])
        return rows, waste[rows]


def some_focus(rng: np.random.Generator, automaton: Automaton, width: int, near: list[int] | None) -> Focus:
    """At random; on all plans, or on those near one."""
    allowed = np.ones((automaton.layers, len(automaton.modes)), dtype=bool)
    if near is not None:
        table = np.column_stack([each for each in automaton.values.values() if np.ptp(each)] or [allowed[0]])
        allowed = _neighbours(rng, table, table[near])
    return Focus(width, allowed, rng.uniform(*_CREDITS), 10 ** rng.uniform(*_RIDGES))


def _neighbours(rng: np.random.Generator, modes: Array, plan: Array) -> Flags:
    """One change in each step; or a few at random, and any in two actions or beside the plan's switches."""
    changed, kind = modes != plan[:, None], rng.integers(4)
    if kind == 0:
        return np.asarray(changed.sum(axis=2) <= 1)
    free, switches = rng.random(plan.shape) < _FREE_ELSEWHERE, plan[1:] != plan[:-1]
    if kind == 1:
        free[:, rng.integers(plan.shape[1], size=2)] = True
    else:
        free[1:] |= switches
        free[:-1] |= switches
    return np.asarray(~(changed & ~free[:, None]).any(axis=2))
