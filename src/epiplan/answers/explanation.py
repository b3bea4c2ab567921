"""What an answer says about itself, beyond the plan and its proof."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from epiplan.answers.answer import Answer
from epiplan.answers.curves import untouched
from epiplan.answers.limit_replay import LimitReplay, replayed_limits
from epiplan.answers.side_searches import Obstacle, SideSearches
from epiplan.engines.choice import INTERRUPTED
from epiplan.engines.draws.screening import screen
from epiplan.engines.run import Stop
from epiplan.formulas.expression import exact
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import Grid
from epiplan.policies.triggers import Trigger, best_trigger
from epiplan.system.errors import InputError

REBOUND_DAYS = 56
_SECONDS = (
    1.0,
    10.0,
)  # Side searches get what is left of the time limit, or a twentieth of it, within these.


@dataclass
class Explanation:
    """What a side search did not settle in its time is left out."""

    unmitigated: list[LimitReplay] = field(default_factory=list)
    rebounds: list[LimitReplay] = field(default_factory=list)
    """The limits that break within `REBOUND_DAYS` of the last day on which they are held."""
    fresh: tuple[int, int] | None = None
    """In how many fresh draws the plan holds, out of how many."""
    binding: dict[str, bool] = field(default_factory=dict)
    triggers_tried: bool = False
    trigger: Trigger | None = None
    rules_conflict: bool = False
    obstacles: list[Obstacle] = field(default_factory=list)


def explain(answer: Answer) -> Explanation:
    problem, scenario, plan = answer.problem, answer.scenario, answer.outcome.plan
    assert scenario.spec.schedule is not None
    end = exact(scenario.spec.schedule.days) if plan is None else plan.end
    found = Explanation(replayed_limits(problem, scenario.runs, untouched(problem, end), problem.hold_until))
    if plan is not None and answer.valid:
        held, always = problem.hold_until, replace(problem, goals=())
        later = replayed_limits(always, scenario.runs, plan, held + REBOUND_DAYS, held)
        found.rebounds = [each for each in later if each.since is not None]
        found.fresh = _fresh(answer, plan)
    if answer.settings is not None and answer.outcome.stopped != INTERRUPTED:
        left = max(answer.settings.time_limit - answer.outcome.seconds, answer.settings.time_limit / 20)
        with suppress(Stop, KeyboardInterrupt):
            _search_beside(answer, found, SideSearches(answer, float(np.clip(left, *_SECONDS))))
    return found


def _fresh(answer: Answer, plan: Plan) -> tuple[int, int] | None:
    variants = []
    for draw in answer.scenario.draws.fresh:
        with suppress(InputError):  # A draw that describes no possible epidemic tests nothing.
            variants.append(answer.scenario.inputs.resolved(draw))
    if not variants:
        return None
    return int((screen(answer.problem, variants, plan).excess <= answer.problem.tolerance).sum()), len(
        variants
    )


def _search_beside(answer: Answer, found: Explanation, searches: SideSearches) -> None:
    problem, plan = answer.problem, answer.outcome.plan
    if answer.outcome.status == "infeasible":
        found.rules_conflict = searches.rules_conflict()
        for obstacle in () if found.rules_conflict else searches.obstacles():
            found.obstacles.append(obstacle)
    if plan is None:
        return
    stepwise = isinstance(problem.timing, Grid) and not problem.earliest and not problem.objective.terms
    if stepwise and problem.temporal and answer.cost:
        excess = (
            screen(problem, answer.scenario.runs, plan).excess if answer.scenario.variants else np.zeros(1)
        )
        tightest = int(np.argsort(-excess)[answer.scenario.may_fail])
        found.trigger = best_trigger(answer.ensemble, tightest, searches.check)
        found.triggers_tried = True
    if answer.outcome.status == "optimal" and (answer.objective or problem.earliest):
        for label, binds in searches.binding():
            found.binding[label] = binds
