import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Event

import numpy as np
import pytest
from support.problems import ode_problem
from support.scenarios import city, flows, sir, template

import epiplan
from epiplan.engines.choice import solve
from epiplan.engines.run import Run, Settings
from epiplan.engines.search.passes import Search
from epiplan.formulas.expression import symbol
from epiplan.hybrid.problem import Variable
from epiplan.hybrid.replay import Replay


@pytest.mark.parametrize(
    ("changes", "cost"),
    [({}, 273), ({"schedule.days": 364}, 420), ({"schedule.days": 140, "schedule.release_days": 21}, 252)],
)
def test_the_city_is_proved_optimal(changes, cost):
    result = epiplan.plan(city(changes), time_limit=120)
    assert (result.engine, result.status, result.cost, result.bound) == ("search", "optimal", cost, cost)


@pytest.mark.parametrize(
    "slopes",
    [
        ("y - x * y", "x - y ** 2"),
        ("sin(3 * y) - x ** 3", "cos(2 * x + t) * y"),
        ("exp(-x * y) - x / (2 + y ** 2)", "-log(2 + x ** 2) + sqrt(3 + y) * (y - 4) ** -1"),
        ("(2 + y) ** x - 2 * x", "(x - 3) ** -2 - (2 + x) ** 0.7"),
        ("abs(y) * min(x, t) - max(x, y)", "max(1 - abs(x + y), 0.8) * y - abs(x)"),
    ],
)
def test_a_box_holds_every_solution_that_starts_in_it(slopes):
    problem = ode_problem(dict(zip("xy", slopes, strict=True)), {"x": 0, "y": 0}, 0.4, always=["x + y <= 99"])
    generator, zeros = np.random.default_rng(0), np.zeros(40, np.int64)
    low = generator.uniform(-0.6, 0.6, (40, 2))
    boxes = np.hstack([low, low + generator.uniform(0, 0.3, low.shape)])
    with ThreadPoolExecutor(1) as pool:
        stepper = Search(Run(problem, Settings()), pool).boxes
        moved = stepper.move(
            stepper.stage(0, np.zeros((1, 2), np.int64)), boxes, np.arange(40), zeros, 1e-4
        ).states
    assert (moved[:, 2:] - moved[:, :2]).max() < 1.5
    for share in [(0, 0), (0, 1), (1, 0), (1, 1), *generator.random((8, 2))]:
        starts = low + share * (boxes[:, 2:] - low)
        ends = Replay(problem, [{}] * 40).advance(starts.T, {}, np.array([0, 0.4]))[:, -1].T
        assert ((moved[:, :2] <= ends) & (ends <= moved[:, 2:])).all()


@pytest.mark.parametrize("accuracy", [1e-4, 1e-8])
def test_a_box_holds_a_solution_wherever_in_a_step_it_crosses_a_kink(accuracy, monkeypatch):
    monkeypatch.setattr("epiplan.engines.search.motion.stepper._SLIGHT_WORK", 0)
    odes = {"x": "x / 4", "y": "max(x - 900, 0)"}
    problem = ode_problem(odes, {"x": 100, "y": 0}, 7, always=["y <= 1e9"], bounds=(0, math.inf))
    with ThreadPoolExecutor(1) as pool:
        stepper, one = Search(Run(problem, Settings()), pool).boxes, np.zeros(1, np.int64)
        stage = stepper.stage(0, np.zeros((1, 2), np.int64))
        for x, y in zip(np.linspace(200, 890, 60), [0, 500] * 30, strict=True):
            box = stepper.move(stage, np.array([[x, y, x, y]]), one, one, accuracy).states[0]
            exact = y + 4 * (x * math.exp(7 / 4) - 900) - 900 * (7 - 4 * math.log(900 / x))
            assert box[1] <= exact <= box[3]


