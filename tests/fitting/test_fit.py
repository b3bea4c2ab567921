import json
from datetime import date, timedelta

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import nbinom
from support.scenarios import flows, periods, template

import epiplan
from epiplan.examples import companions
from epiplan.fitting.likelihood import deviations, log_likelihood
from epiplan.scenario.file.reading import changed

FIRST = date(2027, 1, 4)


@pytest.fixture(scope="module")
def school(tmp_path_factory):
    table = tmp_path_factory.mktemp("school") / "school.csv"
    table.write_text(companions("school")["school.csv"])
    scenario = template("school", {"fit.observations[0].file": str(table), "fit.draws": 5})
    return scenario, epiplan.fit(scenario)


def test_the_boarding_school_matches_the_published_fits(school):
    beta, gamma = school[1].estimates.values()
    assert (beta.value, gamma.value) == pytest.approx((1.727, 0.541), rel=0.002)
    # A public Stan fit has 95% intervals of 1.64 to 1.85 and 0.45 to 0.64, and ours are 90% ones.
    assert (beta.low, beta.high, gamma.low, gamma.high) == pytest.approx((1.66, 1.83, 0.465, 0.62), abs=0.03)
    assert not any("identify" in each for each in school[1].warnings)


def test_each_draw_brings_its_own_state_on_the_first_day(school):
    document = school[1].to_dict()
    assert len({draw["I"] for draw in document["draws"]}) == 5
    for draw in document["draws"]:
        flow = sir_slopes(763, lambda t, draw=draw: draw["beta"], draw["gamma"])
        expected = solve_ivp(flow, (0, 2), [762, 1, 0], rtol=1e-10, atol=1e-10).y[:, -1]
        assert [draw["S"], draw["I"]] == pytest.approx(expected[:2], rel=1e-4)


def test_a_saved_fit_feeds_a_plan(school, tmp_path):
    scenario, found = school
    with pytest.raises(epiplan.InputError, match="--fit"):
        epiplan.plan(scenario)
    found.save(tmp_path / "fit.json")
    loaded = epiplan.load(scenario, fit=tmp_path / "fit.json")
    assert loaded.variants == epiplan.load(scenario, fit=found).variants
    result = epiplan.plan(loaded)
    assert (result.status, result.verification.held) == ("optimal", 5)
    assert loaded.changed({"limits.always": ["I <= 99"]}).variants == loaded.variants
    with pytest.raises(epiplan.InputError, match="comes from the fit"):
        loaded.changed({"parameters.beta": 2})


@pytest.mark.parametrize(
    ("changes", "damage", "message"),
    [
        ({"start": date(1978, 1, 25)}, {}, "starts on 1978-01-23"),
        ({"model.preset": "seir", "parameters.sigma": 1}, {}, "no compartment E"),
        ({"model.population": 900}, {}, "another population, of 763"),
        ({}, {"periods": []}, "is a plan, not a fit"),
        ({}, {"draws": []}, "not as epiplan fit writes it"),
    ],
)
def test_a_fit_that_does_not_belong_is_refused(school, tmp_path, changes, damage, message):
    (tmp_path / "fit.json").write_text(json.dumps(school[1].to_dict() | damage))
    with pytest.raises(epiplan.InputError, match=f"fit.json: .*{message}"):
        epiplan.load(changed(school[0], changes), fit=tmp_path / "fit.json")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fit.estimate.bet": [1, 2]}, 'Did you mean "beta"'),
        ({"fit.estimate.beta": [2, 1]}, "lower bound first"),
        ({"fit.estimate.beta": {"min": 1, "max": 2, "mean": 1}}, "go together"),
        ({"fit.estimate.I": [800, 900]}, "cannot be run"),
        ({"fit.observations[0].quantity": "infections"}, 'kind = "new"'),
        ({"fit.last_date": date(1978, 1, 22)}, "fewer than two usable rows"),
        ({"fit.start": date(1978, 2, 1)}, "after the plan's start"),
        ({"fit": None}, "is missing"),
    ],
)
def test_a_bad_fit_section(school, changes, message):
    with pytest.raises(epiplan.InputError, match=message):
        epiplan.fit(changed(school[0], changes))


