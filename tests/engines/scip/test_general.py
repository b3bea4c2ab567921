import math
from itertools import product

import numpy as np
import pytest
from support.bailey_cases import outcomes
from support.domain_texts import PANDEMIC, rover, saved

import epiplan
from epiplan import Domain


def single(rate, goal, *, start=0, bounds=(0, 1), **limits):
    domain = Domain()
    domain.state("x", start, rate=rate, **limits)
    domain.action("a", *bounds)
    domain.goal(goal)
    domain.reward("-Dt")
    return domain


def walker(*conditions):
    """Speed up to 1 on each axis, from (0, 0) to (4, 0)."""
    domain = Domain()
    for name in "xy":
        domain.state(name, 0, rate=f"v{name}", lower=-5, upper=5)
        domain.action(f"v{name}", -1, 1)
    domain.always(*conditions)
    domain.goal("x == 4", "y == 0")
    domain.reward("-Dt")
    return domain


def assert_optimal(solution, reward):
    assert (solution.status, solution.verification.verdict) == ("optimal", "proved")
    assert solution.objective == pytest.approx(reward, rel=2e-4)
    assert solution.bound >= reward - 1e-5 * abs(reward)


def test_no_straight_line_gets_through_a_thin_wall():
    assert (
        epiplan.solve(walker("x <= 2 or x >= 2.001 or y <= -4 or y >= 3"), horizon=1).status == "infeasible"
    )


def test_a_wall_thinner_than_any_tolerance_is_walked_round():
    domain = walker("x <= 2 or x >= 2 + 1e-9 or y <= -4 or y >= 3")
    solution = epiplan.solve(domain, horizon=2, gap=0.4)
    assert solution.objective <= -6
    assert solution.bound >= -6


@pytest.mark.parametrize("solved", [False, True])
def test_a_rover_with_nothing_in_its_way(tmp_path, solved):
    assert_optimal(epiplan.solve(saved(tmp_path, rover(solved=solved))), -math.sqrt(12))


@pytest.mark.parametrize(
    ("domain", "reward"),
    [
        (single("a - x/2", "x >= 1"), -2 * math.log(2)),
        (single("-a*x", "x <= 1", start=5, bounds=(0.5, 2)), -math.log(5) / 2),
        (single("a*cos(t)", "x >= 0.5"), -math.pi / 6),
        (single("-a*x**2", "x <= 0.5", start=2, lower=0, bounds=(0.1, 1)), -1.5),
    ],
    ids=["affine", "decay", "forced", "nonlinear"],
)
def test_odes_are_solved_symbolically(domain, reward):
    domain.each_step("Dt <= 3")
    assert_optimal(epiplan.solve(domain, engine="scip"), reward)


def test_a_closed_form_that_divides_by_an_action_keeps_the_plan_at_zero():
    domain = single("1 - a*x", "x >= 2", lower=0, upper=10)
    domain.each_step("Dt <= 5")
    solution = epiplan.solve(domain, horizon=1)
    assert solution.objective == pytest.approx(-2, rel=1e-4)
    assert solution.bound is None or solution.bound >= -2 - 1e-5


def test_an_oscillator_switched_on_and_off():
    domain = Domain()
    domain.state("x", 0, rate="v")
    domain.state("v", 0, rate="push - x")
    domain.action("push", kind="boolean")
    domain.each_step("Dt <= 4")
    domain.goal("x >= 1.5")
    domain.reward("-Dt")
    assert_optimal(epiplan.solve(domain, engine="scip"), -2 * math.pi / 3)


def test_an_ode_with_no_closed_form_goes_to_the_local_engine():
    domain = Domain()
    domain.state("x", 1, rate="v")
    domain.state("v", 0, rate="-sin(x)")
    domain.goal("x <= 0")
    domain.reward("-Dt")
    answer = epiplan.solve(domain, horizon=1).to_dict()
    assert (answer["status"], answer["engine"], answer["bound"]) == ("feasible", "local", None)
    assert "closed form" in answer["declined"]["scip"]
    assert answer["objective"] == pytest.approx(-1.674993916, rel=1e-5)  # K(sin(1/2)), a quarter of a swing


