"""Rewritings of a problem that the engines for continuous decisions share."""

import math
from dataclasses import replace
from fractions import Fraction

from epiplan.formulas.calculus import gradients
from epiplan.formulas.conditions import Comparison, Constraint
from epiplan.formulas.expression import (
    ARITHMETIC,
    ONE,
    ZERO,
    Expr,
    ordered,
    substitute,
    symbol,
    total,
    whole_exponent,
)
from epiplan.formulas.polynomials import collapse, expand
from epiplan.hybrid.origins import Origins, with_comparisons
from epiplan.hybrid.problem import DURATION, TIME, Grid, Problem, Variable, at_start

WORST = "@worst"
_MAX_ORDER = 12
_INWARD = 1e-7


def epigraph(problem: Problem) -> Problem:
    """The objective's terms as one more global, `WORST`, which they must stay under.

    In a sum, each peak is a global too. Their names begin with `WORST`, which comes last.
    """
    objective, worst = problem.objective, symbol(WORST)
    if objective.kind == "reward":
        return problem

    def under(term: Expr, ceiling: Expr) -> Constraint:
        return Constraint(Comparison(term, "<=", ceiling), WORST)

    peaks: dict[str, Expr] = {}
    ends = []
    for final, terms in objective.groups if objective.kind != "peak" else ():
        names = [f"{WORST}{len(peaks) + j}" for j in range(len(terms))]
        peaks |= zip(names, terms, strict=True)
        ends.append(under(total([final, *map(symbol, names)]), worst))
    during = [under(term, symbol(name)) for name, term in peaks.items()]
    during += [under(term, worst) for term in objective.terms if objective.kind == "peak"]
    return replace(
        problem,
        globals=(*problem.globals, *map(Variable, peaks), Variable(WORST)),
        objective=replace(objective, terms=(worst,), peaks=0),
        temporal=(*problem.temporal, *during),
        goals=(*problem.goals, *ends),
    )


def prepared(problem: Problem) -> Problem:
    """With parameters written in and, where comparisons have sizes, states measured from their origins."""
    problem = problem.numeric()
    return Origins(problem).problem() if problem.tolerance_floor else problem


def inside_strict_limits(problem: Problem) -> Problem:
    """With each strict comparison moved a little inward. This loses plans, so it serves only to find some."""

    def moved(each: Comparison) -> Comparison:
        step = _INWARD * (each.size or 1.0) * (1 if each.relation == ">=" else -1)
        return replace(each, right=each.right + step, strict=False) if each.strict else each

    return with_comparisons(problem, moved)


def step_counts(problem: Problem, first: int, last: int) -> range:
    """The numbers of steps to try in turn, beyond the kept ones, until one has a plan."""
    timing = problem.timing
    if isinstance(timing, Grid):
        most = len(timing.times) - 1 - len(problem.kept)
        return range(1 if timing.earliest else most, most + 1)
    return range(first, last + 1) if timing.count is None else range(timing.count, timing.count + 1)


def slopes(problem: Problem) -> dict[str, Expr]:
    """The ODEs, with the states that have none written in terms of the step's start."""
    began = {each.name: symbol(at_start(each.name)) for each in problem.states}
    frozen = began | {TIME: symbol(TIME) - symbol(DURATION)}
    others = {
        each.name: substitute(problem.transitions[each.name], frozen)
        if each.kind == "real" and each.name in problem.transitions
        else began[each.name]
        for each in problem.states
        if each.name not in problem.odes
    }
    return {name: substitute(slope, others) for name, slope in problem.odes.items()}


def polynomial_solution(problem: Problem) -> dict[str, Expr] | None:
    """The ODEs' transitions, where their Taylor series end, as they do for a chain of integrators."""
    field = slopes(problem) | {TIME: ONE, DURATION: ONE}
    if not _is_chain(field):
        return None
    solution = {}
    for name in problem.odes:
        derivatives = [symbol(name)]
        while derivatives[-1] is not ZERO:
            if len(derivatives) > _MAX_ORDER:
                return None
            (gradient,) = gradients(derivatives[-1:], field)
            derivatives.append(collapse(expand([total(gradient[x] * field[x] for x in gradient)])[0]))
        solution[name] = total(
            substitute(each, problem.opening) * Fraction(1, math.factorial(k)) * symbol(DURATION) ** k
            for k, each in enumerate(derivatives)
        )
    return solution


def _is_chain(field: dict[str, Expr]) -> bool:
    """Whether the slopes are polynomials in what moves, and nothing depends on itself."""
    for node in ordered(field.values()):
        if node.args and not node.names.isdisjoint(field):
            plain = node.op in ARITHMETIC or (whole_exponent(node) or 0) > 0
            if not plain or (node.op == "div" and not node.args[1].names.isdisjoint(field)):
                return False
    waiting = set(field)
    while ready := {name for name in waiting if waiting.isdisjoint(field[name].names)}:
        waiting -= ready
    return not waiting
