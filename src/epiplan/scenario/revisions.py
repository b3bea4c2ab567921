"""Corrections to a preset's equations, and what they mean for plans and fits that were saved before them."""

from collections.abc import Mapping
from typing import Any

from epiplan.formulas.expression import ZERO, substitute_all
from epiplan.scenario.file.presets import DOSED
from epiplan.scenario.scenario import Scenario

REVISION = 2
"""Saved as `revision`. Before 2, which files show by having none, a failed vaccine was given again."""


def added_states(scenario: Scenario, saved: Mapping[str, Any]) -> list[str]:
    """The scenario's compartments that did not exist when the file was saved."""
    model = scenario.model
    vaccinates = scenario.spec.model.preset is not None and "doses_given" in model.rate_names
    return (
        model.population.each(DOSED)
        if vaccinates and DOSED in model.compartments and "revision" not in saved
        else []
    )


def warn_if_outdated(scenario: Scenario, saved: Mapping[str, Any], what: str, remedy: str) -> bool:
    """Warn where anybody enters those compartments, so that the saved figures no longer hold."""
    added = added_states(scenario, saved)
    rates = [each.rate for each in scenario.model.transfers if each.target in added]
    changes = any(rate is not ZERO for run in scenario.runs for rate in substitute_all(rates, run))
    if changes:
        scenario.folder.warnings.append(
            f"The {what} was saved when the hospital preset dosed people again after a vaccine failed or "
            f"wore off. Now each gets one course, so fewer are protected and its figures differ. {remedy}"
        )
    return changes
