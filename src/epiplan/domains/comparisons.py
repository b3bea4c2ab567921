"""What a domain's comparisons mean exactly: strict ones on whole numbers, and the size of each."""

import math
from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction
from functools import cache

from epiplan.formulas.conditions import Comparison, comparisons, sides
from epiplan.formulas.expression import number
from epiplan.formulas.polynomials import collapse, expand
from epiplan.formulas.program import to_float
from epiplan.hybrid.origins import Origins, limits_of, with_comparisons, with_limits
from epiplan.hybrid.problem import Problem, at_start
from epiplan.hybrid.units import ORDINARY, TypicalSizes


def closed_on_whole_numbers(problem: Problem) -> Problem:
    """With `n < 2` as `n <= 1`, and likewise any strict comparison of polynomials in whole numbers."""
    variables = (*problem.states, *problem.choices, *problem.globals)
    whole = {name for each in variables if each.kind != "real" for name in (each.name, at_start(each.name))}
    return with_comparisons(problem, lambda each: _closed(each, whole))


def _closed(each: Comparison, whole: Collection[str]) -> Comparison:
    if not each.strict:
        return each
    (terms,) = expand([each.excess])
    limit = -terms.pop((), Fraction(0))
    if not terms:
        return Comparison(number(int(limit <= 0)), "<=", number(0))
    if any(atom.name not in whole for atoms in terms for atom in atoms):
        return each
    factors = terms.values()
    step = Fraction(math.gcd(*(x.numerator for x in factors)), math.lcm(*(x.denominator for x in factors)))
    steps = {atoms: factor / step for atoms, factor in terms.items()}
    return Comparison(collapse(steps), "<=", number(math.ceil(limit / step) - 1))


def with_sizes(problem: Problem) -> Problem:
    """With each comparison's size set, so that no choice of units or origin widens its tolerance."""
    origins = Origins(problem)
    sizes = TypicalSizes(origins.problem())

    @cache
    def sized(each: Comparison) -> Comparison:
        return replace(each, size=sizes.of_comparison(origins.comparison(each)))

    def is_fine(each: Comparison) -> bool:
        usual = max(
            problem.tolerance_floor, *(abs(to_float(side.value or Fraction(0))) for side in sides(each))
        )
        return (sized(each).size or math.inf) < ORDINARY[0] * usual

    # A bound has no size, so one that needs it is repeated as a constraint.
    fine = {
        state.name: [each for each in limits_of(state) if any(map(is_fine, comparisons(each.condition)))]
        for state in problem.states
    }
    return with_comparisons(with_limits(problem, fine), sized)
