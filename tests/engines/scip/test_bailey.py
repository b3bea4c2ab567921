from itertools import groupby, product

import numpy as np
import pytest
from support.bailey_cases import outcomes, scenario

import epiplan
from epiplan.engines import choice, scip
from epiplan.engines.run import Settings
from epiplan.engines.scip.closed_forms.inequalities import derive


def solved(case, **settings):
    return choice.solve(epiplan.load(case).problem, Settings(engine="scip", **settings))


def test_the_papers_valid_inequalities_are_derived():
    found = derive(epiplan.load(scenario()).problem.numeric())
    assert [each.label for each in found] == ["S + I + R is conserved", "S never rises", "R never falls"]
    assert found[0].condition.right.value == 5000


@pytest.mark.parametrize(
    "settings",
    [{}, {"inequalities": False}, {"formulation": "paper"}, {"formulation": "paper", "inequalities": False}],
)
def test_every_formulation_finds_the_exhaustive_optimum(settings):
    picks = np.array(list(product(range(2), repeat=2)))
    peak, removed = outcomes((0.2, 0.1), 0.15, 30, picks, 28)
    best = 28 * picks.sum(axis=1)[(peak <= 200) & (removed <= 400)].min()
    outcome = solved(scenario(goal="R <= 400", schedule={"days": 56, "step_days": 28}), **settings)
    assert (outcome.status, outcome.objective, outcome.bound) == ("optimal", -best, -best)


@pytest.mark.parametrize("aim", ["cost", "peak(I)", "final(R)"])
@pytest.mark.parametrize("betas", [(0.202, 0.1500001), (0.65, 0.15, 0.05)], ids=str)
def test_rates_equal_close_and_far_apart(betas, aim):
    picks = np.array(list(product(range(len(betas)), repeat=5)))
    (peak, removed), cost = outcomes(betas, 0.15, 30, picks, 21), 21 * picks.sum(axis=1)
    cap, budget = round(1.01 * np.median(peak), 1), 63
    valid = (peak <= cap) & (cost <= budget)
    tables = {"schedule": {"days": 105, "step_days": 21}, "limits": {"max_cost": budget}, "minimize": aim}
    outcome = solved(scenario(betas, cap=cap, goal=None, **tables))
    best = {"cost": cost, "peak(I)": peak, "final(R)": removed}[aim][valid].min()
    assert outcome.status == "optimal"
    assert abs(outcome.objective) == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("rule", [{"min_days": 63}, {"max_periods": 1}, {"max_total_days": 42}], ids=str)
def test_rules_on_fixed_steps(rule):
    def obeys(row):
        runs = [(on, 21 * len(list(run))) for on, run in groupby(row)]
        periods = [days for on, days in runs if on]
        long_enough = all(days >= rule.get("min_days", 0) for on, days in runs[:-1] if on)
        return (
            long_enough
            and len(periods) <= rule.get("max_periods", 9)
            and sum(periods) <= rule.get("max_total_days", 999)
        )

    picks = np.array([row for row in product(range(2), repeat=7) if obeys(row) and sum(row) <= 3])
    peak, _ = outcomes((0.25, 0.1), 0.15, 30, picks, 21)
    tables = {"schedule": {"days": 147, "step_days": 21}, "limits": {"max_cost": 63}, "rules": {1: rule}}
    outcome = solved(scenario((0.25, 0.1), cap=None, goal=None, minimize="peak(I)", **tables))
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(peak.min(), rel=1e-4)


def test_the_earliest_finish_with_the_cap_held_afterwards():
    schedule = {"days": 364, "step_days": 28, "finish": "earliest"}
    outcome = solved(scenario((0.25, 0.15), 0.2, 60, 250, "R >= 4000", schedule=schedule))
    assert (outcome.status, outcome.objective, outcome.plan.end) == ("optimal", -56, 196)


def test_an_unreachable_goal_is_infeasible():
    assert solved(scenario(goal="R <= 50")).status == "infeasible"


def test_free_durations_are_proved_optimal():
    outcome = solved(scenario(schedule={"days": 182, "step_days": {"min": 7, "max": 28}, "steps": 8}))
    assert (outcome.status, outcome.verification.verdict) == ("optimal", "proved")
    assert outcome.objective == pytest.approx(-69.345, rel=2e-5)


def test_one_window_of_free_timing_against_a_scan():
    starts = np.linspace(0, 120, 1201)
    lengths = np.column_stack([starts, np.full_like(starts, 30), 170 - starts])
    peak, _ = outcomes((0.25, 0.1), 0.15, 30, np.tile([0, 1, 0], (len(starts), 1)), lengths)
    schedule = {"days": 200, "step_days": {"min": 0, "max": 200}, "steps": 3}
    rules = {1: {"max_periods": 1, "max_total_days": 30}}
    case = scenario((0.25, 0.1), cap=None, goal=None, minimize="peak(I)", schedule=schedule, rules=rules)
    outcome = solved(case, gap=1e-3)
    assert outcome.status == "optimal"
    assert outcome.bound <= peak.min() * (1 + 1e-4)
    assert outcome.objective == pytest.approx(peak.min(), rel=5e-3)


def test_the_classic_sir_model_is_declined():
    case = scenario()
    case["model"]["flows"][0]["rate"] = "beta * S * I / N"
    assert "no known closed form" in scip.objections(epiplan.load(case).problem)[0]
