"""The simulator against a plain one, against floats, and against the verifier."""

import numpy as np
import pytest
from support.alerts import RULES, certain, followed, simulated, town
from support.scenarios import template

import epiplan
from epiplan.engines.draws.screening import screen
from epiplan.policies.simulation.dynamics import Dynamics
from epiplan.scenario.periods import periods_of
from epiplan.verify import verify


def schedule(content, rules):
    simulator, found = simulated(content, rules)
    plan = simulator.plan(found.stages[:, 0])
    verification = verify(simulator.problem, plan)
    assert found.cost[0] == pytest.approx(-verification.reward)
    assert (verification.verdict == "violated") == (found.excess[0] > 0)
    return [(p.end_day, " + ".join((p.level, *p.measures))) for p in periods_of(simulator.scenario, plan)]


@pytest.mark.parametrize("delay", [0, 3, 10])
def test_each_draw_goes_as_in_a_plain_simulator(delay):
    beta = np.linspace(0.3, 0.46, 30)
    draws = {"draws": [{"beta": each} for each in beta.tolist()]}
    _, found = simulated(certain({"uncertainty": draws, "schedule.delay_days": delay}), RULES)
    peak, cost = followed(RULES, beta, error=0, delay=delay)
    assert len(set(cost)) > 2
    assert found.cost.tolist() == cost.tolist()
    assert 6000 * (1 + found.excess) == pytest.approx(peak, rel=1e-3)


def test_errors_and_ranges_have_the_stated_spread():
    peak, cost = followed(RULES, np.linspace(0.32, 0.44, 3000))
    fresh = epiplan.check(town({"limits.always": ["I <= 4500"]}), {"rules": RULES}).to_dict()["fresh"]
    assert 0.2 < np.mean(peak <= 4500) < 0.9
    assert fresh["held"] / fresh["draws"] == pytest.approx(np.mean(peak <= 4500), abs=0.02)
    assert fresh["mean_cost"] == pytest.approx(cost.mean(), rel=0.015)
    assert fresh["mean_days"]["lockdown"] == pytest.approx(fresh["mean_cost"])
    (broken,) = fresh["broken"]
    assert broken["median_excess"] == pytest.approx(np.median(peak[peak > 4500]) / 4500 - 1, abs=0.02)
    assert broken["needed_bound"] == pytest.approx(np.quantile(peak, 0.9), rel=0.02)


@pytest.mark.parametrize("name", ["ages", "hospital"])
def test_groups_measures_and_dated_changes_go_as_in_a_replay(name):
    aim = "2 * cost + 0.001 * integral(ICU) + 0.5 * peak(ICU) + 0.0001 * final(S)"
    changes = {"objective": {"minimize": aim, "discount_per_year": 0.2}, "schedule.release_days": 20}
    scenario = epiplan.load(template(name, changes))
    measures = [each.name for each in scenario.options.measures]
    rules = [{"level": scenario.options.levels[-1].name, "measures": measures, "when": "cos(t / 9) > 0"}]
    simulator, found = simulated(scenario, rules)
    plan = simulator.plan(found.stages[:, 0])
    replayed = screen(simulator.problem, scenario.runs, plan)
    assert len(periods_of(scenario, plan)) > 3
    assert found.cost[0] == pytest.approx(epiplan.check(scenario, periods_of(scenario, plan)).cost)
    assert found.objective[0] == pytest.approx(2 * found.cost[0] + replayed.value[0], rel=1e-3)


def test_every_function_has_its_value():
    text = "min(I, 150) + max(I, 150) + sqrt(I) + log(I) + exp(I / 1e4) + I**1.5 / S - sin(I / 1e3) + abs(-I)"
    watch = [
        {"name": "plain", "quantity": "I"},
        {"name": "mixed", "quantity": text},
        {"name": "s", "quantity": "S"},
    ]
    _, found = simulated(certain({"policy.watch": watch}), [])
    i, s = found.reading("plain"), found.reading("s")
    expected = 2 * i + 150 + np.sqrt(i) + np.log(i) + np.exp(i / 1e4) + i**1.5 / s - np.sin(i / 1e3)
    assert found.reading("mixed") == pytest.approx(expected)


ALWAYS, THEN = [{"level": "lockdown"}], [{"level": "lockdown", "when": "t == 7 or t == 49"}]
MIDDLE = {"name": "care", "cost_per_day": 0.5}


