"""Slopes as polynomials in the states, and the infections among their terms."""

import math
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from epiplan.engines.discrete.legs import LegSchedule
from epiplan.formulas.expression import ARITHMETIC, ONE, Expr, apply, ordered, substitute, symbol, total
from epiplan.formulas.polynomials import Polynomial, collapse, expand
from epiplan.formulas.program import Array, evaluate
from epiplan.hybrid.problem import TIME, Problem

Flags = NDArray[np.bool_]


class Rates:
    """Some states' slopes, with a symbol for each part that holds none, so that it is not multiplied out."""

    def __init__(self, problem: Problem, schedule: LegSchedule, names: Sequence[str]) -> None:
        states, found = frozenset(names), dict[Expr, Expr]()
        self.numbers: dict[str, Expr] = {}
        """What those symbols stand for."""
        self.nonlinear: set[str] = set()
        """The states that some function is applied to."""
        for node in ordered([problem.odes[name] for name in names], lambda x: not states.isdisjoint(x.names)):
            if not node.args:
                found[node] = node
            elif states.isdisjoint(node.names):
                found[node] = symbol(f"@number{len(self.numbers)}")
                self.numbers[found[node].name] = node
            else:
                found[node] = apply(node.op, *map(found.__getitem__, node.args))
                self.nonlinear |= set() if node.op in ARITHMETIC else node.names
        self.slopes = {name: found[problem.odes[name]] for name in names}
        self.start = dict(
            zip(names, map(float, evaluate([problem.initial[x] for x in names], {})), strict=True)
        )
        self.counts = [each.name for each in problem.states if each.name in states and each.lower >= 0]
        """The states that cannot be negative."""
        values = {name: float(value) for name, value in problem.rest.items()}
        values |= {name: values[lag.action] for name, lag in problem.lags.items()}
        values |= {name: float(each.values[0]) for name, each in schedule.signals.items()} | {TIME: 0.0}
        values |= dict(zip(self.numbers, evaluate(list(self.numbers.values()), values), strict=True))
        self.typical = values | {name: value or 1.0 for name, value in self.start.items()}
        """A value for every symbol. Only choices that cannot be wrong rest on these."""

    def of(self, combination: Expr) -> Expr:
        """The slope of a sum of multiples of the states."""
        return substitute(combination, self.slopes)

    def infections(self) -> tuple[Flags, Flags]:
        """By count and agent: whether a product of two counts, the agent among them, fills it; or drains it.

        The agent is the one of the two that the product does not drain.
        """
        place = {name: i for i, name in enumerate(self.counts)}
        signs: dict[tuple[int, int], Array] = {}
        for row, polynomial in enumerate(expand([self.slopes[name] for name in place])):
            for atoms, coefficient in polynomial.items():
                factors = sorted(place[each.name] for each in atoms if each.name in place)
                if len(set(factors)) == len(factors) == 2:
                    rest = evaluate([each for each in atoms if each.name not in place], self.typical)
                    size = float(coefficient) * math.prod(rest)
                    signs.setdefault((factors[0], factors[1]), np.zeros(len(place)))[row] += size
        infects, drains = np.zeros((2, len(place), len(place)), dtype=bool)
        for pair, column in signs.items():
            for source, agent in (pair, pair[::-1]):
                if column[source] < 0 <= column[agent]:
                    infects[column > 0, agent] = drains[source, agent] = True
        return infects, drains


def by_factor(polynomial: Polynomial, names: Collection[str]) -> dict[Expr, Polynomial]:
    """Its terms, less the first of the symbols `names` that each has as a factor, by that symbol or `ONE`."""
    parts: dict[Expr, Polynomial] = {}
    for atoms, coefficient in polynomial.items():
        factor = next((each for each in atoms if each.name in names), ONE)
        i = atoms.index(factor) if factor is not ONE else len(atoms)
        parts.setdefault(factor, {})[atoms[:i] + atoms[i + 1 :]] = coefficient
    return parts


def nested(polynomial: Polynomial) -> Expr:
    """With common factors taken out, as in Horner's rule, so that an interval counts each less often."""
    terms: list[Expr] = []
    while True:
        counts = Counter(x.name for atoms in polynomial for x in dict.fromkeys(atoms) if x.name)
        if max(counts.values(), default=0) < 2:
            return total([*terms, collapse(polynomial)])
        ((name, _),) = counts.most_common(1)
        parts = by_factor(polynomial, [name])
        terms.append(symbol(name) * nested(parts[symbol(name)]))
        polynomial = parts.get(ONE, {})
