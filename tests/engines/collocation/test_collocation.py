"""Controls against optima that are known in closed form, or from another optimiser."""

import math
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize
from support.scenarios import flows, sir, template

import epiplan
from epiplan.engines.collocation import notches
from epiplan.engines.run import Run, Settings, Stop
from epiplan.engines.smooth import nlp
from epiplan.scenario.file.reading import changed

CONTROL = {"name": "u", "min": 0, "max": 1, "cost_per_day": "u**2"}


@pytest.fixture(autouse=True)
def short_bounds(monkeypatch):
    monkeypatch.setattr(notches, "_WORTHWHILE", math.inf)
    monkeypatch.setattr("epiplan.engines.search.passes._FIRST_WIDTHS", (30, 30))


def draining(changes=None, **control):
    """X ends at 1,000 times exp(-sum of u), so the goal asks that u add up to 2 over 8 days."""
    scenario = {
        "model": {"population": 1000, "flows": flows("X Y u * X")},
        "controls": [CONTROL | control],
        "schedule": {"days": 8, "step_days": 1},
        "limits": {"at_end": ["X <= 1000 * exp(-2)"]},
    }
    return changed(scenario, changes or {})


def daily(result):
    return result.trajectory()["u"][:-1]


def planned(scenario, **options):
    result = epiplan.plan(scenario, engine="collocation", **options)
    assert result.verification.verdict == "proved"
    return result


@pytest.mark.parametrize(
    ("scenario", "best"),
    [
        (draining(), [0.25] * 8),
        (draining(forbidden={"from": 2, "until": 5}), [0.4, 0.4, 0, 0, 0, 0.4, 0.4, 0.4]),
        (draining(forced={"until": 1}), [1] + [1 / 7] * 7),
        (draining(forced={"from": 6, "max": 0.1}), [0.3] * 6 + [0.1] * 2),
        (draining(delay_days=3), [0.4] * 5 + [0] * 3),
        (draining(max_change=0.1), [0.1, 0.2] + [1.7 / 6] * 6),
        (draining({"limits.always": "u <= 0.1 or t >= 3.5"}), [0.1] * 4 + [0.4] * 4),
        (
            draining(
                {
                    "parameters.k": 1,
                    "model.flows[0].rate": "k * u * X",
                    "uncertainty.draws": [{"k": 1}, {"k": 0.5}],
                }
            ),
            [0.5] * 8,
        ),
    ],
    ids=["even", "forbidden", "forced", "capped", "delayed", "ramp", "either", "draws"],
)
def test_the_optimum_of_a_quadratic_cost(scenario, best):
    result, cost = planned(scenario), sum(u**2 for u in best)
    assert daily(result) == pytest.approx(best, abs=2e-3)
    assert cost * (1 - 1e-8) <= result.cost <= cost * (1 + 1e-4)
    assert 0 < result.bound <= cost


def test_discounting_puts_effort_off():
    result = planned(
        draining({"objective.discount_per_year": 1, "schedule": {"days": 800, "step_days": 100}}, max=0.01)
    )
    rate = math.log(2) / 365
    weights = -np.diff(np.exp(-rate * np.arange(0, 801, 100))) / rate
    assert result.cost == pytest.approx(0.02**2 / (1 / weights).sum(), rel=1e-4)


def test_a_budget_and_a_final_value():
    result = planned(draining({"limits": {"max_cost": 0.5}, "objective.minimize": "final(X)"}))
    assert result.objective == pytest.approx(1000 * math.exp(-2), rel=1e-4)
    assert 0 < result.bound <= 1000 * math.exp(-2)


def test_what_no_intensity_can_reach_is_infeasible():
    assert epiplan.plan(draining(max=0.24), engine="collocation").status == "infeasible"


def test_an_infeasible_answer_is_explained():
    assert "cannot be met" in str(epiplan.plan(draining(max=0.2)))


def test_no_limit_and_no_objective_names_a_state():
    scenario = sir(
        {"levels": None, "limits": None, "controls": [CONTROL], "parameters.beta": "0.4 * (1 - u)"}
    )
    assert planned(scenario).cost == 0


@pytest.mark.parametrize(
    ("cost", "least"), [("10 + log(u)", 10 + math.log(0.001)), ("1 + u * log(u)", 0.994)]
)
def test_a_cost_with_no_value_at_zero_rules_out_nothing_near_it(cost, least):
    limits = {"always": ["u >= 0.001", "u <= 0.002 or u >= 2"]}
    result = epiplan.plan(draining({"limits": limits}, cost_per_day=cost), engine="collocation")
    assert result.status != "infeasible"
    assert result.bound is None or result.bound <= 8 * least


def test_a_state_is_held_to_its_bound(monkeypatch):
    monkeypatch.setattr("epiplan.engines.choice.ENGINES", ("local",))
    domain = epiplan.Domain()
    domain.state("x", 0.1, rate="u * x * (1 - x) - 0.1 * sin(x)", upper=0.2)
    domain.action("u", 0, 1)
    domain.each_step("Dt == 1")
    domain.final_reward("x")
    assert epiplan.solve(domain, horizon=30).objective == pytest.approx(0.2, rel=1e-4)


def test_a_pass_that_is_cut_short_leaves_its_bound(monkeypatch):
    def cut_short(search, *_):
        search.run.raise_floor(1e-3)
        raise Stop

    monkeypatch.setattr(notches.Search, "bound", cut_short)
    run = Run(epiplan.load(draining()).problem, Settings())
    with pytest.raises(Stop):
        notches.bound_by_intervals(run)
    assert run.floor == 1e-3


