"""Files saved in each released format open whole. The samples beside this file are never edited."""

import json
from pathlib import Path

import pytest

import epiplan

ONE = Path(__file__).parent / "1"


def test_a_scenario_and_a_plan_of_format_1():
    saved = json.loads((ONE / "hospital-plan.json").read_text())
    result = epiplan.check(ONE / "hospital.toml", ONE / "hospital-plan.json")
    document = result.to_dict()
    assert (document["periods"], result.cost) == (saved["periods"], pytest.approx(saved["cost"]))
    assert saved.keys() <= document.keys()
    assert [each.value for each in result.verification.extremes] == pytest.approx(
        [each["value"] for each in saved["verification"]["limits"]]
    )


def test_a_fit_of_format_1():
    saved = json.loads((ONE / "school-fit.json").read_text())
    scenario = epiplan.load(ONE / "school.toml", fit=ONE / "school-fit.json")
    path = epiplan.check(scenario, [{"start_day": 0, "end_day": 28}]).trajectory()
    assert path["I"][0] == pytest.approx(sorted(draw["I"] for draw in saved["draws"])[1])
    assert not scenario.warnings
