"""A general problem whose steps all have one length, in the form that the engines for fixed steps take.

A domain file with no final reward imitates one by a global, as in the goal `J <= Z` with the reward `-Z`.
Such a global is replaced by what it stands for. Its own bounds are dropped, which only admits more plans, so
a bound for the new problem holds for the old.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

from epiplan.engines.continuous.variable_bounds import floats, step_box
from epiplan.formulas.calculus import linear_form
from epiplan.formulas.conditions import Comparison, Constraint, conjuncts
from epiplan.formulas.expression import ZERO, exact, substitute
from epiplan.hybrid.outcome import Verification
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import DURATION, FreeSteps, Grid, Objective, Problem, Variable

_INSIDE = 1e-9  # The global is set this share beyond what it must cover, for the rounding of floats.


@dataclass(frozen=True)
class FixedSteps:
    problem: Problem
    ceiling: Variable | None = None
    price: Fraction = Fraction(0)
    """What each unit of the global `ceiling` adds to the loss."""

    def restored(self, plan: Plan, verification: Verification) -> Plan:
        """A plan of the new problem as one of the old."""
        if self.ceiling is None:
            return plan
        covered = verification.objective + verification.reward
        value = (covered + _INSIDE * abs(covered)) / self.price
        return replace(
            plan, globals={self.ceiling.name: exact(min(max(value, self.ceiling.lower), self.ceiling.upper))}
        )


def on_fixed_steps(problem: Problem) -> FixedSteps | None:
    """None unless the number of steps and their one length are known."""
    timing, problem = problem.timing, problem.numeric()
    if not isinstance(timing, FreeSteps) or timing.count is None or timing.total is not None or problem.kept:
        return None
    box = step_box(problem)
    (length, longest), ends = box[DURATION], floats(box)
    if not (isinstance(length, Fraction) and 0 < length == longest) or problem.globals[1:]:
        return None

    def bounded(variables: tuple[Variable, ...]) -> tuple[Variable, ...]:
        return tuple(replace(each, lower=ends[each.name][0], upper=ends[each.name][1]) for each in variables)

    fixed = replace(
        problem,
        timing=Grid(tuple(length * k for k in range(timing.count + 1))),
        reward=substitute(problem.reward, {DURATION: length}),
        actions=bounded(problem.actions),
        auxiliaries=bounded(problem.auxiliaries),
    )
    return (
        _without(fixed, bounded(problem.globals)[0], timing.count) if problem.globals else FixedSteps(fixed)
    )


def _without(problem: Problem, ceiling: Variable, count: int) -> FixedSteps | None:
    name = ceiling.name
    elsewhere = [*problem.odes.values(), *problem.initial.values(), *problem.transitions.values()]
    named = [each.names for each in elsewhere] + [
        each.names for each in problem.temporal + problem.instantaneous
    ]
    form = linear_form(problem.reward, [name])
    earned = form[0].get(name, ZERO).value if form else None
    if (
        form is None
        or not earned
        or ceiling.kind != "real"
        or problem.objective.terms
        or any(name in x for x in named)
    ):
        return None
    price, goals, terms = -count * earned, [], []
    for goal in problem.goals:
        for part in conjuncts(goal.condition):
            each = Constraint(part, goal.label)
            if name not in each.names:
                goals.append(each)
            elif each.names != {name}:
                linear = linear_form(part.excess, [name]) if isinstance(part, Comparison) else None
                slope = linear[0].get(name, ZERO).value if linear else None
                if linear is None or not slope or slope * price > 0:
                    return None
                terms.append(-price / slope * linear[1])
    if not terms:
        return None
    objective = Objective("sum", tuple(terms), Fraction(1))
    return FixedSteps(
        replace(problem, globals=(), goals=tuple(goals), reward=form[1], objective=objective), ceiling, price
    )