@pytest.mark.parametrize(
    ("changes", "rules", "expected"),
    [
        ({}, THEN, [(7, "open"), (21, "lockdown"), (49, "open"), (63, "lockdown"), (84, "open")]),
        ({"levels.lockdown.max_periods": 1}, THEN, [(7, "open"), (21, "lockdown"), (84, "open")]),
        (
            {"levels.open.max_periods": 2},
            THEN,
            [(7, "open"), (21, "lockdown"), (49, "open"), (84, "lockdown")],
        ),
        # A second period could not last its 14 days.
        ({"levels.lockdown.max_total_days": 21}, THEN, [(7, "open"), (21, "lockdown"), (84, "open")]),
        ({"levels.lockdown.max_total_days": 30}, ALWAYS, [(28, "lockdown"), (84, "open")]),
        (
            {"levels.lockdown.forbidden": {"from": 10, "until": 20}},
            ALWAYS,
            [(21, "open"), (84, "lockdown")],
        ),
        (
            {"levels.lockdown.forced": {"from": 30, "until": 35}},
            [],
            [(28, "open"), (42, "lockdown"), (84, "open")],
        ),
        ({"levels.open.next": ["open"]}, ALWAYS, [(84, "open")]),
        (
            {
                "measures": [{"name": "masks", "start_cost": 3, "max_total_days": 14}],
                "schedule.switch_cost": 1,
            },
            [{"level": "lockdown", "measures": ["masks"]}],
            [(14, "lockdown + masks"), (84, "lockdown")],
        ),
        (
            {
                "levels": [
                    {"name": "open"},
                    {"name": "lockdown", "cost_per_day": 1, "max_total_days": 7},
                    MIDDLE,
                ]
            },
            ALWAYS,
            [(7, "lockdown"), (84, "care")],
        ),
    ],
)
def test_moves_obey_the_scenarios_rules(changes, rules, expected):
    assert schedule(certain({"limits": None} | changes), rules) == expected


@pytest.mark.parametrize(
    "changes",
    [
        {"limits": {"max_cost": 27}},
        {"limits": {"at_end": ["S >= 99000"]}},
        {"levels.lockdown.max_periods": 0, "levels.open.max_total_days": 70, "limits": None},
    ],
)
def test_a_budget_a_goal_or_a_dead_end_fails_the_draw(changes):
    assert simulated(certain(changes), THEN)[1].excess[0] > 0
    assert epiplan.check(certain(changes), {"rules": THEN}).verdict == "fails"
    assert epiplan.check(certain({"limits": {"max_cost": 28}}), {"rules": THEN}).verdict == "holds"


def test_a_fast_rate_gets_short_steps_and_an_undefined_one_is_refused():
    fast = certain({"parameters.gamma": 30, "parameters.beta": 30.2, "limits.always": ["I <= 200"]})
    simulator, found = simulated(fast, [])
    peak = verify(simulator.problem, simulator.plan(found.stages[:, 0])).extremes[0].value
    assert 200 * (1 + found.excess[0]) == pytest.approx(peak, rel=1e-3)
    with pytest.raises(epiplan.InputError, match="cannot be followed"):
        simulated(certain({"model.flows[0].rate": "1e4 * beta * S * I", "schedule.days": 7}), [])


def test_a_limit_that_is_broken_at_the_start_applies_from_recover_by():
    over = {"initial.I": 9000, "parameters.beta": 0.3}
    verdicts = [
        epiplan.check(certain(over | {"limits.recover_by": day}), {"rules": ALWAYS}).to_dict()
        for day in (2, 7)
    ]
    assert [(each["verdict"], each["proofs"][0]["verdict"]) for each in verdicts] == [
        ("fails", "violated"),
        ("holds", "proved"),
    ]
    assert [bool(each["fresh"]["broken"]) for each in verdicts] == [True, False]


@pytest.mark.parametrize(("cap", "verdict"), [(8990, "fails"), (9000, "holds")])
def test_a_limit_is_looked_at_just_after_its_waiver(cap, verdict):
    """Under lockdown, I falls from 9,000 by some 600 a day."""
    over = {"initial.I": 9000, "parameters.beta": 0.3, "limits.always": [f"I <= {cap} or t <= 0"]}
    assert (
        epiplan.check(town(over | {"uncertainty.ranges.beta": [0.3, 0.31]}), {"rules": ALWAYS}).verdict
        == verdict
    )


def test_no_verdict_is_given_where_the_verifier_refutes_the_simulation(monkeypatch):
    excess = Dynamics.excess
    monkeypatch.setattr(Dynamics, "excess", lambda self, limit: excess(self, limit) - 100)
    with pytest.raises(epiplan.SolverError, match="no verdict can be given"):
        epiplan.check(town(), {"rules": [{"level": "open"}]})
