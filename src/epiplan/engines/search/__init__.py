"""The search engine: any ODEs, discrete actions, fixed steps. One diagram finds, another proves."""

from epiplan.engines.discrete import automaton
from epiplan.engines.run import Run
from epiplan.hybrid.problem import DURATION, Problem, at_start

__all__ = ["objections", "solve"]

_COMPILING = 3.0  # Loading the kernels from their cache never takes this many seconds.


def objections(problem: Problem) -> list[str]:
    within_step = {DURATION, *(at_start(each.name) for each in problem.states)}
    names = [each.names for each in (*problem.odes.values(), *problem.objective.terms)]
    names += [each.names for each in problem.temporal + problem.goals]
    reasons = automaton.objections(problem)
    if within_step & frozenset().union(*names):
        reasons.append("an equation or a limit depends on when its step began")
    return reasons


def solve(run: Run) -> None:
    began = run.seconds
    from epiplan.engines.search import engine

    # The kernels are compiled once per installation, and that should not use up a short time limit.
    if run.seconds - began > _COMPILING:
        run.extend(run.seconds - began)
    engine.solve(run)