def test_doing_nothing_is_optimal_where_it_is_valid():
    result = planned(draining({"limits": None}))
    assert (result.status, result.cost, len(result.periods)) == ("optimal", 0, 1)


def test_the_earliest_finish_gets_a_plan_and_plain_words():
    result = planned(draining({"schedule.finish": "earliest"}, max=0.7))
    assert (result.periods[-1].end_day, result.bound) == (3, None)
    assert result.cost == pytest.approx(4 / 3, rel=1e-4)
    assert "No bound is known" in str(result)


def test_replanning_keeps_the_values_taken():
    kept = [{"start_day": 0, "end_day": 8, "controls": {"u": 0.123}}]
    result, rest = planned(draining(), keep=kept, until=4), (2 - 4 * 0.123) / 4
    assert daily(result) == pytest.approx([0.123] * 4 + [rest] * 4, abs=1e-3)
    assert result.bound <= 4 * (0.123**2 + rest**2) <= result.cost


def test_replanning_from_a_plan_that_runs_along_its_limit(monkeypatch):
    """With nothing new known, the rest of the first plan is the answer. The descent must find it too."""
    scenario = template("intensity", {"schedule.days": 98})
    first = planned(scenario)
    monkeypatch.setattr("epiplan.api.scenarios.carried_on", lambda *_: None)
    assert planned(scenario, keep=first, until=56).cost == pytest.approx(first.cost, rel=1e-4)


def test_replanning_is_never_worse_than_carrying_on(monkeypatch):
    monkeypatch.setattr("epiplan.engines.collocation.engine.descend", lambda *_: None)
    kept = [{"start_day": i, "end_day": i + 1, "controls": {"u": (2500 + i) / 10_000}} for i in range(8)]
    assert daily(planned(draining(max=0.9), keep=kept, until=4)) == [each["controls"]["u"] for each in kept]


def test_a_control_beside_a_measure_with_rules():
    """The measure adds 0.5 a day for three days at least. Each choice of its days leaves an even control."""
    measure = {
        "name": "drive",
        "cost_per_day": 0.1,
        "set": {"extra": 0.5},
        "min_days": 3,
        "max_total_days": 3,
    }
    changes = {"parameters.extra": 0, "model.flows[0].rate": "(u + extra) * X", "measures": [measure]}
    result, best = planned(draining(changes)), min(0.1 * n + (2 - n / 2) ** 2 / 8 for n in range(4))
    assert result.cost == pytest.approx(best, rel=1e-4)
    assert result.bound <= best


def epidemic(objective, always=()):
    changes = {
        "levels": None,
        "controls": [CONTROL | {"max": 0.6}],
        "model.flows[0].rate": "beta * (1 - u) * S * I / N",
    }
    return sir(
        changes
        | {
            "schedule": {"days": 60, "step_days": 20},
            "objective.minimize": objective,
            "limits.always": list(always),
        }
    )


def followed(values):
    """The cost, the peak, the final size and the area over 3,000 of that epidemic."""
    state, peak = [99_900, 100, 0], 0
    for u in values:

        def slopes(_, y, u=u):
            new = 0.4 * (1 - u) * y[0] * y[1] / 1e5
            return [-new, new - 0.2 * y[1], max(y[1] - 3000, 0)]

        path = solve_ivp(slopes, (0, 20), state, t_eval=np.linspace(0, 20, 400), rtol=1e-8, atol=1e-6).y
        state, peak = path[:, -1], max(peak, path[1].max())
    return 20 * sum(u**2 for u in values), peak, 1e5 - state[0], state[2]


@pytest.mark.parametrize(
    ("objective", "factors"),
    [
        ("cost + 1e-3 * peak(I) + 1e-5 * final(N - S)", [1, 1e-3, 1e-5, 0]),
        ("2 * cost + 1e-4 * integral(max(I - 3000, 0))", [2, 0, 0, 1e-4]),
    ],
)
def test_a_mixed_objective_against_nelder_and_mead(objective, factors):
    def loss(values):
        return np.dot(factors, followed(values))

    start = min(product((0.1, 0.4), repeat=3), key=loss)
    best = minimize(
        loss, start, method="Nelder-Mead", bounds=[(0, 0.6)] * 3, options={"xatol": 1e-2, "fatol": 1e-3}
    ).fun
    result = planned(epidemic(objective))
    assert result.bound <= result.objective <= best * (1 + 1e-4)
    assert result.objective == pytest.approx(loss(daily(result)[::20]), rel=1e-5)
    parts = result.to_dict()["parts"]
    assert sum(each["factor"] * each["value"] for each in parts) == pytest.approx(result.objective, rel=1e-5)


def test_a_cap_between_the_nodes_is_met_closely():
    (extreme,) = planned(epidemic("cost", ["I <= 7000"])).verification.extremes
    assert 0 <= extreme.headroom < 0.5


@pytest.mark.parametrize("stop", [KeyboardInterrupt, "fail"])
def test_the_best_constant_plan_stands_when_the_descent_does_not_end(monkeypatch, stop):
    def interrupted(_):
        raise KeyboardInterrupt

    if stop == "fail":
        monkeypatch.setattr(nlp, "_COLD", {"max_iter": 0})
        monkeypatch.setattr(nlp, "_WARM", {"max_iter": 0})
    else:
        solve = nlp.SmoothProgram.solve
        monkeypatch.setattr(
            nlp.SmoothProgram, "solve", lambda p, a, b, _: solve(p, a, b, lambda: interrupted(0))
        )
    result = planned(draining({"limits.at_end": "X <= 1000 * exp(-1.99)"}))
    assert result.cost <= 0.5
    assert all(a == b for a, b in pairwise(daily(result)))
