"""States measured from where they start, where the start dwarfs the way that they have to go.

From x = 1e9, the goal x >= 1e9 + 500 is about 500, and any error relative to 1e9 would swallow it.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction

from epiplan.formulas.conditions import Comparison, Constraint, comparisons, rebuilt
from epiplan.formulas.expression import ZERO, Expr, number, substitute, symbol
from epiplan.formulas.polynomials import collapse, expand
from epiplan.hybrid.problem import Problem, Variable, at_start

_NEAR = Fraction(1, 1000)  # A limit within this share of a state's start makes that start its origin.


def limits_of(state: Variable) -> list[Constraint]:
    """A state's bounds, under the label that the verifier gives them."""
    (lower, upper), x = state.bounds, symbol(state.name)
    label = state.label
    below = [Constraint(Comparison(x, ">=", number(lower)), label)] if lower > -math.inf else []
    return below + ([Constraint(Comparison(x, "<=", number(upper)), label)] if upper < math.inf else [])


def with_limits(problem: Problem, limits: Mapping[str, list[Constraint]]) -> Problem:
    """With further limits on states, each imposed wherever that state's bounds hold."""
    flowing = [each for name in limits if name in problem.odes for each in limits[name]]
    stepped = [each for name in limits if name not in problem.odes for each in limits[name]]
    return replace(
        problem,
        temporal=(*problem.temporal, *flowing),
        instantaneous=(*problem.instantaneous, *stepped),
        goals=(*problem.goals, *stepped),
    )


def with_comparisons(problem: Problem, change: Callable[[Comparison], Comparison]) -> Problem:
    def changed(constraints: tuple[Constraint, ...]) -> tuple[Constraint, ...]:
        return tuple(replace(each, condition=rebuilt(each.condition, change)) for each in constraints)

    return replace(
        problem,
        instantaneous=changed(problem.instantaneous),
        temporal=changed(problem.temporal),
        goals=changed(problem.goals),
    )


class Origins:
    """An exact rewriting that changes no plan, of a problem with its parameters written in."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        real = [each.name for each in problem.states if each.kind == "real"]
        starts = {name: value for name in real if (value := problem.initial[name].value)}
        self.starts = _dwarfing(problem, starts) if starts else {}
        self._shifts = _shifts(self.starts)

    def formula(self, formula: Expr) -> Expr:
        if formula.names.isdisjoint(self._shifts):
            return formula
        return collapse(expand([substitute(formula, self._shifts)])[0])

    def comparison(self, each: Comparison) -> Comparison:
        if each.excess.names.isdisjoint(self._shifts):
            return each
        (terms,) = expand([substitute(each.left - each.right, self._shifts)])
        constant = terms.pop((), Fraction(0))
        return replace(each, left=collapse(terms), right=number(-constant))

    def problem(self) -> Problem:
        problem, starts = self._problem, self.starts
        if not starts:
            return problem
        bounds = {each.name: limits_of(each) for each in problem.states if each.name in starts}
        return replace(
            with_comparisons(with_limits(problem, bounds), self.comparison),
            states=tuple(Variable(each.name) if each.name in starts else each for each in problem.states),
            initial={name: ZERO if name in starts else x for name, x in problem.initial.items()},
            odes={name: self.formula(rate) for name, rate in problem.odes.items()},
            transitions={
                name: collapse(expand([self.formula(x) - starts[name]])[0])
                if name in starts
                else self.formula(x)
                for name, x in problem.transitions.items()
            },
            reward=self.formula(problem.reward),
            objective=replace(problem.objective, terms=tuple(map(self.formula, problem.objective.terms))),
        )


def _shifts(starts: Mapping[str, Fraction]) -> dict[str, Expr]:
    return {alias: symbol(alias) + x for name, x in starts.items() for alias in (name, at_start(name))}


def _dwarfing(problem: Problem, starts: Mapping[str, Fraction]) -> dict[str, Fraction]:
    bounds = [limit for each in problem.states for limit in limits_of(each)]
    constraints = (*problem.instantaneous, *problem.temporal, *problem.goals, *bounds)
    shifts, found = _shifts(starts), {}
    for each in (each for constraint in constraints for each in comparisons(constraint.condition)):
        excess = substitute(each.excess, {at_start(name): symbol(name) for name in starts})
        terms = expand([substitute(excess, shifts)])[0] if excess.names & starts.keys() else {}
        distance = abs(terms.get((), Fraction(0)))
        for name in sorted(excess.names & starts.keys()):
            # A limit at the very start says nothing of how far the state goes, and one that shrinks by
            # shares is best measured from zero.
            telling = distance or not _feeds_itself(problem, name)
            if telling and distance < _NEAR * abs(terms.get((symbol(name),), Fraction(0)) * starts[name]):
                found[name] = starts[name]
    return found


def _feeds_itself(problem: Problem, name: str) -> bool:
    change = problem.odes.get(name) or problem.transitions.get(name, symbol(name)) - symbol(name)
    return name in collapse(expand([change])[0]).names
