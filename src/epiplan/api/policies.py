"""The front door for alert rules: find one, judge one, and what is returned."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epiplan.answers.alerts.policy import PolicyAnswer
from epiplan.hybrid.outcome import Status
from epiplan.policies.readings import watched
from epiplan.policies.rules import is_policy
from epiplan.report.alerts.document import policy_document, policy_trajectory
from epiplan.report.alerts.text import policy_text
from epiplan.report.alerts.wording import PolicyWording
from epiplan.report.document import dumps
from epiplan.report.sheets import sheet
from epiplan.scenario.plan_files import holds_json, read_json
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError
from epiplan.system.files import check_report_name, picture_format, write_beside


@dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """An alert rule, and how it fares in fresh draws."""

    _answer: PolicyAnswer
    _inputs: tuple[Path, ...] = ()

    @property
    def status(self) -> Status:
        """`feasible` where the rule is shown to hold in the share asked, and otherwise `unknown`."""
        return self._answer.status

    @property
    def verdict(self) -> str:
        """`holds`, `fails`, or `undecided` where the fresh draws show neither."""
        return self._answer.record.verdict

    @property
    def rules(self) -> list[dict[str, Any]]:
        return [each.entry() for each in self._answer.record.clauses]

    @property
    def objective(self) -> float:
        """The mean over the fresh draws, as is `cost`."""
        return self._answer.record.mean_objective

    @property
    def cost(self) -> float:
        return self._answer.record.mean_cost

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return policy_document(self._answer)

    def trajectory(self) -> dict[str, list[Any]]:
        """Daily values by column: the share of draws in each stage, and the spread of what is limited."""
        return policy_trajectory(self._answer)

    def save(self, path: str | os.PathLike[str]) -> None:
        self._write(path, dumps(self.to_dict()) + "\n")

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        """The trajectory as CSV, or as a workbook if the name ends in .xlsx."""
        self._write(path, sheet(self.trajectory(), Path(path)))

    def save_plot(self, path: str | os.PathLike[str]) -> None:
        """A PNG, SVG or PDF picture, by the name's ending."""
        from epiplan.report.alerts.pictures import policy_plot

        self._write(path, policy_plot(PolicyWording(self._answer), picture_format(Path(path))))

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """One HTML file that needs nothing else."""
        from epiplan.report.alerts.html import policy_html

        check_report_name(Path(path))
        self._write(path, policy_html(PolicyWording(self._answer), "policy_report.html"))

    def _write(self, path: str | os.PathLike[str], content: str | bytes) -> None:
        write_beside(Path(path), content, [*self._answer.scenario.files, *self._inputs])

    def _repr_html_(self) -> str:
        from epiplan.report.alerts.html import policy_html

        return policy_html(PolicyWording(self._answer), "policy_fragment.html")

    def __str__(self) -> str:
        return policy_text(PolicyWording(self._answer))

    def __repr__(self) -> str:
        return f"<Policy {self.verdict}, mean objective {self.objective:.6g}, {len(self.rules)} rules>"


def policy_content(source: object) -> Mapping[str, Any] | None:
    """The policy that `source` is or holds. None where it is something else, such as a schedule."""
    if isinstance(source, Policy):
        return source.to_dict()
    if isinstance(source, str | os.PathLike):
        source = read_json(Path(source)) if holds_json(Path(source)) else None
    return source if isinstance(source, Mapping) and is_policy(source) else None


def required_policy(source: object) -> Mapping[str, Any]:
    if (content := policy_content(source)) is None:
        raise InputError('is no alert rule. Give JSON with "rules", as epiplan policy --out writes.')
    return content


def warn_if_moved(scenario: Scenario, content: Mapping[str, Any]) -> None:
    """A saved policy says what its readings were, and on what date `t` was 0."""
    if content.get("start") not in (None, scenario.calendar.iso(0)):
        scenario.folder.warnings.append(
            "The rule was made for another start date. Its t counts the days from this scenario's start."
        )
    if "watch" in content and content["watch"] != [each.spec.model_dump() for each in watched(scenario)]:
        scenario.folder.warnings.append("The rule was made for other readings. The scenario's are used.")
