"""Planning and checking a scenario, and the answer in the analyst's terms."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from epiplan.engines.choice import solve
from epiplan.engines.draws.ensemble import Ensemble, solve_ensemble
from epiplan.engines.run import Settings, usable_cores
from epiplan.hybrid.outcome import Outcome
from epiplan.hybrid.problem import Problem
from epiplan.scenario.file.calendar import Period
from epiplan.scenario.periods import periods_of, plan_of
from epiplan.scenario.scenario import Scenario
from epiplan.verify import verify


@dataclass(frozen=True, eq=False)
class Answer:
    """`problem` is the scenario's, with any kept decisions. With no `settings`, the plan was given."""

    scenario: Scenario
    problem: Problem
    outcome: Outcome
    settings: Settings | None

    @cached_property
    def periods(self) -> tuple[Period, ...]:
        return periods_of(self.scenario, self.outcome.plan) if self.outcome.plan else ()

    @property
    def cost(self) -> float | None:
        return None if self.outcome.verification is None else 0.0 - self.outcome.verification.reward

    @property
    def objective(self) -> float | None:
        return minimised(self.problem, self.outcome.objective)

    @property
    def bound(self) -> float | None:
        return minimised(self.problem, self.outcome.bound)

    @property
    def valid(self) -> bool:
        return self.outcome.status in ("optimal", "feasible")

    @property
    def ensemble(self) -> Ensemble:
        return Ensemble(self.problem, self.scenario.runs, self.scenario.may_fail)


def minimised(problem: Problem, value: float | None) -> float | None:
    """An objective as a scenario sees it: a cost, where the problem has a reward."""
    return 0.0 - value if value is not None and problem.objective.kind == "reward" else value


def planned(scenario: Scenario, problem: Problem, settings: Settings, thorough: bool = True) -> Answer:
    if scenario.variants:
        outcome = solve_ensemble(Ensemble(problem, scenario.variants, scenario.may_fail), settings, thorough)
    else:
        outcome = solve(problem, settings)
    return Answer(scenario, problem, outcome, settings)


def checked(scenario: Scenario, problem: Problem, periods: Sequence[Period]) -> Answer:
    began, plan = time.monotonic(), plan_of(scenario, problem, periods)
    ensemble = Ensemble(problem, scenario.variants, scenario.may_fail)
    verification = (
        ensemble.combined(ensemble.verify(plan, usable_cores()))
        if scenario.variants
        else verify(problem, plan)
    )
    broken = verification.verdict == "violated"
    seconds = time.monotonic() - began
    outcome = Outcome(
        "unknown" if broken else "feasible",
        plan,
        verification,
        verification.objective,
        None,
        "check",
        seconds,
    )
    return Answer(scenario, problem, outcome, None)
