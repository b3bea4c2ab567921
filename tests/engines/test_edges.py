"""Problems at the edges of the soundness arguments, each with an answer known by other means."""

import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.scenarios import periods, sir

import epiplan
from epiplan.engines.run import Run, Settings
from epiplan.engines.search.motion import stepper
from epiplan.engines.search.passes import Search

# A stage falls below zero in the first two, and the pair's estimate vanishes for the growth in the others.
BLIND = [(0.12, 0.28, 2000, 7), (0.2, 0.34, 10000, 28), (0.88, 0.27, 100, 7), (0.57, 0.21, 500, 10)]


def box_and_state(beta, gamma, cases, days):
    changes = {
        "initial.I": cases,
        "schedule": {"days": days, "step_days": days},
        "limits.always": ["I <= 2e5"],
    }
    problem, one = epiplan.load(sir(changes, beta=beta, gamma=gamma)).problem, np.zeros(1, np.int64)
    with ThreadPoolExecutor(1) as pool:
        search = Search(Run(problem, Settings()), pool)
        stage = search.boxes.stage(0, search.automaton.recent([search.automaton.rest]))
        box = search.boxes.move(stage, search.boxes.system.initial[None], one, one, 1e-4).states[0]

    def slopes(_, y):
        return [-beta * y[0] * y[1] / 1e5, beta * y[0] * y[1] / 1e5 - gamma * y[1]]

    state = solve_ivp(slopes, (0, days), [1e5 - cases, cases], "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    return box[:2], state, box[2:]


@pytest.mark.parametrize("case", BLIND, ids=str)
def test_a_step_that_is_far_too_long_is_noticed_at_the_coarsest_accuracy(case, monkeypatch):
    monkeypatch.setattr(stepper, "_SLIGHT_WORK", 0)
    low, state, high = box_and_state(*case)
    assert ((low <= state) & (state <= high)).all()


def test_a_lone_box_is_tight_and_holds_the_state():
    rng = random.Random(0)
    for _ in range(100):
        case = rng.uniform(0.05, 1), rng.uniform(0.05, 0.5), rng.randint(100, 20000), rng.choice([7, 14, 28])
        low, state, high = box_and_state(*case)
        assert ((low <= state) & (state <= high) & (high - low < 1e-4 * state)).all(), case


@pytest.mark.parametrize("finish", [{}, {"schedule.finish": "earliest", "limits.at_end": ["t >= 14"]}])
def test_a_measure_that_acts_only_after_the_plan_ends_is_remembered(finish):
    changes = {
        "measures": [{"name": "campaign", "cost_per_day": 0.1, "delay_days": 14, "scale": {"beta": 0.1}}],
        "schedule": {"days": 14, "step_days": 7, "release_days": 14},
        "limits.always": ["I <= 450"],
    }
    scenario = sir(changes | finish, beta=0.3)
    assert epiplan.check(scenario, periods((7, "open", "campaign"), (14, "open"))).status == "feasible"
    result = epiplan.plan(scenario)
    assert (result.status, result.cost) == ("optimal", pytest.approx(0.7))


def test_a_limit_on_when_steps_begin_does_not_limit_when_they_end():
    domain = epiplan.Domain()
    domain.state("x", 0, rate="4 - t")
    domain.each_step("t <= 3", "Dt <= 20")
    domain.goal("x <= -10")
    domain.reward("-Dt")
    assert epiplan.solve(domain, horizon=1).objective == pytest.approx(-10, rel=1e-4)


def test_a_large_upper_bound_does_not_loosen_the_lower_one():
    domain = epiplan.Domain()
    domain.state("x", 1, rate="v", lower=0, upper=1e7)
    domain.state("v", -10, rate="a")
    domain.action("a", 0, 100)
    domain.each_step("Dt == 4")
    domain.reward("-a")
    assert epiplan.solve(domain, horizon=1).objective == pytest.approx(-50, rel=1e-4)  # v**2 / 2x


def test_a_temporal_constraint_holds_before_a_jump_for_every_engine():
    domain = epiplan.Domain()
    domain.state("x", 0, after="x + a")
    domain.action("a", 0, 3)
    domain.each_step("Dt == 1")
    domain.always("x >= 1")
    domain.reward("-a")
    assert epiplan.solve(domain, horizon=2).status == "infeasible"
    assert not epiplan.solve(domain, horizon=2, engine="local").steps


def test_an_objective_below_the_solvers_tolerances_gets_no_false_bound():
    scenario = {
        "model": {"preset": "bailey", "population": 5000},
        "parameters": {"beta": 0.25, "gamma": 0.2},
        "initial": {"I": 50},
        "levels": [{"name": "open"}, {"name": "lockdown", "cost_per_day": 1, "set": {"beta": 0.01}}],
        "schedule": {"days": 180, "step_days": {"min": 10, "max": 120}, "steps": 3},
        "limits": {"always": ["I <= 100"], "max_cost": 110},
        "objective": {"minimize": "final(I / N)"},
    }
    known = epiplan.check(scenario, periods((10, "open"), (120, "lockdown"), (180, "open")))
    late = epiplan.plan(scenario, engine="local")
    assert known.status == late.status == "feasible"
    assert epiplan.plan(scenario).bound <= min(known.objective, late.objective)