@pytest.mark.parametrize(
    ("changes", "moved"),
    [
        ({"initial.I": 2}, "initial.I"),
        ({"model.flows": flows("R S R / 100")}, "The flows"),
        ({"levels[0].scale": {"beta": 0.9}}, "The flows"),
        ({"model.flows": flows("R S R * w"), "parameters.w": {"value": 0, "changes": {"5": 1}}}, "The flows"),
        ({"model.flows": flows("R S R * w"), "parameters.w": {"value": 0, "changes": {"20": 1}}}, None),
        ({"levels[1].scale": {"beta": 0.1}, "parameters.beta": 3, "schedule.days": 40}, None),
    ],
)
def test_a_change_to_what_the_fit_took_as_given_is_noticed(school, changes, moved):
    warnings = epiplan.load(changed(school[0], changes), fit=school[1]).warnings
    assert [each.startswith(moved) for each in warnings] == ([True] if moved else [])


def test_a_plan_shows_the_estimates_and_spares_the_counts(school, tmp_path):
    result = epiplan.check(epiplan.load(school[0], fit=school[1]), periods((28, "dormitories apart")))
    result.save_report(tmp_path / "report.html")
    assert "1.727 (" in (tmp_path / "report.html").read_text()
    with pytest.raises(epiplan.InputError, match="also an input"):
        result.save_csv(school[0]["fit"]["observations"][0]["file"])
    with pytest.raises(epiplan.InputError, match="a report is HTML"):
        result.save_report(tmp_path / "report.pdf")


def test_the_likelihood_is_the_negative_binomial():
    counts, means = np.array([0.0, 3, 40]), np.array([[2.0], [2.5], [70]])
    expected = nbinom.logpmf(counts, 4, 4 / (4 + means[:, 0])).sum()
    assert log_likelihood(counts, means, 4.0) == pytest.approx(expected)
    perfect = nbinom.logpmf(counts, 4, 4 / (4 + counts)).sum()
    assert (deviations(counts, means, 4.0) ** 2).sum() / 2 == pytest.approx(perfect - expected)


def sir_slopes(people, beta, gamma):
    return lambda t, x: [
        -beta(t) * x[0] * x[1] / people,
        x[1] * (beta(t) * x[0] / people - gamma),
        beta(t) * x[0] * x[1] / people,
    ]


def synthetic(tmp_path, estimate, observations, beta=lambda t: 0.4 if t < 21 else 0.25, changes=None):
    """Exact counts of an epidemic of a million whose transmission falls on day 21. A third are reported."""
    flow = sir_slopes(1e6, beta, 0.2)
    _, infected, total = solve_ivp(
        flow, (0, 56), [1e6 - 300, 300, 0], t_eval=range(57), rtol=1e-9, max_step=0.25
    ).y
    days = [FIRST + timedelta(day) for day in range(56)]
    rows = zip(days, infected[:-1], np.diff(total) / 3, total[1:] / 3 + 5000, strict=True)
    (tmp_path / "daily.csv").write_text(
        "date,ill,new,total\n" + "".join("{},{:.1f},{:.1f},{:.1f}\n".format(*r) for r in rows)
    )
    weeks = np.diff(total[::7]) / 3
    (tmp_path / "weekly.csv").write_text(
        "week,new\n" + "".join(f"2027-W{i + 1:02},{x:.1f}\n" for i, x in enumerate(weeks))
    )
    scenario = {
        "start": FIRST + timedelta(56),
        "model": {"population": 1e6, "preset": "sir"},
        "parameters": {"beta": {"value": "early", "changes": {"2027-01-25": "late"}}, "gamma": 0.2},
        "initial": {"I": 300},
        "fit": {"start": FIRST, "estimate": estimate, "draws": 3},
    }
    scenario["parameters"] |= {"early": 0.4, "late": 0.25, "seen": 1 / 3}
    scenario["fit"]["observations"] = [
        {"file": str(tmp_path / f"{file}.csv"), "column": column, "quantity": quantity, "kind": kind}
        | {"reporting": 1 if kind == "occupancy" else "seen", "dispersion": 1000}
        for file, column, quantity, kind in observations
    ]
    return changed(scenario, changes or {})


NEW = ("daily", "new", "infections", "new")
RATES = {"early": [0.1, 1], "late": [0.1, 1]}


