from dataclasses import replace

import pytest
from support.problems import ode_problem, steady
from support.scenarios import city, flows, periods, sir

import epiplan
from epiplan.verify import verify
from epiplan.verify.positivity import never_negative


@pytest.mark.parametrize(
    ("odes", "proved"),
    [
        ({"x": "3 - x * y", "y": "x * y / (x + y + 1) - y"}, "xy"),
        ({"x": "(1 + sin(t)) * exp(-y) - x**0.5", "y": "(1 - 0.3 - 0.7) * x + (x - 2)**2"}, "xy"),
        ({"x": "(1 - exp(-y)) * log(1 + y) + 1 - 1 / (1 + y)", "y": "-y"}, "xy"),
        ({"x": "sin(t)", "y": "-y"}, "y"),
        ({"x": "-1e-30", "y": "x"}, ""),
        ({"x": "1 / (y - 2)", "y": "(x - 1)**3"}, ""),
        ({"x": "1 - exp(y)", "y": "log(y + 0.5)"}, ""),
        ({"x": "1 - sqrt(y)", "y": "1"}, "y"),
    ],
)
def test_what_the_form_of_the_rates_shows(odes, proved):
    problem = ode_problem(odes, {"x": 0, "y": 1}, 1, bounds=(0, "inf"))
    assert never_negative(problem, steady(1)) == set(proved)


def test_a_state_that_starts_below_zero_is_caught():
    problem = ode_problem({"x": "-x"}, {"x": -1}, 1, bounds=(0, "inf"))
    assert verify(problem, steady(1)).verdict == "violated"


@pytest.mark.parametrize("inflow", ["- S N / 25000", "- E 3", "- S 10 * (E + 1 - E)"])
def test_empty_compartments_in_an_open_population(inflow):
    scenario = city({"limits": None, "initial": {"E": 400, "I": 300}})
    scenario["model"]["flows"] += flows(inflow, "S - S / 25000", "ICU D 0.03 * ICU")
    result = epiplan.plan(scenario)
    assert (result.status, result.cost, result.verification.verdict) == ("optimal", 0, "proved")


def test_a_compartment_that_is_drained_is_named_in_words():
    scenario = sir({"schedule.release_days": 0, "limits": None})
    scenario["model"]["flows"] += flows("V R 1000 * exp(-1e4 * (t - 20)**2) - 1e-10")
    (broken,) = epiplan.check(scenario, periods((112, "open"))).verification.violations
    assert broken.limit.startswith("the flows never leave V with fewer than 0 people")


def test_the_form_of_the_rates_settles_nothing_at_a_point_where_they_have_no_value():
    """Both run out at time 100 / 7, and go on falling as 7 - 0.49 t and 3 - 0.21 t."""
    rates = {"x": "-0.7 * x / (x + y)", "y": "-0.7 * y / (x + y)"}
    problem = ode_problem(rates, {"x": 7, "y": 3}, 20)
    problem = replace(problem, states=tuple(replace(each, lower=0) for each in problem.states))
    assert [each.amount for each in verify(problem, steady(20)).violations] == pytest.approx(
        [2.8, 1.2], rel=1e-3
    )
