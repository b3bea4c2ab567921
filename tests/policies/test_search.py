"""What the search returns, and what it claims."""

import json

import numpy as np
import pytest
from scipy.stats import binom
from support.alerts import brief, certain, followed, simulated, town, town_policy
from support.scenarios import template

import epiplan
from epiplan.answers.alerts import rivals
from epiplan.engines.draws.screening import screen
from epiplan.examples import companions, example
from epiplan.policies.confidence import failures_allowed, lower_limit, upper_limit
from epiplan.policies.search.evolution import Evolution
from epiplan.policies.search.tuning import Tuner


@pytest.fixture
def no_rivals(monkeypatch):
    monkeypatch.setattr(rivals, "calendar", lambda *_: None)
    monkeypatch.setattr(rivals, "foresight", lambda *_: None)
    with brief():
        yield


def test_confidence_limits_are_those_of_the_binomial():
    assert binom.sf(189, 200, lower_limit(190, 200)) == pytest.approx(0.05)
    assert binom.cdf(190, 200, upper_limit(190, 200)) == pytest.approx(0.05)
    assert [failures_allowed(0.95, count) for count in (58, 59, 93, 200)] == [-1, 0, 1, 4]


def test_evolution_finds_the_bottom_of_a_bent_valley():
    evolution = Evolution(np.zeros(4), np.ones(4), 16, np.random.default_rng(0))
    for _ in range(250):
        x = evolution.ask()
        evolution.tell((100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1))
    assert evolution.mean == pytest.approx(np.ones(4), abs=1e-3)


def test_the_rule_holds_as_claimed_and_beats_a_grid_of_thresholds():
    found, beta = town_policy().to_dict(), np.linspace(0.32, 0.44, 1500)
    peak, cost = followed(found["rules"], beta)
    fresh = found["fresh"]
    assert (found["status"], found["verdict"], found["basis"]) == ("feasible", "holds", "ranges")
    assert 0.9 <= fresh["lower_limit"] < fresh["held"] / fresh["draws"] < 0.93
    assert fresh["held"] / fresh["draws"] == pytest.approx(np.mean(peak <= 6000), abs=0.025)
    assert fresh["mean_cost"] == pytest.approx(cost.mean(), rel=0.02)
    grid = [
        followed([{"level": "lockdown", "when": f"new >= {x}"}], beta[::10])
        for x in np.geomspace(20, 300, 12)
    ]
    simplest = min(cost.mean() for peak, cost in grid if np.mean(peak <= 6000) >= 0.9)
    assert fresh["mean_cost"] <= found["simple"]["fresh"]["mean_cost"] <= 1.03 * simplest
    assert [each["verdict"] for each in found["proofs"]] == ["proved"] * 5
    assert found["foresight"]["objective"] < fresh["mean_cost"] < found["calendar"]["fresh"]["mean_cost"]
    assert "optimal" not in str(town_policy())


def test_the_calendar_is_judged_on_the_same_draws():
    calendar = town_policy().to_dict()["calendar"]["fresh"]
    assert calendar["draws"] == town_policy().to_dict()["fresh"]["draws"]
    assert calendar["cost"]["5%"] == calendar["cost"]["95%"] == epiplan.plan(town(), gap=0.5).cost


@pytest.mark.usefixtures("no_rivals")
def test_a_seed_repeats_on_any_number_of_threads():
    again = epiplan.policy(town(), time_limit=1, threads=3).to_dict()
    assert [again[key] for key in ("rules", "fresh")] == [
        town_policy().to_dict()[key] for key in ("rules", "fresh")
    ]
    other = epiplan.check(town({"uncertainty.seed": 4}), again).to_dict()
    assert other["fresh"] != epiplan.check(town(), again).to_dict()["fresh"]


@pytest.mark.usefixtures("no_rivals")
def test_where_no_rule_reaches_the_share_the_capacity_named_would_do():
    weak = {"levels.lockdown.scale.beta": 0.8, "limits.always": ["I <= 3000"]}
    found = epiplan.policy(town(weak), time_limit=1)
    (broken,) = found.to_dict()["fresh"]["broken"]
    assert (found.status, found.verdict) == ("unknown", "fails")
    assert "No rule was found to hold in 90% of draws" in str(found)
    verdicts = [
        epiplan.check(
            town(weak | {"limits.always": [f"I <= {times * broken['needed_bound']}"]}), found
        ).verdict
        for times in (1.01, 0.95)
    ]
    assert verdicts == ["holds", "fails"]


@pytest.mark.usefixtures("no_rivals")
def test_with_nothing_random_the_rule_is_proved_and_near_the_optimum():
    scenario = certain({"policy": None})
    found, best = epiplan.policy(scenario, time_limit=1).to_dict(), epiplan.plan(scenario).cost
    assert [each["name"] for each in found["watch"]] == ["I_now", "into_I"]
    assert (found["basis"], found["proofs"]) == ("exact", [{"draw": 0, "verdict": "proved"}])
    assert best <= found["cost"] <= best + 7


