"""What a rule is compared with, on its own fresh draws: the planner's calendar, and perfect foresight."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from threading import Event

import numpy as np

from epiplan.answers.alerts.record import Record, recorded
from epiplan.answers.answer import minimised, planned
from epiplan.engines.choice import INTERRUPTED, solve
from epiplan.engines.run import Run, Settings, Stop
from epiplan.formulas.program import Array
from epiplan.hybrid.outcome import Outcome, Progress
from epiplan.policies.rules import AlertStage, clause
from epiplan.policies.simulation.simulator import RuleSimulator
from epiplan.system.errors import InputError, SolverError

FORESIGHT_DRAWS, _FEWEST_DRAWS = 16, 4
_CALENDAR_SHARE, _CALENDAR_SECONDS, _ROBUST_SECONDS, _FORESIGHT_SECONDS = 0.75, 8.0, 25.0, 5.0
_CALENDAR_GAP = 0.01
_ANY_PLAN = 0.999  # A gap at which the planner stops at its first verified plan.


@dataclass(frozen=True)
class CalendarRival:
    """The best calendar for the planning draws after `seconds`. With no record, none was found."""

    status: str
    seconds: float
    record: Record | None


@dataclass(frozen=True)
class Foresight:
    """An estimate of the mean objective with each draw's numbers known in advance, from `draws` of them."""

    objective: float
    error: float
    draws: int


class _Either(Event):
    """Set by itself, or with another."""

    def __init__(self, other: Event | None) -> None:
        super().__init__()
        self._other = other or Event()

    def is_set(self) -> bool:
        return super().is_set() or self._other.is_set()


def _settings(run: Run, seconds: float, gap: float) -> Settings:
    run.check()
    return replace(run.settings, time_limit=max(seconds, 1e-3), gap=gap, engine="auto", progress=None)


def _unless_interrupted(outcome: Outcome) -> Outcome:
    if outcome.stopped == INTERRUPTED:
        raise KeyboardInterrupt
    return outcome


def calendar(simulator: RuleSimulator, fresh: Array, run: Run) -> CalendarRival | None:
    scenario, enough = simulator.scenario, _Either(run.settings.cancel)
    if scenario.variants:  # Rows that were set aside must stay fresh for the calendar too.
        scenario = replace(scenario, variants=tuple(simulator.sampler.runs("planning")))
    seconds = min(
        _CALENDAR_SHARE * run.remaining, _ROBUST_SECONDS if scenario.variants else _CALENDAR_SECONDS
    )

    def watch(now: Progress) -> None:
        # With draws the first plan to hold in enough of them comes late, and the rest goes to the bound.
        if scenario.variants and now.plan is not None:
            enough.set()

    settings = replace(_settings(run, seconds, _CALENDAR_GAP), progress=watch, cancel=enough)
    try:
        answer = planned(scenario, simulator.problem, settings, thorough=False)
    except (InputError, SolverError):  # No engine takes the problem, so there is no calendar to compare.
        return None
    outcome = _unless_interrupted(answer.outcome)
    if outcome.plan is None:
        return CalendarRival(outcome.status, outcome.seconds, None)
    # Half a step's slack, so that no rounding of a time moves a switch.
    slack = float(min(step.duration for step in outcome.plan.steps)) / 2
    clauses = [
        clause(AlertStage(x.level, x.measures), (), f"t < {x.end_day - slack!r}", ()) for x in answer.periods
    ]
    return CalendarRival(
        outcome.status, outcome.seconds, recorded(simulator, tuple(clauses), fresh, run.check)
    )


def foresight(simulator: RuleSimulator, fresh: Array, rule: Record, run: Run) -> Foresight | None:
    """The rule's mean, less what planning for each of some draws saves on it. It is no bound."""
    savings: list[float] = []
    with suppress(Stop, InputError, SolverError):
        savings.extend(_savings(simulator, fresh, rule, run))
    if len(savings) < min(_FEWEST_DRAWS, rule.draws):
        return None
    whole = rule.exact and len(savings) == rule.draws
    error = 0.0 if whole else float(np.std(savings, ddof=1)) / math.sqrt(len(savings))
    return Foresight(rule.mean_objective - float(np.mean(savings)), error, len(savings))


def _savings(simulator: RuleSimulator, fresh: Array, rule: Record, run: Run) -> Iterator[float]:
    sampler, end = simulator.sampler, run.seconds + min(run.remaining, _FORESIGHT_SECONDS)
    for i in range(min(FORESIGHT_DRAWS, rule.draws)):
        known = sampler.runs("fresh")[i] if sampler.basis in ("held_out", "exact") else None
        problem = sampler.problem_of(fresh[:, i], known)
        outcome = _unless_interrupted(solve(problem, _settings(run, (end - run.seconds) / 2, _ANY_PLAN)))
        if (found := minimised(problem, outcome.objective)) is not None:
            saving = float(rule.objectives[i]) - found
            yield max(saving, 0.0) if rule.holds[i] else saving
        elif outcome.status != "infeasible":
            return
