from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support.bailey_cases import outcomes, scenario
from support.domain_texts import rover, saved

import epiplan
from epiplan import Domain
from epiplan.engines import choice, local
from epiplan.engines.local.multistart import Multistart
from epiplan.engines.local.seeds import grid_seed
from epiplan.engines.local.task import SharedParts
from epiplan.engines.run import Run, Settings
from epiplan.formulas.conditions import Comparison, Constraint
from epiplan.formulas.expression import ZERO, number, symbol
from epiplan.hybrid.plan import Step
from epiplan.hybrid.problem import DURATION, FreeSteps, Lag, Problem, Rule, Signal, Variable


def explored(problem, patience=12):
    run = Run(problem, Settings())
    Multistart(run, SharedParts(problem), problem.timing.count).explore(patience)
    assert run.verification.verdict == "proved"
    return run


def test_the_window_of_morris_and_others():
    rules = {1: {"max_periods": 1, "max_total_days": 27.651685}}
    schedule = {"days": 400, "step_days": {"min": 0, "max": 400}, "steps": 3}
    case = scenario((3 / 14, 0.386928 * 3 / 14), 1 / 14, 1, None, None, schedule=schedule, rules=rules)
    case["model"] = {"population": 10**6, "flows": case["model"]["flows"]}
    case["model"]["flows"][0]["rate"] = "beta * S * I / N"
    case["objective"] = {"minimize": "peak(I / N)"}
    run = explored(epiplan.load(case).problem, 30)
    assert run.loss == pytest.approx(0.150561, rel=2e-5)
    assert float(run.plan.steps[0].duration) == pytest.approx(86.50, abs=0.02)


def test_a_budget_is_spent_where_a_scan_says():
    starts = np.linspace(0, 100, 401)
    lengths = np.column_stack([starts, np.full_like(starts, 20), 100 - starts])
    _, removed = outcomes((0.25, 0.1), 0.15, 30, np.tile([0, 1, 0], (len(starts), 1)), lengths)
    schedule = {"days": 120, "step_days": {"min": 0, "max": 120}, "steps": 3}
    tables = {"schedule": schedule, "limits": {"max_cost": 20}, "minimize": "final(R)"}
    run = explored(epiplan.load(scenario((0.25, 0.1), cap=None, goal=None, **tables)).problem)
    assert run.loss == pytest.approx(removed.min(), rel=1e-4)
    assert run.verification.reward >= -20 * (1 + 1e-9)


def pump(**changes):
    """A tank gains 1 a day and loses 2 while the pump works. It holds 4, and must last 10 days."""
    on, level = symbol("on"), symbol("level")
    problem = Problem(
        states=(Variable("level"),),
        actions=(Variable("on", "boolean"),),
        initial={"level": ZERO},
        timing=FreeSteps(3, total=Fraction(10)),
        odes={"level": 1 - 2 * on},
        temporal=(Constraint(Comparison(level, "<=", number(4)), "cap"),),
        reward=-on * symbol(DURATION),
        tolerance=1e-9,
        tolerance_floor=0.0,
    )
    return replace(problem, **changes)


@pytest.mark.parametrize(
    ("changes", "days"),
    [
        ({}, 3),
        ({"hold_until": Fraction(12)}, 4),
        ({"rules": (Rule("on", "pump", Fraction(5)),), "hold_until": Fraction(12)}, 5),
        (
            {
                "signals": {"rain": Signal((Fraction(7),), (Fraction(1), Fraction(2)))},
                "odes": {"level": symbol("rain") - 2 * symbol("on")},
            },
            4.5,
        ),
        ({"lags": {"late": Lag("on", Fraction(2))}, "odes": {"level": 1 - 2 * symbol("late")}}, 3),
        ({"kept": (Step(Fraction(4), {"on": Fraction(1)}),)}, 4),
    ],
    ids=["plain", "hold", "rule", "signal", "lag", "kept"],
)
def test_a_pump_works_as_long_as_arithmetic_says(changes, days):
    run = explored(pump(**changes), 20)
    assert run.loss == pytest.approx(days, rel=1e-5)
    assert run.plan.end == 10


def test_bounds_of_a_state_with_an_ode_are_kept():
    states = (Variable("level", lower=-1, upper=4),)
    problem = pump(states=states, temporal=(), odes={"level": 1 - 2 * symbol("on") + symbol("level") / 10**9})
    assert explored(problem).loss == pytest.approx(3, rel=1e-5)


@pytest.mark.parametrize("width", [1, 1e-7])
def test_a_rover_clears_a_wall(tmp_path, width):
    domain = Domain.read(saved(tmp_path, rover((3, 3 + width, 1, 5))))
    run = explored(epiplan.domains.problem_of(domain, 2))
    x = y = vx = vy = 0.0
    for step in run.plan.steps:
        t, (ax, ay) = np.linspace(0, float(step.duration), 20001), map(float, step.actions.values())
        xs, ys = x + vx * t + ax * t**2 / 2, y + vy * t + ay * t**2 / 2
        crossing = ys[1:][(xs[1:] - 3) * (xs[:-1] - 3) <= 0]
        assert not ((crossing > 1.001) & (crossing < 4.999)).any()
        x, y, vx, vy = xs[-1], ys[-1], vx + ax * t[-1], vy + ay * t[-1]
    assert (x, y) == pytest.approx((6, 6), abs=1e-5)


def test_a_grid_plan_is_cut_into_the_free_steps():
    problem = epiplan.load(
        scenario(schedule={"days": 182, "step_days": {"min": 7, "max": 28}, "steps": 9})
    ).problem
    run = Run(problem, Settings())
    multistart = Multistart(run, SharedParts(problem), 9)
    seed = grid_seed(run, multistart.layout)
    assert (len(seed.steps), seed.end) == (9, 182)
    multistart.improve(seed)
    assert run.loss < 75


def test_finding_nothing_proves_nothing():
    outcome = choice.solve(
        pump(timing=FreeSteps(1, total=Fraction(10)), min_reward=Fraction(-1)), Settings(engine="local")
    )
    assert (outcome.status, outcome.bound) == ("unknown", None)
    assert "does not prove" in outcome.stopped


def test_too_many_unknowns_are_declined():
    assert "real unknowns" in local.objections(pump(timing=FreeSteps(1001)))[0]


def test_a_rocket_leaves_the_ground_though_long_steps_blow_up():
    """Goddard's problem. With free thrust, the greatest height is 1.01284."""
    domain = epiplan.Domain()
    domain.state("h", 1, rate="v", lower=1)
    domain.state("v", 0, rate="(F - 310*v**2*exp(-500*(h - 1)))/m - 1/h**2", lower=0)
    domain.state("m", 1, rate="-2*F")
    domain.action("F", 0, 3.5)
    domain.design("top", 1, 2)
    domain.each_step("Dt <= 1")
    domain.always("m >= 0.6")
    domain.goal("h >= top")
    domain.reward("top/2")

    def enough(progress):
        if progress.objective >= 1.012:
            raise KeyboardInterrupt

    assert 1.012 <= epiplan.solve(domain, horizon=2, engine="local", progress=enough).objective <= 1.01285
