"""Alert rules as the cases of a sweep: the best one for each case, or one rule judged under each."""

from dataclasses import dataclass
from typing import Any

from epiplan.answers.alerts.policy import ENGINE, checked_policy, found_policy
from epiplan.engines.run import Settings
from epiplan.report.alerts.stage_table import spoken
from epiplan.report.alerts.wording import PolicyWording
from epiplan.scenario.history import problem_to_plan
from epiplan.scenario.scenario import Scenario
from epiplan.sweeps.journal import Row

POLICY_RESULTS = ("share_held", "lower_limit", "rule", "rules")
"""The columns that only such a sweep has."""


@dataclass(frozen=True)
class PolicyCase:
    """With no `rules`, they are searched for. The scenario has read its files already."""

    scenario: Scenario
    rules: Any = None


def policy_row(case: PolicyCase, settings: Settings) -> Row:
    """A rule that is not shown to hold has a cost, but no objective, since it is no answer."""
    scenario, problem = case.scenario, problem_to_plan(case.scenario)
    if case.rules is None:
        answer = found_policy(scenario, problem, settings, thorough=False)
    else:
        answer = checked_policy(scenario, problem, case.rules, settings)
    record, words = answer.record, PolicyWording(answer)
    return {
        "status": answer.status,
        "objective": record.mean_objective if answer.status == "feasible" else None,
        "cost": record.mean_cost,
        "verdict": record.verdict,
        "engine": ENGINE,
        "note": " ".join(
            [*words.shortfall, *filter(None, [answer.stopped and f"Cut short: {answer.stopped}."])]
        ),
        "periods": [],
        "share_held": record.held / record.draws,
        "lower_limit": record.limits[0],
        "rule": spoken(words.table(record)),
        "rules": [each.entry() for each in record.clauses],
    }
