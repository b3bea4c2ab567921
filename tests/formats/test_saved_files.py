"""Files saved in each released format open whole. The samples beside this file are never edited."""

import json
from pathlib import Path

import pytest
from support.scenarios import flows

import epiplan

ONE = Path(__file__).parent / "1"


def test_a_scenario_and_a_plan_of_format_1():
    saved = json.loads((ONE / "hospital-plan.json").read_text())
    result = epiplan.check(ONE / "hospital.toml", ONE / "hospital-plan.json")
    document = result.to_dict()
    assert (document["periods"], result.cost) == (saved["periods"], pytest.approx(saved["cost"]))
    assert saved.keys() <= document.keys()
    assert "Now each gets one course" in document["warnings"][0]


def test_the_equations_of_that_time_still_give_that_plans_figures():
    saved = json.loads((ONE / "hospital-plan.json").read_text())
    dosed_again = flows("S V 0.8 * 4000 * S / sqrt(S**2 + 4000**2 + 1)", "V S V / immunity_days")
    changes = {
        "parameters.doses_per_day": None,
        "parameters.vaccine_efficacy": None,
        "model.flows": dosed_again,
    }
    result = epiplan.check(epiplan.load(ONE / "hospital.toml").changed(changes), ONE / "hospital-plan.json")
    assert [each.value for each in result.verification.extremes] == pytest.approx(
        [each["value"] for each in saved["verification"]["limits"]]
    )
    assert not any("course" in each for each in result.to_dict()["warnings"])


def test_a_fit_from_before_vaccination_gave_one_course():
    scenario = epiplan.load(ONE / "doses.toml", fit=ONE / "doses-fit.json")
    repeated, warning = scenario.warnings
    assert repeated.startswith("The data cannot identify R0")
    assert "one course" in warning
    assert epiplan.check(scenario, [{"start_day": 0, "end_day": 28}]).trajectory()["S_dosed"][0] == 0


def test_a_policy_of_format_1():
    saved = json.loads((ONE / "town-policy.json").read_text())
    document = epiplan.check(ONE / "town.toml", ONE / "town-policy.json").to_dict()
    assert (document["rules"], document["verdict"], document["warnings"]) == (saved["rules"], "holds", [])
    assert document["cost"] == pytest.approx(saved["cost"], rel=0.02)
    assert saved.keys() <= document.keys()
    assert saved["fresh"].keys() <= document["fresh"].keys()


def test_a_fit_of_format_1():
    saved = json.loads((ONE / "school-fit.json").read_text())
    scenario = epiplan.load(ONE / "school.toml", fit=ONE / "school-fit.json")
    path = epiplan.check(scenario, [{"start_day": 0, "end_day": 28}]).trajectory()
    assert path["I"][0] == pytest.approx(sorted(draw["I"] for draw in saved["draws"])[1])
    assert not scenario.warnings


def test_a_fit_with_drift_and_its_forecast(tmp_path):
    scenario = epiplan.load(ONE / "drift.toml", fit=ONE / "drift-fit.json")
    path = epiplan.check(scenario, [{"start_day": 0, "end_day": 28}]).trajectory()
    assert path["I"][7] == pytest.approx(359, rel=0.1)
    assert (scenario.fitted.drift.names, scenario.warnings) == (("beta",), ())
    epiplan.fit(scenario, forecast_days=1).save_forecast(tmp_path / "now.csv")
    then, now = (
        [line.rpartition(",")[0] for line in each.read_text().splitlines()]
        for each in (ONE / "drift-forecast.csv", tmp_path / "now.csv")
    )
    assert now == then
