"""Whether the bound by tangents applies, and is worth its time."""

from epiplan.engines.run import Run
from epiplan.engines.search.convex.linear_part import linear_part
from epiplan.engines.search.motion.stepper import Stepper
from epiplan.engines.search.rates import Rates

_SHARE = 0.1  # Of the time.
_WEAK = 0.2  # Where sources share a cap, tangents seldom reach this share of the best plan's cost.


def raise_floor(run: Run, points: Stepper) -> None:
    """Where the objective is the cost, and the limits read states that are linear given the others."""
    problem = points.automaton.problem
    if problem.objective.kind != "reward" or problem.earliest:
        return
    rates = Rates(problem, points.schedule, points.system.names)
    part = linear_part(problem, points.schedule, rates)
    if part is not None and (len(part.sources) <= len(part.loads) or run.floor < _WEAK * run.loss):
        from epiplan.engines.search.convex.tangents import bound_by_tangents  # SciPy is slow to load.

        bound_by_tangents(run, points, rates, part, _SHARE * run.settings.time_limit)
