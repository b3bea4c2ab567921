"""The search engine: any ODEs, discrete actions, fixed steps. One diagram finds, another proves."""

from epiplan.engines.discrete import automaton
from epiplan.engines.run import Run
from epiplan.hybrid.problem import Problem

__all__ = ["objections", "solve"]


def objections(problem: Problem) -> list[str]:
    reasons = automaton.objections(problem)
    if not problem.plain_odes and len(problem.odes) == len(problem.states):
        reasons.append("an equation or a limit depends on when its step began")
    return reasons


def solve(run: Run) -> None:
    from epiplan.engines.search import engine

    engine.solve(run)
