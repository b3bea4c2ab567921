"""States that settle so fast that no integrator could afford to follow them, solved exactly instead."""

from dataclasses import replace
from fractions import Fraction

from epiplan.formulas.calculus import linear_form
from epiplan.formulas.conditions import comparisons
from epiplan.formulas.expression import Expr, apply, substitute, symbol
from epiplan.hybrid.origins import limits_of
from epiplan.hybrid.problem import DURATION, TIME, Problem, Variable

_STIFF = 10_000  # So many time constants in the longest step.


def with_fast_states_solved(problem: Problem) -> Problem:
    """With x' = a x + b as a transition, where a is a number far below zero and b stays put in a step."""
    moving, longest = {TIME, DURATION, *(each.name for each in problem.states)}, _longest_step(problem)
    solved: dict[str, Expr] = {}
    for name, rate in problem.odes.items():
        factors, rest = linear_form(rate, [name]) or ({}, rate)
        a = factors[name].value if name in factors else None
        if a and -a * longest >= _STIFF and rest.names.isdisjoint(moving):
            left = apply("exp", a * symbol(DURATION))
            solved[name] = symbol(name) * left - substitute(rest, problem.opening) / a * (1 - left)
    fast = [each for each in problem.states if each.name in solved]
    return replace(
        problem,
        states=tuple(Variable(each.name) if each in fast else each for each in problem.states),
        odes={name: rate for name, rate in problem.odes.items() if name not in solved},
        transitions={**problem.transitions, **solved},
        temporal=(*problem.temporal, *(limit for each in fast for limit in limits_of(each))),
    )


def _longest_step(problem: Problem) -> Fraction:
    """The largest number that a step's length is compared with, or 1."""
    pairs = [(x.left, x.right) for each in problem.instantaneous for x in comparisons(each.condition)]
    numbers = [side.value for pair in pairs if symbol(DURATION) in pair for side in pair if side.value]
    return max(numbers, default=Fraction(1))
