"""One course of vaccine a person, and files that were saved before that."""

import json

import pytest
from support.scenarios import flows, periods, template

import epiplan

TOWN = {
    "model": {"population": 1_000_000, "preset": "hospital"},
    "parameters": {"R0": 3, "latent_days": 3, "infectious_days": 5, "ward_share": 0.03, "icu_share": 0.006}
    | {"ward_days": 8, "icu_days": 12},
    "initial": {"I": 500},
    "levels": [{"name": "open"}, {"name": "lockdown", "cost_per_day": 1, "scale": {"R0": 0.25}}],
    "schedule": {"days": 280, "step_days": 28},
    "limits": {"always": ["ICU <= 150"]},
}
DOSES = {"parameters.doses_per_day": 15_000, "parameters.vaccine_efficacy": 0.5}
OPEN = periods((280, "open"))


def written_out(rate):
    return epiplan.load(TOWN).changed(
        {"model.flows": flows(f"S V {rate}", f"S U {rate}", "U E beta * U * I / N")}
    )


@pytest.mark.parametrize("waning", [{}, {"parameters.immunity_days": 50}])
def test_nobody_gets_two_courses(waning):
    scenario = epiplan.load(TOWN).changed(
        DOSES | waning | {"initial.I": 0, "limits.at_end": "total_doses_given >= 0"}
    )
    path = epiplan.check(scenario, OPEN).trajectory()
    assert path["total_doses_given"][-1] == pytest.approx(1e6)
    assert waning or path["V"][-1] == pytest.approx(5e5)


def test_the_preset_is_the_model_written_out():
    preset = epiplan.plan(epiplan.load(TOWN).changed(DOSES))
    by_hand = epiplan.plan(written_out("7500 * S / sqrt(S**2 + 15000**2 + 1)"))
    assert preset.cost == by_hand.cost == 84
    assert epiplan.check(written_out("7500 * S / sqrt(S**2 + 15000**2 + 1)"), preset).trajectory()[
        "ICU"
    ] == pytest.approx(preset.trajectory()["ICU"], rel=1e-5)
    assert epiplan.plan(written_out("7500 * S / (S + 15000)")).cost == 56


@pytest.mark.parametrize(
    ("efficacy", "revision", "warned"), [(0.5, {}, True), (1, {}, False), (0.5, {"revision": 2}, False)]
)
def test_an_old_plan_warns_only_where_its_answer_changes(tmp_path, efficacy, revision, warned):
    (tmp_path / "plan.json").write_text(json.dumps({"periods": OPEN, "verification": {}} | revision))
    scenario = epiplan.load(TOWN).changed(DOSES | {"parameters.vaccine_efficacy": efficacy})
    epiplan.check(scenario, tmp_path / "plan.json")
    assert any("one course" in each for each in scenario.warnings) == warned


def test_a_formula_that_counts_only_the_undosed_is_pointed_out():
    (warning,) = epiplan.load(template("hospital", {"objective.minimize": "final(N - S)"})).warnings
    assert "S + S_dosed" in warning