@pytest.mark.parametrize(
    "series",
    [NEW, ("weekly", "new", "I", "new"), ("daily", "total", "total_infections", "cumulative")],
    ids=str,
)
def test_each_kind_of_count_recovers_a_dated_change(tmp_path, series):
    found = epiplan.fit(synthetic(tmp_path, RATES | {"I": [10, 5000]}, [series]))
    assert [each.value for each in found.estimates.values()] == pytest.approx([0.4, 0.25, 300], rel=0.002)
    assert not [each for each in found.warnings if "week" not in each]


def test_a_second_series_or_a_prior_settles_what_one_cannot(tmp_path):
    unknown = RATES | {"I": [10, 5000], "seen": [0.05, 1]}
    early = {"fit.last_date": FIRST + timedelta(12), "fit.estimate.late": None}
    warnings = epiplan.fit(synthetic(tmp_path, unknown, [NEW], changes=early)).warnings
    assert any("cannot identify seen apart from" in each for each in warnings)
    prior = early | {"fit.estimate.seen": {"min": 0.05, "max": 1, "mean": 0.5, "sd": 0.01}}
    seen = epiplan.fit(synthetic(tmp_path, unknown, [NEW], changes=prior)).estimates["seen"]
    assert (seen.low, seen.high) == pytest.approx((0.5 - 0.0164, 0.5 + 0.0164), abs=0.004)
    both = epiplan.fit(synthetic(tmp_path, unknown, [NEW, ("daily", "ill", "I", "occupancy")]))
    assert both.estimates["seen"].value == pytest.approx(1 / 3, rel=0.002)
    assert not both.warnings


def test_an_estimate_on_its_bound_is_flagged_and_the_fit_is_seeded(tmp_path):
    one, two = (epiplan.fit(synthetic(tmp_path, {"late": [0.1, 0.249]}, [NEW])) for _ in range(2))
    assert any("lies on its bound" in each for each in one.warnings)
    assert one.to_dict() == two.to_dict()


def test_a_model_that_misses_the_turn_is_flagged(tmp_path):
    scenario = synthetic(tmp_path, {"early": [0.1, 1]}, [NEW], changes={"parameters.late": "early"})
    warnings = epiplan.fit(scenario, last_date="2027-01-30").warnings
    assert any("last 3 rows of infections all lie below" in each for each in warnings)


def test_a_backtest_does_not_see_what_followed(tmp_path):
    scenario = synthetic(tmp_path, {"early": [0.1, 1]}, [NEW], changes={"parameters.late": "early"})
    found = epiplan.fit(scenario, last_date="2027-01-24", backtest_days=14)
    assert found.estimates["early"].value == pytest.approx(0.4, rel=0.001)
    (series,) = found.to_dict()["series"]
    test, seen = series["backtest"], np.array(series["observed"])
    assert (test["first_row"], len(seen), test["rows_in_band"]) == (21, 35, 0)
    assert test["mean_absolute_error"]["no change"] == pytest.approx(abs(seen[21:] - seen[20]).mean())
    assert test["forecasts"]["exponential"][-1] == pytest.approx(seen[20] * np.exp(14 * 0.19), rel=0.1)
    found.save_plot(tmp_path / "fit.svg")
    assert "what followed" in (tmp_path / "fit.svg").read_text()


def test_next_weeks_fit_allows_for_what_was_in_force_and_the_plan_keeps_it(tmp_path):
    changes = {
        "start": FIRST + timedelta(21),
        "parameters.late": "early",
        "parameters.effect": 0.5,
        "levels": [{"name": "open"}, {"name": "distancing", "cost_per_day": 1, "scale": {"beta": "effect"}}],
        "schedule": {"days": 70, "step_days": 7},
        "limits.always": ["I <= 60000"],
    }
    scenario = synthetic(tmp_path, {"early": [0.1, 1], "effect": [0.1, 1]}, [NEW], changes=changes)
    taken = periods((70, "distancing"))
    found = epiplan.fit(scenario, keep=taken)
    assert found.estimates["effect"].value == pytest.approx(0.625, rel=0.002)
    loaded = epiplan.load(scenario, fit=found)
    document = epiplan.plan(loaded, keep=taken).to_dict()
    assert document["kept_until_day"] == 35 <= document["periods"][0]["end_day"] < 70
    assert not loaded.warnings
    assert epiplan.plan(loaded).to_dict()["periods"] == document["periods"]
    epiplan.plan(loaded, keep=periods((28, "distancing"), (70, "open")))
    (other,) = loaded.warnings
    assert other.startswith("From 22 Feb 2027, the kept plan is not")
