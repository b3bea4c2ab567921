"""The scip engine: the paper's method, for any problem whose transitions have a closed form."""

from epiplan.engines.continuous.clauses import MAX_ALTERNATIVES, too_broad
from epiplan.engines.continuous.forms import step_counts
from epiplan.engines.continuous.variable_bounds import step_box
from epiplan.engines.run import GaveUp, Run
from epiplan.engines.scip.closed_forms.preparation import may_have_closed_form, tabled_modes
from epiplan.engines.scip.horizons import Horizons
from epiplan.engines.scip.patterns import patterns
from epiplan.engines.scip.program.builder import Unencodable
from epiplan.hybrid.problem import DURATION, FreeSteps, Problem
from epiplan.system.processes import Worker

MAX_STEPS = 1000


def objections(problem: Problem) -> list[str]:
    problem = problem.numeric()
    timing, count = problem.timing, step_counts(problem, 1, 1)[-1]
    changing = [each.name for each in problem.states if each.name not in problem.odes]
    faults = {
        "it has inputs that change on given dates": problem.signals,
        "it has actions that take effect after a delay": problem.lags,
        "its objective adds a peak to other terms": problem.objective.peaks,
        "it keeps decisions already taken": problem.kept,
        f"it has more than {MAX_STEPS} steps": count > MAX_STEPS,
        f"a constraint has more than {MAX_ALTERNATIVES} alternatives once multiplied out": too_broad(problem),
        "a state has neither an ODE nor a transition": not problem.transitions.keys() >= set(changing),
        "a state with no ODE goes on after the plan's end": problem.hold_until and changing,
    }
    reasons = [reason for reason, present in faults.items() if present]
    if reasons:
        return reasons
    if not may_have_closed_form(problem):
        return ["its ODEs are coupled and nonlinear, with no known closed form"]
    if isinstance(timing, FreeSteps):
        if problem.hold_until and timing.total is None:
            reasons.append("the hold after the plan has no fixed start")
        periods = any(rule.min_duration or rule.max_periods is not None for rule in problem.rules)
        runs = timing.count is not None and patterns(problem, tabled_modes(problem), count) is not None
        if periods and not step_box(problem)[DURATION][0] and not runs:
            reasons.append("it has rules on periods, and steps that may have no length")
    return reasons


def solve(run: Run) -> None:
    with Worker(run.settings.solver_output) as worker:
        try:
            Horizons(run, worker).search()
        except Unencodable as reason:
            raise GaveUp(str(reason)) from None
