"""Fits with drift find a known course, and hand its end to a plan."""

import json
from datetime import date, timedelta

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.drifting import FIRST, GAMMA, NEW, PEOPLE, epidemic, falling, fitting, noisy
from support.scenarios import periods, template

import epiplan
from epiplan.examples import companions
from epiplan.fitting.drifting import inference
from epiplan.scenario.file.reading import changed

WELL, ILL, INFECTED = epidemic(70)


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    """The plan starts on day 7, and the rows run five weeks past it."""
    folder = tmp_path_factory.mktemp("past")
    scenario = fitting(folder, noisy(ILL[:42]), {"quantity": "I"}, {"start": FIRST + timedelta(7)})
    return scenario, epiplan.fit(scenario, keep=periods((56, "open")))


def test_transmission_and_the_reproduction_number_follow_the_truth(past):
    document = past[1].to_dict()
    for band, truth in (
        (document["drift"]["parameters"]["beta"], falling),
        (document["reproduction"], lambda days: falling(days) / GAMMA * WELL[days] / PEOPLE),
    ):
        days = np.array([(date.fromisoformat(each) - FIRST).days for each in band["dates"]])
        assert np.array(band["median"])[days <= 42] == pytest.approx(truth(days[days <= 42] + 1), rel=0.06)
        assert np.mean((band["low"] <= truth(days)) & (truth(days) <= band["high"])) > 0.8
    assert not past[1].warnings
    assert "no noisier than Poisson" in str(past[1])


def test_the_first_free_decision_starts_from_the_latest_rows(tmp_path):
    # Exact rows: Poisson noise alone moves the last state by 1%, and a day's shift only by 2%.
    scenario = fitting(tmp_path, ILL[:42], {"quantity": "I"}, {"start": FIRST + timedelta(7)})
    epiplan.fit(scenario, keep=periods((56, "open"))).save(tmp_path / "fit.json")
    loaded = epiplan.load(scenario, fit=tmp_path / "fit.json").changed({"limits.always": ["I <= 2e6"]})
    result = epiplan.plan(loaded)
    path, beta = result.trajectory(), np.median([float(run["beta"]) for run in loaded.runs])
    assert (result.status, result.verification.verdict, loaded.warnings) == ("optimal", "proved", ())
    for day in loaded.fitted.drift.cuts:
        assert path["I"][day] == pytest.approx(ILL[day + 7], rel=0.0075)
    assert day == result.to_dict()["kept_until_day"] == 35
    assert np.log(path["I"][42] / path["I"][35]) / 7 == pytest.approx(
        beta * WELL[45] / PEOPLE - GAMMA, abs=0.002
    )
    assert "each draw holds its last value" in " ".join(str(result).split())
    assert "beta" in result.to_dict()["held_constant"]


def test_noisy_rows_hand_over_the_true_state_on_average(tmp_path):
    ratios, kept = [], periods((56, "open"))
    for seed in range(6):
        rows = noisy(ILL[:42], seed)
        scenario = fitting(tmp_path, rows, {"quantity": "I"}, {"start": FIRST + timedelta(7)})
        loaded = epiplan.load(scenario, fit=epiplan.fit(scenario, keep=kept))
        path = epiplan.check(loaded, kept).trajectory()
        ratios.append([path["I"][day] / ILL[day + 7] for day in loaded.fitted.drift.cuts])
    assert np.mean(ratios, axis=0) == pytest.approx(1, rel=0.015)


def test_few_fresh_draws_share_their_noise_sizes(tmp_path, monkeypatch):
    made, drawn = [], inference.drawn
    monkeypatch.setattr(inference, "drawn", lambda *args: made.append(drawn(*args)) or made[-1])
    fresh = epiplan.fit(fitting(tmp_path, noisy(INFECTED[:42]))).to_dict()["fresh"]
    assert len(np.unique(made[0].sizes[0])) > len(fresh) / 5 > 150


def test_a_what_if_changes_the_fitted_days_and_a_second_fit_replaces_the_first(past):
    loaded = epiplan.load(epiplan.load(past[0], fit=past[1]), fit=past[1])
    expected = epidemic(42, lambda day: falling(day) * (0.5 if day > 7 else 1))[1][42]
    assert epiplan.check(loaded, periods((56, "lockdown"))).trajectory()["I"][35] == pytest.approx(
        expected, rel=0.15
    )


@pytest.mark.parametrize(
    "damage",
    [
        {"cuts": [0, 3]},
        {"inputs": {}},
        {"parameters": {}},
        {"parameters": {"I": {"min": 0, "max": 1, "step": 1}}},
    ],
)
def test_damaged_drift_is_refused(past, tmp_path, damage):
    document = past[1].to_dict()
    (tmp_path / "fit.json").write_text(json.dumps(document | {"drift": document["drift"] | damage}))
    with pytest.raises(epiplan.InputError, match=r"fit.json: drift.*not as epiplan fit writes it"):
        epiplan.load(past[0], fit=tmp_path / "fit.json")


def test_a_measure_acts_on_top_and_its_effect_is_estimated(tmp_path):
    counts = noisy(epidemic(42, lambda day: (0.3 + day / 2000) * (0.55 if day >= 21 else 1))[2])
    changes = {"parameters.effect": 1, "levels[1].scale.beta": "effect", "fit.estimate.effect": [0.1, 1]}
    locked = [{"start_day": -21, "end_day": 0, "level": "lockdown"}]
    found = epiplan.fit(fitting(tmp_path, counts, NEW, changes), keep=locked)
    effect = found.estimates["effect"]
    assert 0.45 < effect.low < 0.55 < effect.high < 0.65
    assert found.estimates["beta"].value == pytest.approx(0.32, rel=0.1)


