"""The search engine: any ODEs, discrete actions, fixed steps. One diagram finds, another proves."""

from importlib import import_module

from epiplan.engines.discrete import automaton
from epiplan.engines.run import Run
from epiplan.hybrid.problem import Problem

__all__ = ["load_kernels", "objections", "solve"]

_COMPILING = 3.0  # Loading the kernels from their cache never takes this many seconds.


def objections(problem: Problem) -> list[str]:
    reasons = automaton.objections(problem)
    if not problem.plain_odes and len(problem.odes) == len(problem.states):
        reasons.append("an equation or a limit depends on when its step began")
    return reasons


def load_kernels(run: Run) -> None:
    """They are compiled once per installation, and that should not use up a short time limit."""
    began = run.seconds
    import_module("epiplan.engines.search.engine")
    if run.seconds - began > _COMPILING:
        run.extend(run.seconds - began)


def solve(run: Run) -> None:
    load_kernels(run)
    from epiplan.engines.search import engine

    engine.solve(run)
