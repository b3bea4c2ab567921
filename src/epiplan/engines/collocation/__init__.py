"""The collocation engine: real actions on fixed steps. Ipopt finds plans, and boxes bound them."""

from epiplan.engines.continuous.clauses import MAX_ALTERNATIVES, too_broad
from epiplan.engines.discrete.modes import MAX_MODES, discrete_modes
from epiplan.engines.run import Run
from epiplan.hybrid.problem import Grid, Problem

__all__ = ["objections", "solve"]


def objections(problem: Problem) -> list[str]:
    faults = {
        "the steps are not of fixed length": not isinstance(problem.timing, Grid),
        "no action is a real number": all(each.kind != "real" for each in problem.choices),
        "a state has no ODE, or a formula depends on when its step began": not problem.plain_odes,
        "it has no state": not problem.states,
        "it has global variables": bool(problem.globals),
        f"the discrete actions have over {MAX_MODES} combinations": discrete_modes(problem) is None,
        f"a constraint has more than {MAX_ALTERNATIVES} alternatives once multiplied out": too_broad(problem),
    }
    return [reason for reason, found in faults.items() if found]


def solve(run: Run) -> None:
    from epiplan.engines.collocation import engine

    engine.solve(run)
