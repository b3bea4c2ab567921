"""What an answer says about itself, beyond the plan and its proof."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

from epiplan.answers.alerts.yardstick import Yardstick, yardstick
from epiplan.answers.answer import Answer
from epiplan.answers.curves import untouched
from epiplan.answers.fragility import Sensitivity, fragility
from epiplan.answers.limit_replay import LimitReplay, replayed_limits
from epiplan.answers.side_searches import Deadline, Obstacle, Recovery, SideSearches
from epiplan.engines.choice import INTERRUPTED
from epiplan.engines.draws.screening import screen
from epiplan.engines.run import Stop
from epiplan.formulas.expression import exact
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import Grid
from epiplan.scenario.model.draws import FRESH_DRAWS
from epiplan.scenario.recovery import DUE, Breach, as_written, breaches
from epiplan.system.errors import InputError

REBOUND_DAYS = 56
_MOST_SECONDS = 10.0  # For side searches, however much of the time limit is left.
_OVERTIME_SHARE, _OVERTIME_SECONDS = 0.04, 0.6  # How far past the time limit explanations may run.


@dataclass
class Explanation:
    """What could not be settled in the time left is left out."""

    unmitigated: list[LimitReplay] = field(default_factory=list)
    rebounds: list[LimitReplay] = field(default_factory=list)
    """The limits that break within `REBOUND_DAYS` of the last day on which they are held."""
    fresh: tuple[int, int] | None = None
    """In how many fresh draws the plan holds, out of how many."""
    binding: dict[str, bool] = field(default_factory=dict)
    trigger: Yardstick | None = None
    fragility: list[Sensitivity] | None = None
    rules_conflict: bool = False
    over_at_start: list[Breach] = field(default_factory=list)
    recovery: Recovery | None = None
    recovering: list[LimitReplay] = field(default_factory=list)
    """Under `recover_by`: how the limits that it waives fare until then."""
    obstacles: list[Obstacle] = field(default_factory=list)


def explain(answer: Answer) -> Explanation:
    found, clock, cancel = Explanation(), Deadline.after(math.inf), None
    if (settings := answer.settings) is not None:
        left = max(settings.time_limit - answer.outcome.seconds, 0.0)
        overtime = _OVERTIME_SHARE * settings.time_limit + _OVERTIME_SECONDS
        clock = Deadline.after(left + overtime)
        # A search that was cancelled is still explained. A cancel that comes later spares the slow parts.
        cancel = None if settings.cancel is None or settings.cancel.is_set() else settings.cancel
    with suppress(Stop, KeyboardInterrupt):
        _replay(answer, found, clock.check)
        if answer.outcome.plan is not None and answer.valid:
            check = replace(clock, cancel=cancel).check
            found.fresh = _fresh(answer, answer.outcome.plan, check)
            found.fragility = fragility(answer, check)
        if settings is not None and answer.outcome.stopped != INTERRUPTED:
            limit = Deadline.after(min(clock.left, _MOST_SECONDS), settings.cancel)
            _search_beside(answer, found, SideSearches(answer, limit))
    return found


def _replay(answer: Answer, found: Explanation, check: Callable[[], None]) -> None:
    """What matters most comes first."""
    problem, scenario, plan = answer.problem, answer.scenario, answer.outcome.plan
    assert scenario.spec.schedule is not None
    written, held = as_written(problem), problem.hold_until
    if plan is None and DUE not in problem.signals:
        found.over_at_start = breaches(scenario, problem)
    if plan is not None and DUE in problem.signals:
        waived = tuple(a for a, b in zip(written.temporal, problem.temporal, strict=True) if a != b)
        found.recovering = replayed_limits(
            replace(written, temporal=waived, goals=()), scenario.runs, plan, held, check=check
        )
    if plan is not None and answer.valid:
        later = replayed_limits(
            replace(problem, goals=()), scenario.runs, plan, held + REBOUND_DAYS, held, check
        )
        found.rebounds = [each for each in later if each.since is not None]
    end = exact(scenario.spec.schedule.days) if plan is None else plan.end
    on_states = tuple(each for each in written.temporal if not each.names.isdisjoint(problem.odes))
    found.unmitigated = replayed_limits(
        replace(written, temporal=on_states), scenario.runs, untouched(problem, end), held, check=check
    )


def _fresh(answer: Answer, plan: Plan, check: Callable[[], None]) -> tuple[int, int] | None:
    variants = []
    for draw in answer.scenario.draws.fresh[:FRESH_DRAWS]:
        check()
        with suppress(InputError):  # A draw that describes no possible epidemic tests nothing.
            variants.append(answer.scenario.inputs.resolved(draw))
    if not variants:
        return None
    held = screen(answer.problem, variants, plan, check).excess <= answer.problem.tolerance
    return int(held.sum()), len(variants)


def _search_beside(answer: Answer, found: Explanation, searches: SideSearches) -> None:
    problem, plan = answer.problem, answer.outcome.plan
    if answer.outcome.status == "infeasible":
        found.rules_conflict = searches.rules_conflict()
    if answer.outcome.status == "infeasible" and not found.rules_conflict:
        if broken := breaches(answer.scenario, as_written(problem)):
            found.over_at_start = broken
            for recovery in searches.recoveries(broken):
                found.recovery = recovery
        for obstacle in () if found.recovery else searches.obstacles():
            found.obstacles.append(obstacle)
    if plan is None:
        return
    stepwise = isinstance(problem.timing, Grid) and not problem.earliest and not problem.objective.terms
    if stepwise and problem.temporal and answer.cost and not answer.scenario.options.controls:
        with suppress(InputError):  # No rule can run the scenario, so there is nothing to compare.
            found.trigger = yardstick(answer, searches.check)
    if answer.outcome.status == "optimal" and (answer.objective or problem.earliest):
        for label, binds in searches.binding():
            found.binding[label] = binds