@pytest.mark.usefixtures("no_rivals")
def test_priced_health_a_falling_reading_and_a_detour():
    levels = [
        {"name": "open", "next": ["care"]},
        {"name": "care", "cost_per_day": 0.9},
        {"name": "lockdown", "cost_per_day": 1, "scale": {"beta": 0.4}},
    ]
    changes = {
        "levels": levels,
        "limits": None,
        "objective.minimize": "cost + 0.01 * peak(I)",
        "policy.watch": [{"name": "well", "quantity": "20000 - I"}],
    }
    found, best = epiplan.policy(certain(changes), time_limit=1), epiplan.plan(certain(changes), gap=0.02)
    assert "well <=" in json.dumps(found.rules)
    assert best.bound <= found.objective <= 1.15 * best.objective


@pytest.mark.usefixtures("no_rivals")
def test_measures_become_stages():
    found = epiplan.policy(template("ages", {"schedule.days": 84}), time_limit=1)
    assert found.verdict == "holds"
    assert any("measures" in each for each in found.rules)


@pytest.mark.usefixtures("no_rivals")
def test_a_table_is_split_only_where_it_has_rows_enough():
    def judged(rows):
        draws = [{"beta": each} for each in np.linspace(0.32, 0.44, rows).tolist()]
        return epiplan.check(
            town({"uncertainty": {"draws": draws, "share": 0.9}}), {"rules": [{"level": "lockdown"}]}
        )

    many, few = judged(200), judged(10)
    assert (many.to_dict()["basis"], many.to_dict()["fresh"]["draws"]) == ("held_out", 100)
    assert "only the 100 draws of the table" in " ".join(str(many).split())
    assert "Only the errors are fresh" in str(few)


@pytest.mark.usefixtures("no_rivals")
def test_ctrl_c_returns_the_best_rule_so_far(monkeypatch):
    def interrupted(tuner, *arguments):
        if tuner.ladder.sizes:
            raise KeyboardInterrupt
        evolve(tuner, *arguments)

    evolve, seen = Tuner.evolve, []
    monkeypatch.setattr(Tuner, "evolve", interrupted)
    found = epiplan.policy(town(), time_limit=1, progress=seen.append).to_dict()
    assert (found["stopped"], found["calendar"]) == ("it was interrupted", None)
    assert found["rules"] == town_policy().to_dict()["simple"]["rules"]
    assert seen[-1].objective == pytest.approx(found["cost"], rel=0.02)


@pytest.mark.usefixtures("no_rivals")
def test_after_a_fit_the_past_stands_and_the_drift_goes_on(tmp_path):
    for name, text in {"weekly.toml": example("weekly"), **companions("weekly")}.items():
        (tmp_path / name).write_text(text)
    unwatched = epiplan.load(tmp_path / "weekly.toml").changed({"policy": None, "fit.estimate.R0": [0.5, 4]})
    scenario = epiplan.load(unwatched, fit=epiplan.fit(unwatched))
    judged = epiplan.check(scenario, {"rules": [{"level": "lockdown", "when": "into_ICU >= 15"}]})
    document = judged.to_dict()
    assert (document["basis"], len(scenario.draws.fresh), document["fresh"]["draws"]) == (
        "held_out",
        979,
        653,
    )
    assert document["kept_until_day"] > 0
    assert epiplan.check(scenario, {"rules": [{"level": "lockdown"}]}).trajectory()["share in open"][0] == 1
    assert "draws of the fit that were set aside" in " ".join(str(judged).split())

    simulator, found = simulated(scenario, judged.rules)
    chosen, judging = ({str(x) for x in simulator.sampler.runs(use)} for use in ("choice", "fresh"))
    assert (len(chosen), len(judging), len(chosen | judging)) == (346, 653, 999)
    plan, run = simulator.plan(found.stages[:, 0]), scenario.runs[0]
    drifting = simulator.sampler.problem_of(simulator.planning[:, 0], run)
    moving, still = (screen(each, [run], plan).excess[0] for each in (drifting, simulator.problem))
    assert found.excesses[0][0] == pytest.approx(moving if moving < 0 else moving / (1 - moving), abs=1e-3)
    assert abs(moving - still) > 0.01

    # It drifts weekly whatever the steps, and through the release days. Its fresh draws count once each.
    longer = {"schedule.step_days": 28, "uncertainty": {"draws": 300, "ranges": {"ward_days": [7, 9]}}}
    sampler = simulated(scenario.changed(longer), judged.rules)[0].sampler
    assert np.diff([*sampler.rows.days, scenario.problem.hold_until]).max() == 7
    assert len(sampler.runs("fresh")) == len(judging)
    chosen, judging = ({x["ward_days"] for x in sampler.runs(use)} for use in ("choice", "fresh"))
    assert (len(chosen), len(judging), len(chosen | judging)) == (626, 653, 1279)
