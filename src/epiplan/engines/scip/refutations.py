"""Small problems whose infeasibility shows that no horizon, however long, has a plan."""

from dataclasses import replace
from fractions import Fraction

from epiplan.engines.scip.closed_forms.formulation import Formulation
from epiplan.formulas.expression import symbol
from epiplan.hybrid.problem import TIME, FreeSteps, Problem, at_start, previous


def _unfinished(problem: Problem) -> Problem:
    """Without what concerns a plan as a whole."""
    timing = replace(problem.timing, total=None) if isinstance(problem.timing, FreeSteps) else problem.timing
    return replace(problem, timing=timing, rules=(), min_reward=None, hold_until=Fraction(0))


def opening_steps(formulation: Formulation) -> Formulation:
    """Every longer plan begins with steps that obey all but the goals."""
    problem = formulation.problem
    fixed = {each.name for each in problem.globals}
    goals = tuple(each for each in problem.goals if each.names <= fixed)
    return replace(formulation, problem=replace(_unfinished(problem), goals=goals))


def last_step(formulation: Formulation) -> Formulation | None:
    """Every plan ends with a step from some state that the valid inequalities allow.

    None where that step could tell how long the plan has run, or what came before it.
    """
    problem = formulation.problem
    parts = (*problem.instantaneous, *problem.temporal, *problem.goals, *problem.transitions.values())
    history = {TIME, *(previous(each.name) for each in problem.choices)}
    if any(not each.names.isdisjoint(history) for each in parts):  # type: ignore[attr-defined]
        return None
    earlier = {each.name: replace(each, name=f"{each.name}@earlier") for each in problem.states}
    initial = {name: symbol(each.name) for name, each in earlier.items()}
    since = initial | {at_start(name): value for name, value in problem.initial.items()}
    reachable = tuple(each.substitute(since) for each in formulation.inequalities)
    relaxed = replace(
        _unfinished(problem),
        initial=initial,
        globals=(*problem.globals, *earlier.values()),
        goals=(*problem.goals, *reachable),
    )
    sizes = {each.name: formulation.sizes.get(name, 1.0) for name, each in earlier.items()}
    return replace(formulation, problem=relaxed, sizes={**formulation.sizes, **sizes})
