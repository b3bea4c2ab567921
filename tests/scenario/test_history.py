"""The past is fixed: by a fit's data, and by what the user says was in force."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.scenarios import periods, sir

import epiplan

START = np.datetime64("2027-03-01")
LOCKED = [{"start_date": "2027-03-11", "end_date": "2027-03-29", "level": "lockdown"}]


def infected(locked):
    """Twenty-eight days in which beta is 0.4, or 0.25 from the day `locked` on."""

    def slopes(t, y):
        new = (0.25 if t >= locked else 0.4) * y[0] * y[1] / 1e5
        return [-new, new - 0.2 * y[1]]

    return solve_ivp(slopes, (0, 40), [99_900, 100], t_eval=range(41), rtol=1e-9, max_step=0.1).y[1]


def scenario(folder, start, locked=99, changes=None):
    rows = [f"{START + day},{value:.0f}" for day, value in enumerate(infected(locked)[:28])]
    (folder / "seen.csv").write_text("\n".join(["date,ill", *rows]))
    seen = {"file": str(folder / "seen.csv"), "column": "ill", "quantity": "I", "dispersion": 1e5}
    fit = {"start": str(START), "draws": 2, "estimate": {"beta": [0.2, 0.8]}, "observations": [seen]}
    return sir({"start": str(START + start), "fit": fit} | (changes or {}))


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """The data show two weeks of the plan without a lockdown, and end at about 10,000 ill."""
    content = scenario(tmp_path_factory.mktemp("past"), 14, changes={"limits.always": ["I <= 9000"]})
    return epiplan.load(content, fit=epiplan.fit(content))


def test_a_plan_cannot_lock_down_on_days_that_the_data_show_open(fitted):
    assert epiplan.plan(fitted).status == "infeasible"
    assert epiplan.plan(fitted, keep=periods((112, "lockdown"))).status == "infeasible"
    assert "the fit's history stands" in fitted.warnings[-1]
    assert epiplan.plan(fitted, keep=periods((112, "open")), until=0).status == "infeasible"
    assert epiplan.sweep(fitted, {"schedule.days": [70]}, workers=1)["status"] == ["infeasible"]


def test_a_what_if_may_and_says_so(fitted):
    for result in (
        epiplan.plan(fitted, what_if=True),
        epiplan.plan(fitted.changed({"schedule.what_if": True})),
    ):
        assert (result.status, result.periods[0].level) == ("optimal", "lockdown")
        assert "What if the days up to 28 Mar 2027 were decided anew?" in str(result)
        assert result.to_dict()["what_if"]
    assert "This is a what-if" in str(epiplan.check(fitted, result).to_dict()["warnings"])


def test_check_takes_the_past_as_plan_does(fitted):
    eased = fitted.changed({"limits.recover_by": 70})
    result = epiplan.plan(eased)
    assert (result.periods[0].level, result.to_dict()["kept_until_day"]) == ("open", 14)
    assert epiplan.check(eased, result).status == "feasible"


def test_data_to_the_horizon_leave_nothing_to_plan(fitted):
    with pytest.raises(epiplan.InputError, match=r"schedule.days: leaves nothing to plan"):
        epiplan.plan(fitted.changed({"schedule.days": 14}))


def test_a_fit_uses_history_from_before_the_start_and_its_effect_runs_on(tmp_path):
    content = scenario(tmp_path, 28, locked=13, changes={"schedule.delay_days": 3})
    found = epiplan.fit(content, keep=LOCKED)
    assert found.estimates["beta"].value == pytest.approx(0.4, rel=2e-3)
    loaded = epiplan.load(content, fit=found)
    assert not loaded.warnings
    path = epiplan.check(loaded, periods((112, "open"))).trajectory()["I"]
    assert path[3] == pytest.approx(infected(13)[31], rel=0.02)
    assert path[6] > 1.2 * infected(13)[34]
