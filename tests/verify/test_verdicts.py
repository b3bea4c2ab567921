import math

import pytest
from support.problems import ode_problem, steady
from support.scenarios import periods, sir

import epiplan
from epiplan.verify import verify

# The SIR peak in closed form: I + S - (N / R0) log S is conserved, and I peaks where S = N / R0.
PEAK = 100_000 - 50_000 * (1 + math.log(99_900 / 50_000))


@pytest.mark.parametrize(
    ("share", "verdict"), [(1 - 1e-6, "violated"), (1 - 1e-8, "violated"), (1 + 1e-8, "proved")]
)
def test_a_cap_is_held_at_the_peak_between_steps(share, verdict):
    result = epiplan.check(sir({"limits.always": [f"I <= {PEAK * share!r}"]}), periods((112, "open")))
    assert result.verification.verdict == verdict
    (extreme,) = result.verification.extremes
    assert extreme.value == pytest.approx(PEAK, rel=1e-8)
    assert 1 < extreme.time % 14 < 13
    for violation in result.verification.violations:
        assert violation.amount == pytest.approx(PEAK * (1 - share), rel=0.05)
        assert violation.since == pytest.approx(violation.time, abs=0.05)


def test_a_brief_dip_in_capacity_is_seen():
    scenario = sir({"limits.always": ["I <= 20000 - 19000 * exp(-((t - 33.3) * 1000) ** 2)"]})
    (violation,) = epiplan.check(scenario, periods((112, "open"))).verification.violations
    assert violation.time == pytest.approx(33.3, abs=1e-3)


def test_a_brief_pulse_in_a_rate_is_followed():
    problem = ode_problem({"x": "exp(-((t - 7.3) * 100) ** 2)"}, {"x": 1}, 20, goals=["x <= 1.01"])
    (violation,) = verify(problem, steady(20)).violations
    assert violation.amount == pytest.approx(math.sqrt(math.pi) / 100 - 0.01)


def test_what_cannot_be_enclosed_is_only_checked():
    found = verify(ode_problem({"x": "sqrt(t)"}, {"x": 0}, 1, always=["x <= 0.7"]), steady(1))
    assert found.verdict == "checked"
    assert "not smooth" in found.reason
    assert found.extremes[0].value == pytest.approx(2 / 3, rel=1e-6)


def test_a_solution_that_blows_up_is_no_plan():
    (violation,) = verify(ode_problem({"x": "x ** 2"}, {"x": 1}, 2), steady(2)).violations
    assert violation.limit.startswith("the equations have a solution")
    assert violation.time == pytest.approx(1, abs=0.1)


def test_a_limit_with_no_value_is_not_met():
    assert (
        verify(ode_problem({"x": "-1"}, {"x": 1}, 2, always=["log(x) <= 5"]), steady(2)).verdict == "violated"
    )


@pytest.mark.parametrize(
    ("changes", "rows", "limit", "amount"),
    [
        ({"levels[1].min_days": 28}, [(14, "lockdown"), (112, "open")], "lockdown lasts at least 28", 14),
        (
            {"levels[1].max_periods": 0},
            [(14, "lockdown"), (112, "open")],
            "lockdown is used at most 0 times",
            1,
        ),
        (
            {"levels[1].max_total_days": 20},
            [(28, "lockdown"), (112, "open")],
            "lockdown lasts at most 20 in all",
            8,
        ),
        ({"levels[0].next": []}, [(112, "lockdown")], "lockdown does not follow open", 1),
        ({"limits.max_cost": 100}, [(112, "lockdown")], "the budget", 12),
        ({}, [(10, "lockdown"), (112, "open")], "switches fall on step boundaries", 4),
        ({}, [(98, "open")], "the plan ends at 112", 14),
        (
            {"schedule.step_days": {"min": 7, "max": 60}, "schedule.steps": 3},
            [(5, "lockdown"), (112, "open")],
            "steps last at least 7",
            2,
        ),
    ],
)
def test_each_broken_rule_is_named(changes, rows, limit, amount):
    found = epiplan.check(sir({"limits.always": []} | changes), periods(*rows)).verification
    assert [(each.limit, each.amount) for each in found.violations] == [(limit, pytest.approx(amount))]


def test_min_days_spares_the_opening_baseline_and_a_period_cut_off_by_the_end():
    scenario = sir({"limits.always": [], "levels[0].min_days": 28, "levels[1].min_days": 28})
    rows = periods((14, "open"), (42, "lockdown"), (98, "open"), (112, "lockdown"))
    assert epiplan.check(scenario, rows).verification.verdict == "proved"