def test_a_rate_that_saturates_keeps_a_box_as_narrow_as_its_ends():
    odes = {"x": "0", "y": "4 * x / sqrt(x ** 2 + 9)"}
    problem = ode_problem(odes, {"x": 1, "y": 0}, 1, always=["y <= 99"], bounds=(0, math.inf))
    with ThreadPoolExecutor(1) as pool:
        stepper, one = Search(Run(problem, Settings()), pool).boxes, np.zeros(1, np.int64)
        stage = stepper.stage(0, np.zeros((1, 2), np.int64))
        box = stepper.move(stage, np.array([[4.0, 0, 40, 0]]), one, one, 1e-8).states[0]
    assert box[1::2] == pytest.approx([16 / 5, 160 / math.sqrt(1609)], rel=1e-5)


def test_a_box_that_cannot_be_followed_is_never_dropped():
    problem = ode_problem({"x": "1 / y", "y": "0"}, {"x": 0, "y": 1}, 1, always=["x <= -5 or t <= 0.5"])
    with ThreadPoolExecutor(1) as pool:
        stepper = Search(Run(problem, Settings()), pool).boxes
        boxes, stage = (
            np.array([[0, -1, 0, 1.0], [0, 1, 0, 2.0]]),
            stepper.stage(0, np.zeros((1, 2), np.int64)),
        )
        moved = stepper.move(stage, boxes, np.arange(2), np.zeros(2, np.int64), 1e-4)
    assert list(moved.margin > 0) == [False, True]


def test_an_integer_action_and_a_bound_that_binds():
    push = Variable("a", "integer", -1, 2)
    problem = ode_problem(
        {"x": "a"}, {"x": 0}, 6, bounds=(-9, 4.5), steps=6, actions=(push,), reward=symbol("a")
    )
    outcome = solve(problem, Settings(engine="search"))
    assert (outcome.status, outcome.objective) == ("optimal", 4)


@pytest.mark.parametrize("engine", ["auto", "search"])
@pytest.mark.parametrize("model", ["beta * S * I / N", "beta * S * I / (S + I)"])
class TestEdges:
    def plan(self, model, engine, changes):
        return epiplan.plan(sir({"model.flows[0].rate": model} | changes), engine=engine)

    def test_nobody_infected(self, model, engine):
        result = self.plan(model, engine, {"initial.I": 0, "limits.always": ["I <= 0"]})
        assert (result.status, result.cost, result.verification.verdict) == ("optimal", 0, "proved")

    def test_one_case_in_a_billion(self, model, engine):
        # Growth is exp(0.2 t) when open and exp(0.05 t) in lockdown, so 112 days allow three open steps.
        changes = {"model.population": 1e9, "initial.I": 1, "limits.always": [f"I <= {math.exp(12.5)}"]}
        result = self.plan(model, engine, changes)
        assert (result.status, result.cost, result.verification.verdict) == ("optimal", 70, "proved")

    def test_a_limit_broken_on_day_0(self, model, engine):
        changes = {"levels[1].set.beta": 0, "limits.always": ["I <= 99.9999"]}
        assert self.plan(model, engine, changes).status == "infeasible"

    def test_a_limit_met_exactly_on_day_0(self, model, engine):
        result = self.plan(model, engine, {"levels[1].set.beta": 0, "limits.always": ["I <= 100"]})
        assert (result.status, result.cost, result.verification.verdict) == ("optimal", 56, "proved")

    def test_a_horizon_shorter_than_one_step(self, model, engine):
        result = self.plan(model, engine, {"schedule.days": 5, "limits.always": ["I <= 200"]})
        assert [(p.start_day, p.end_day, p.level) for p in result.periods] == [(0, 5, "lockdown")]


def test_a_stage_of_one_hour_changes_little():
    rows = flows("S E beta * S * I / N", "E I 24 * E", "I R gamma * I")
    result = epiplan.plan(sir({"model.flows": rows}))
    assert (result.status, result.cost, result.verification.verdict) == ("optimal", 14, "proved")


def test_threads_change_nothing():
    one, two = (epiplan.plan(city({"schedule.days": 224}), threads=threads) for threads in (1, 2))
    assert (one.periods, one.bound) == (two.periods, two.bound)


