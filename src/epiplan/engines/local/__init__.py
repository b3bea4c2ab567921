"""The local engine: good plans for free durations and real actions under any ODE. It proves no bound."""

from epiplan.engines.continuous.clauses import MAX_ALTERNATIVES, too_broad
from epiplan.engines.continuous.forms import step_counts
from epiplan.engines.local.multistart import Multistart
from epiplan.engines.local.seeds import grid_seed
from epiplan.engines.local.task import SharedParts
from epiplan.engines.run import Run, Stop
from epiplan.hybrid.problem import FreeSteps, Problem

MAX_UNKNOWNS = 1000


def objections(problem: Problem) -> list[str]:
    reasons = []
    if too_broad(problem):
        reasons.append(f"a constraint has more than {MAX_ALTERNATIVES} alternatives once multiplied out")
    if _unknowns(problem, step_counts(problem, 1, 1)[-1]) > MAX_UNKNOWNS:
        reasons.append(f"it has more than {MAX_UNKNOWNS} real unknowns")
    return reasons


def _unknowns(problem: Problem, count: int) -> int:
    return count * (isinstance(problem.timing, FreeSteps) + sum(x.kind == "real" for x in problem.choices))


def solve(run: Run) -> None:
    shared = SharedParts(run.problem)
    counts = step_counts(run.problem, run.settings.first_horizon, run.settings.last_horizon)
    for count in counts:
        if _unknowns(run.problem, count) > MAX_UNKNOWNS:
            raise Stop(f"no plan was found with fewer than {count} steps, and more are too many to try")
        multistart = Multistart(run, shared, count)
        if seed := grid_seed(run, multistart.layout):
            multistart.improve(seed)
        if counts[1:]:
            multistart.explore(12, run.remaining / 4)
        if run.plan is not None or not counts[1:]:
            multistart.explore(30 + 10 * count)
            if run.plan is None:
                multistart.explore(60 + 20 * count)
            break
    if run.plan is None:
        steps = (
            f"{counts[0]} to {counts[-1]} steps" if counts[1:] else f"{counts[0]} step{'s' * (counts[0] > 1)}"
        )
        raise Stop(f"a local search found no plan with {steps}, which does not prove that there is none")
