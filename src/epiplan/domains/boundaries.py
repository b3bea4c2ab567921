"""What a domain file may say about the first step and about a step's end, in terms that a `Problem` has.

Each needs a state of its own. Their names hold "@", so they clash with no user's and are not shown.
"""

from collections.abc import Sequence
from dataclasses import replace

from epiplan.domains.description import NEXT
from epiplan.formulas.conditions import Comparison, Constraint, rebuilt
from epiplan.formulas.expression import ONE, ZERO, symbol
from epiplan.hybrid.problem import Problem, Variable

_FIRST = "@first"


def with_first_step(problem: Problem, constraints: Sequence[Constraint]) -> Problem:
    """With constraints on the first step alone: both sides are multiplied by a state that is 1 only then."""
    if not constraints:
        return problem
    first = symbol(_FIRST)

    def guarded(each: Comparison) -> Comparison:
        if each.strict:
            return Comparison(first * each.excess, "<=", ONE - first, strict=True)
        return replace(each, left=first * each.left, right=first * each.right)

    opening = (replace(each, condition=rebuilt(each.condition, guarded)) for each in constraints)
    return replace(
        problem,
        states=(*problem.states, Variable(_FIRST, "boolean")),
        initial={**problem.initial, _FIRST: ONE},
        transitions={**problem.transitions, _FIRST: ZERO},
        instantaneous=(*problem.instantaneous, *opening),
    )


def with_step_ends(problem: Problem) -> Problem:
    """With each `X_dash` of a state with an ODE as a choice, which `X` must equal once the step is over."""
    formulas = (problem.reward, *problem.transitions.values())
    used = frozenset().union(*(x.names for x in formulas), *(x.names for x in problem.instantaneous))
    for name in [name for name in problem.odes if name + NEXT in used]:
        due = f"{name}@due"
        tie = Constraint(Comparison(symbol(name), "==", symbol(due)), f"{name}{NEXT} is where {name} ends")
        problem = replace(
            problem,
            states=(*problem.states, Variable(due)),
            auxiliaries=(*problem.auxiliaries, Variable(name + NEXT)),
            initial={**problem.initial, due: problem.initial[name]},
            transitions={**problem.transitions, due: symbol(name + NEXT)},
            instantaneous=(*problem.instantaneous, tie),
            goals=(*problem.goals, tie),
        )
    return problem