def stopped_after_a_bound(stop):
    def progress(now):
        if now.bound is not None:
            stop()

    return progress


def check_early_answer(outcome, reason):
    assert (outcome.status, outcome.verification.verdict) == ("feasible", "proved")
    assert 0 < -outcome.bound < 420 <= -outcome.objective
    assert reason in outcome.stopped


def test_ctrl_c_returns_the_best_plan_and_a_valid_bound():
    def interrupt():
        raise KeyboardInterrupt

    problem = epiplan.load(template("city")).problem
    check_early_answer(solve(problem, Settings(progress=stopped_after_a_bound(interrupt))), "interrupted")


def test_cancelling_does_too():
    cancel, problem = Event(), epiplan.load(template("city")).problem
    check_early_answer(
        solve(problem, Settings(progress=stopped_after_a_bound(cancel.set), cancel=cancel)), "cancelled"
    )


def test_so_does_the_time_limit(monkeypatch):
    def expire():
        monkeypatch.setattr(Run, "seconds", 1e6)

    problem = epiplan.load(template("city")).problem
    check_early_answer(solve(problem, Settings(progress=stopped_after_a_bound(expire))), "time limit of 60 s")


def test_and_the_memory_budget():
    check_early_answer(
        solve(epiplan.load(template("city")).problem, Settings(memory_mb=5)), "memory budget of 5 MB"
    )


def test_with_no_time_the_answer_is_unknown():
    result = epiplan.plan(city(), time_limit=1e-9)
    assert (result.status, result.periods, result.bound) == ("unknown", (), None)


def test_a_bound_that_a_verified_plan_beats_is_discarded():
    problem = epiplan.load(sir()).problem
    run = Run(problem, Settings())
    run.raise_floor(28)
    run.offer(solve(problem, Settings()).plan)
    outcome = run.outcome({}, None)
    assert (outcome.status, outcome.objective, outcome.bound) == ("feasible", -14, None)


def test_an_engine_that_was_named_is_never_swapped():
    with pytest.raises(
        epiplan.InputError, match="lattice declines this problem: the equations are not Bailey's"
    ):
        epiplan.plan(sir(), engine="lattice")
    with pytest.raises(epiplan.InputError, match='Did you mean "search"'):
        epiplan.plan(sir(), engine="serch")
    problem = replace(epiplan.load(sir()).problem, reward=-symbol("I"))
    with pytest.raises(epiplan.InputError, match="depends on a state"):
        solve(problem, Settings(engine="search"))


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("S * 40 * exp(-((t - 7.3) * 100) ** 2)", 0.4 * math.sqrt(math.pi)),
        ("S * 40 * exp(-1e4 * (t - 7.3) * (t - 7.3))", 0.4 * math.sqrt(math.pi)),
        ("S * 1e-9 / (2.5e-17 + (t - 7.3) ** 2)", 0.2 * math.pi),
        ("S * 7 / (1 + exp(300 * (7.3 - t))) / (1 + exp(300 * (t - 7.4)))", 0.7),
    ],
)
def test_a_brief_pulse_that_makes_the_goal_reachable_is_not_stepped_over(rate, area):
    scenario = {
        "model": {"population": 1000, "flows": flows(f"S V {rate}")},
        "levels": [{"name": "open"}],
        "schedule": {"days": 9, "step_days": 9},
        "limits": {"at_end": ["V >= 400"]},
    }
    result = epiplan.plan(scenario, engine="search")
    assert result.status == "optimal"
    assert result.trajectory()["V"][-1] == pytest.approx(1000 * -math.expm1(-area), rel=1e-4)


def test_a_rate_too_restless_to_follow_gets_no_bound():
    problem = epiplan.load(sir({"parameters.beta": "0.4 + 0.01 * sin(1e4 * t)"})).problem
    outcome = solve(problem, Settings(engine="search"))
    assert (outcome.status, outcome.bound) == ("unknown", None)
    assert "too quickly" in outcome.stopped