def test_data_that_end_before_the_plan_leave_it_less_sure(tmp_path):
    found = epiplan.fit(fitting(tmp_path, noisy(INFECTED[:28]), changes={"fit.draws": 200}))
    starts = np.array([[draw["beta"], draw["I"]] for draw in found.to_dict()["draws"]])
    (beta_low, ill_low), (beta_high, ill_high) = np.quantile(starts, [0.02, 0.98], axis=0)
    assert beta_high - beta_low > 1.5 * (found.estimates["beta"].high - found.estimates["beta"].low)
    assert ill_low < ILL[42] < ill_high


def test_one_group_drifts_alone(tmp_path):
    sizes, contacts = np.array([4e5, 6e5]), np.array([[3.0, 1.5], [1.0, 2.0]])

    def slopes(t, x):
        new = np.array([0.07, falling(t) / 3]) * x[:2] * (contacts @ (x[2:] / sizes))
        return [*-new, *(new - GAMMA * x[2:])]

    path = solve_ivp(slopes, (0, 42), [*(sizes - [800, 1200]), 800, 1200], t_eval=range(43), rtol=1e-9).y
    changes = {
        "model.population": None,
        "groups": {"names": ["a", "b"], "sizes": sizes.tolist(), "contacts": {"all": contacts.tolist()}},
        "parameters.beta": [0.07, 0.1],
        "fit.drift": ["beta[b]"],
        "fit.estimate": {"beta[b]": [0.01, 0.5]},
    }
    scenario = fitting(tmp_path, noisy(-np.diff(path[1])), NEW | {"quantity": "infections[b]"}, changes)
    found = epiplan.fit(scenario)
    document, rates = found.to_dict(), np.array([0.07, falling(42) / 3])
    assert found.estimates["beta[b]"].value == pytest.approx(rates[1], rel=0.08)
    assert [document["best"][f"I[{x}]"] for x in "ab"] == pytest.approx(path[2:, -1], rel=0.03)
    radius = max(np.linalg.eigvals((rates * path[:2, -1])[:, None] * contacts / sizes / GAMMA))
    number = document["reproduction"]
    assert number["median"][number["dates"].index("2027-02-12")] == pytest.approx(radius, rel=0.04)
    assert epiplan.load(scenario, fit=found).fitted.drift.names == ("beta[b]",)


def test_r0_keeps_its_meaning_while_the_length_of_illness_drifts(tmp_path):
    """With R0 fixed at 1.5, a rate of growth of 0.05 a day means that gamma is 0.1; with beta fixed, 0.25."""
    counts = noisy(3000 * np.exp(np.cumsum(np.where(np.arange(42) < 14, 0.1, 0.05))))
    changes = {"parameters": {"R0": 1.5, "gamma": 0.2}, "levels": None, "model.population": 1e10}
    changes |= {"fit.drift": ["gamma"], "fit.estimate": {"gamma": [0, 1], "I": [1, 1e5]}}
    found = epiplan.fit(fitting(tmp_path, counts, {"quantity": "I", "dispersion": 1e6}, changes))
    assert 0.05 < found.estimates["gamma"].low < 0.1 < found.estimates["gamma"].high < 0.2


def test_a_fast_outbreak_in_a_small_population_is_retraced(tmp_path):
    (tmp_path / "school.csv").write_text(companions("school")["school.csv"])
    changes = {"fit.observations[0].file": str(tmp_path / "school.csv"), "fit.drift": "beta", "limits": None}
    loaded = epiplan.load(template("school", changes), fit=epiplan.fit(template("school", changes)))
    path = epiplan.check(loaded, periods((28, "as usual"))).trajectory()
    assert not loaded.warnings
    assert [path["I"][day] for day in (4, 9)] == pytest.approx([298, 68], rel=0.2)
    assert path["S"][13] + path["I"][13] + path["R"][13] == pytest.approx(763, rel=0.01)


def test_drift_that_reaches_its_bound_is_flagged(tmp_path):
    found = epiplan.fit(fitting(tmp_path, noisy(INFECTED[:42]), changes={"fit.estimate.beta": [0.22, 1]}))
    assert any("beta drifting to its bound" in each for each in found.warnings)
    assert min(draw["beta"] for draw in found.to_dict()["fresh"]) >= 0.22


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fit.drift": ["bta"]}, 'fit.drift: .*Did you mean "beta"'),
        ({"fit.drift": ["gamma"]}, "has no range"),
        ({"fit.drift": ["I"]}, "is a compartment"),
        (
            {"fit.drift": ["i"], "parameters.i": 1, "initial.I": "i", "fit.estimate.i": [1, 9]},
            "no flow or series",
        ),
        ({"fit.estimate.I": [2e7, 3e7]}, "cannot be run"),
        ({"fit.start": date(2000, 1, 1)}, "takes up to 5,000 rows and 1,500 changes"),
        ({"fit.observations[0].incomplete_days": 41}, "Check the dates and incomplete_days"),
    ],
)
def test_bad_drift(past, changes, message):
    with pytest.raises(epiplan.InputError, match=message):
        epiplan.fit(changed(past[0], changes))