@pytest.mark.parametrize(
    ("reward", "best"),
    [
        ("log(a) - a/2", math.log(2) - 1),
        ("sqrt(a) - a/2", 0.5),
        ("sin(a) + cos(a)", math.sqrt(2)),
        ("a*exp(-a)", 1 / math.e),
        ("3*a - 2*a**1.5", 1),
        ("-a - 4/a", -4),
        ("a - 2**a", (-math.log(math.log(2)) - 1) / math.log(2)),
        ("1 - (a - 2)**4", 1),
    ],
)
def test_each_function_is_encoded(reward, best):
    domain = Domain()
    domain.action("a", 0.1, 3)
    domain.each_step("Dt == 1")
    domain.reward(reward)
    assert_optimal(epiplan.solve(domain, horizon=1, engine="scip"), best)


def test_an_alternative_that_may_be_undefined_gets_no_bound():
    domain = Domain()
    domain.action("a", -2, 3)
    domain.each_step("Dt == 1", "a <= -1 or log(a) >= 1")
    domain.reward("-a")
    solution = epiplan.solve(domain, horizon=1)
    assert (solution.objective, solution.bound) == (pytest.approx(2), None)


def test_a_vast_exponential_gets_no_bound():
    domain = Domain()
    domain.action("a", 0, 40)
    domain.each_step("Dt == 1")
    domain.reward("exp(a) * exp(-2*a)")
    answer = epiplan.solve(domain, horizon=1).to_dict()
    assert (answer["objective"], answer["bound"]) == (pytest.approx(1), None)
    assert "cannot be trusted" in answer["declined"]["scip"]


def test_whole_states_auxiliaries_and_globals_against_exhaustive_search():
    domain = Domain()
    domain.design("size", 1, 4, kind="integer")
    domain.state("stock", 1, after="stock + size*order - sold", kind="integer", lower=0, upper=5)
    domain.action("order", kind="boolean")
    domain.action("sold", 0, 3, kind="integer")
    domain.each_step("Dt == 1", "sold <= stock", "order == 0 or (sold <= 2 and stock <= 3)")
    domain.reward("5*sold - order*(2 + size**2/2)")

    def reward(size, steps):
        stock, total = 1, 0
        for order, sold in steps:
            if sold > stock or (order and (sold > 2 or stock > 3)) or stock + size * order - sold > 5:
                return -math.inf
            stock, total = stock + size * order - sold, total + 5 * sold - order * (2 + size**2 / 2)
        return total

    plans = product(range(1, 5), product(list(product(range(2), range(4))), repeat=4))
    assert_optimal(epiplan.solve(domain, horizon=4), max(reward(*each) for each in plans))


def test_implicit_transitions_open_initial_values_and_whole_durations(tmp_path):
    text = (
        "pvariables:\nstate_continuous: x\naction_integer: Dt\ntransitions:\nx_dash**2 == x + Dt\n"
        "initials:\n1 <= x <= 2\ninstantaneous_constraints:\nx_dash >= 0\nDt <= 7.5\nreward:\nx_dash"
    )
    solution = epiplan.solve(saved(tmp_path, text), horizon=1)
    assert_optimal(solution, 3)
    assert solution.globals == {"x(0)": pytest.approx(2, abs=2e-3)}


def test_the_papers_model_as_a_domain_file(tmp_path):
    picks = np.array(list(product(range(2), repeat=10)))
    peak, removed = outcomes((0.2, 0.1), 0.15, 30, picks, 14)
    best = picks.sum(axis=1)[(peak <= 200) & (removed <= 1000)].min()
    assert_optimal(epiplan.solve(saved(tmp_path, PANDEMIC), horizon=10), -best)


@pytest.mark.parametrize(
    "domain",
    [single("a", "x >= 2", upper=1), single("a", "x <= -1"), single("a", "x >= 1", start=-1, lower=0)],
    ids=["goal out of bounds", "goal behind a rising state", "start out of bounds"],
)
def test_no_horizon_has_a_plan(domain):
    assert epiplan.solve(domain).status == "infeasible"


def test_horizons_that_were_not_tried_are_not_ruled_out():
    domain = single("a", "x >= 6.5")
    domain.each_step("Dt <= 1")
    short = epiplan.solve(domain, max_horizon=6)
    assert (short.status, short.bound) == ("unknown", None)
    assert "no plan has 1 to 6 steps" in short.stopped
    assert len(epiplan.solve(domain, horizon=5, max_horizon=9).steps) == 7


@pytest.mark.parametrize("reward", ["a", "a*Dt"])
def test_an_unbounded_reward_is_never_optimal(reward):
    domain = single("a", "x >= 1", bounds=(0, math.inf))
    domain.reward(reward)
    solution = epiplan.solve(domain, horizon=1)
    assert solution.status in ("feasible", "unknown")
    assert solution.bound is None
    assert "no upper limit" in solution.stopped
