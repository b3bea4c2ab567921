"""The states that lead to the limits, where they are linear given the rest, as the infected are given S."""

from dataclasses import dataclass

import numpy as np

from epiplan.engines.discrete.legs import LegSchedule
from epiplan.engines.search.motion.system import domain_of
from epiplan.engines.search.rates import Rates, by_factor, nested
from epiplan.formulas.calculus import linear_form
from epiplan.formulas.conditions import Comparison, conjuncts, inequalities
from epiplan.formulas.expression import ONE, Expr, substitute
from epiplan.formulas.polynomials import expand
from epiplan.formulas.program import Array
from epiplan.formulas.ranges import ranges
from epiplan.hybrid.problem import Problem

_MOST_STATES = 100


@dataclass(frozen=True)
class LinearPart:
    """x' >= A x, where A has no negative entry off its diagonal; and `loads` @ x <= 1 while limits hold."""

    names: list[str]
    matrix: dict[tuple[int, int], Expr]
    """A's entries, which hold only other states, inputs and time."""
    least: Array
    """The least that they can be."""
    loads: Array
    sources: list[str]
    """The other states that A holds."""


def linear_part(problem: Problem, schedule: LegSchedule, rates: Rates) -> LinearPart | None:
    drained = np.asarray(rates.infections()[1].any(axis=1))
    others = {name for name, each in zip(rates.counts, drained, strict=True) if each}
    others |= set(rates.slopes).difference(rates.counts)
    caps = [each for each in _caps(problem) if others.isdisjoint(each)]
    found = {name for each in caps for name in each}
    while (
        more := {x for name in found for x in rates.slopes[name].names if x in rates.slopes} - found - others
    ):
        found |= more
    names, domain = [name for name in rates.slopes if name in found], domain_of(problem, schedule)
    if not 0 < len(names) <= _MOST_STATES:
        return None
    matrix, least = {}, np.zeros((len(names), len(names)))
    for i, slope in enumerate(expand([rates.slopes[name] for name in names])):
        for factor, terms in by_factor(slope, found).items():
            entry = substitute(nested(terms), rates.numbers)
            low = ranges([entry], domain)[entry][0]
            if not (low >= 0 or (factor.name == names[i] and low > -np.inf)):
                return None
            if factor is not ONE:
                if not entry.names.isdisjoint(found):
                    return None
                matrix[i, names.index(factor.name)], least[i, names.index(factor.name)] = entry, low
    sources = [name for name in rates.slopes if any(name in each.names for each in matrix.values())]
    loads = np.array([[each.get(name, 0.0) for name in names] for each in caps])
    return LinearPart(names, matrix, least, loads, sources)


def _caps(problem: Problem) -> list[dict[str, float]]:
    """Limits that keep a sum of multiples of states under a number, as shares of that and its tolerance."""
    caps = []
    for each in (part for limit in problem.temporal for part in conjuncts(inequalities(limit.condition))):
        if not isinstance(each, Comparison):
            continue
        load, cap = (each.left, each.right) if each.relation == "<=" else (each.right, each.left)
        factors, rest = linear_form(load, problem.odes) or ({}, ONE)
        values = {name: float(factor.value or 0) for name, factor in factors.items()}
        if values and min(values.values()) > 0 and rest.value == 0 and (most := float(cap.value or 0)) > 0:
            most += 2 * problem.tolerance * max(most, problem.tolerance_floor)
            caps.append({name: value / most for name, value in values.items()})
    return caps
