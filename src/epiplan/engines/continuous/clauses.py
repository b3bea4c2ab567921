"""Constraints as clauses: each has alternatives, and an alternative is comparisons that must all hold."""

import math
from collections.abc import Collection, Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np

from epiplan.formulas.conditions import Comparison, Condition, conjuncts
from epiplan.formulas.polynomials import expand
from epiplan.formulas.program import FLOATS, Array, Program, rows
from epiplan.hybrid.problem import Problem

MAX_ALTERNATIVES = 64
_UNDEFINED = 1e6
_ASTRAY = 10.0  # A measured size this far from the one that a comparison carries gives way to it.


def breadth(condition: Condition) -> int:
    """How many alternatives a condition has once multiplied out."""
    if isinstance(condition, Comparison):
        return 1
    counts = [breadth(part) for part in condition.parts]
    return sum(counts) if condition.kind == "or" else math.prod(counts)


def too_broad(problem: Problem) -> bool:
    constraints = (*problem.instantaneous, *problem.temporal, *problem.goals)
    return any(breadth(part) > MAX_ALTERNATIVES for each in constraints for part in conjuncts(each.condition))


def alternatives(condition: Condition) -> list[tuple[Comparison, ...]]:
    """The condition as an `or` of `and`s."""
    if isinstance(condition, Comparison):
        return [(condition,)]
    parts = [alternatives(part) for part in condition.parts]
    if condition.kind == "or":
        return [each for part in parts for each in part]
    return [tuple(each for group in choice for each in group) for choice in product(*parts)]


class Clauses:
    """Comparisons are numbered, and `clauses[c][a]` lists those in alternative `a` of clause `c`."""

    def __init__(self, conditions: Iterable[Condition], states: Collection[str]) -> None:
        parts = dict.fromkeys(part for each in conditions for part in conjuncts(each))
        index: dict[Comparison, int] = {}
        self.clauses = [
            [[index.setdefault(each, len(index)) for each in group] for group in alternatives(part)]
            for part in parts
        ]
        self.comparisons = list(index)
        self.equal = np.array([each.relation == "==" for each in index], dtype=bool)
        self.dynamic = np.array([not each.excess.names.isdisjoint(states) for each in index], dtype=bool)
        """Whether a comparison depends on the states, and so on the errors of following them."""
        roots = [each.excess for each in index]
        self._names = sorted(frozenset().union(*(root.names for root in roots)))
        self._excesses = Program(roots, self._names).bind(FLOATS, {})
        self._sides = Program([side for each in index for side in (each.left, each.right)])
        self._polynomials = expand(roots)
        self.sizes = np.ones(len(index))

    def measure(self, values: Mapping[str, Any], floor: float) -> None:
        """Take the size of each comparison from its smaller side at `values`, unless that side is zero."""
        sides = [np.nan_to_num(np.abs(x), posinf=0).max() for x in self._sides.bind(FLOATS, values)(())]
        pairs = np.sort(np.reshape(sides, (-1, 2)), axis=1)
        sizes = np.where(pairs[:, 0] > 1e-6 * pairs[:, 1], pairs[:, 0], pairs[:, 1])
        for i, each in enumerate(self.comparisons):
            sizes[i] = next((abs(float(x.value)) for x in (each.right, each.left) if x.value), sizes[i])
        measured = np.where(sizes > 0, np.maximum(sizes, floor), 1.0)
        known = np.array([each.size or np.nan for each in self.comparisons])
        self.sizes = np.where((measured > _ASTRAY * known) | (known > _ASTRAY * measured), known, measured)

    def excesses(self, values: Mapping[str, Any], points: int, columns: int) -> Array:
        """Each comparison's excess as a share of its size. Shape: (comparisons, points, columns)."""
        table = rows(self._excesses([values[name] for name in self._names]), points, columns)
        table /= self.sizes[:, None, None]
        return table if np.isfinite(table).all() else np.where(np.isfinite(table), table, _UNDEFINED)

    def shortfalls(self, clause: list[list[int]], excesses: Array) -> Array:
        """How far each alternative is from holding, given `excesses` of shape (comparisons, points)."""
        broken = np.where(self.equal[:, None], abs(excesses), excesses)
        return np.array([broken[group].max(axis=0) for group in clause])

    def opposed(self, first: list[int], second: list[int]) -> bool:
        """Whether two alternatives evidently never hold together, like the two sides of a wall."""
        for a, b in product(first, second):
            p, q = self._polynomials[a], self._polynomials[b]
            keys = [key for key in p if key]
            if keys and set(keys) == q.keys() - {()}:
                ratio = -p[keys[0]] / q[keys[0]]
                parallel = ratio > 0 and all(p[key] + ratio * q[key] == 0 for key in keys)
                if parallel and p.get((), 0) + ratio * q.get((), 0) > 0:
                    return True
        return False
