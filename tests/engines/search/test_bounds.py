"""Grids and tangents against exhaustive search, with heavy cutting, dropping and forgetting."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from support.exhaustive import Exhaustive
from support.random_scenarios import random_case
from support.scenarios import city, flows, sir

import epiplan
from epiplan.api.scenarios import periods_from
from epiplan.engines.choice import solve
from epiplan.engines.run import Run, Settings, Stop
from epiplan.engines.search import diagram, passes
from epiplan.engines.search.convex import floor
from epiplan.engines.search.grid import refinement, strides
from epiplan.engines.search.grid.axes import axes_of
from epiplan.engines.search.passes import Search
from epiplan.scenario.periods import keeping

SAMPLING = 2e-4
"""The exhaustive search samples eight times a day, so it can miss about this share of a peak."""


def searching(problem):
    return Search(Run(problem, Settings()), ThreadPoolExecutor(1))


def problem_of(case):
    loaded = epiplan.load(case.scenario)
    if not case.kept:
        return loaded.problem
    return keeping(loaded, periods_from(case.keeping["keep"], loaded), int(case.keeping["until"]))


def axes(search):
    return axes_of(search.problem, search.schedule, search.cells.highest, search.automaton.budget)


def grid_floors(problem, best, coarser=1):
    """After each pass, given that a plan a little worse than the best is known."""
    search, floors = searching(problem), []
    if best is not None:
        search.run.plan, search.run.loss = search.automaton.plan([0]), best + 0.2 * abs(best) + 1
    grid = axes(search)
    grid = refinement.Refinement(search.run, search.points, replace(grid, sides=grid.sides * coarser))
    while len(floors) < 9:
        more = grid.refine()
        floors.append(search.run.floor)
        if not more:
            break
    return floors


def two_groups(seed):
    """Each has its own cap and measure, and some have waning, a delay, a goal or a floor on the cases."""
    rng = np.random.default_rng(seed)
    rows = []
    for own, other in ("ab", "ba"):
        rows += [
            f"S{own} E{own} b{own} * S{own} * (I{own} + 0.1 * I{other}) / 5000",
            f"E{own} I{own} E{own} / 2",
        ]
        rows += [f"I{own} H{own} 0.04 * I{own}", f"I{own} R{own} 0.2 * I{own}", f"H{own} R{own} H{own} / 5"]
        rows += [f"R{own} S{own} R{own} / 40"] * (seed % 3 == 0) + [f"- S{own} 20"] * (seed % 4 == 1)
    scenario = {
        "model": {"population": 10_000, "flows": flows(*rows)},
        "parameters": {"ba": round(rng.uniform(0.5, 0.8), 2), "bb": round(rng.uniform(0.4, 0.7), 2)},
        "initial": {"Sb": 4950, "Ia": int(rng.integers(40, 150)), "Ib": int(rng.integers(0, 50))},
        "levels": [{"name": "open"}],
        "measures": [
            {"name": x, "cost_per_day": round(rng.uniform(0.5, 2), 1), "scale": {f"b{x}": 0.25}} for x in "ab"
        ],
        "schedule": {
            "days": 30,
            "step_days": 6,
            "delay_days": [0, 0, 2, 7][seed % 4],
            "release_days": seed % 2 * 4,
        },
    }
    oracle = Exhaustive(scenario, [])
    caps = [f"{x} <= {np.quantile(oracle.peak(x), rng.uniform(0.08, 0.3)) * 1.01:.5g}" for x in ("Ha", "Hb")]
    scenario["limits"] = {"always": caps + ["Ia >= 10"] * (seed % 5 == 0)}
    return scenario, oracle.best(scenario, -SAMPLING)


def gridded(seed):
    """The first case from this seed on that a grid takes."""
    while axes(searching(problem_of(case := random_case(seed, mixed=seed % 3 == 0)))) is None:
        seed += 1000
    return case


@pytest.mark.parametrize("seed", [300 + i for i in range(26) if (300 + i) % 13 != 4])
def test_no_grid_exceeds_the_optimum_and_a_fine_one_meets_it(seed, monkeypatch):
    case = gridded(seed)
    best = case.oracle.best(case.scenario, -SAMPLING)
    monkeypatch.setattr(strides, "_BRANCHING", 1 + 3 * (seed % 2))
    monkeypatch.setattr(refinement, "_MOST_MOVES", 2 if seed % 4 == 0 else 2000)
    floors = grid_floors(problem_of(case), best and best[1], coarser=4)
    monkeypatch.setattr(refinement, "_LEAF_BYTES", 2e7)  # So that only a few nodes fit in a layer.
    narrow = grid_floors(problem_of(case), best and best[1])
    if best is not None:
        assert max(floors + narrow) <= best[1] + SAMPLING * abs(best[1]) + 1e-9
    if (eased := case.oracle.best(case.scenario, 0.1)) is not None:
        assert floors[-1] >= eased[1] - 0.1 * abs(eased[1])


@pytest.mark.parametrize("seed", range(12))
def test_no_bound_for_two_groups_exceeds_the_optimum(seed, monkeypatch):
    scenario, best = two_groups(seed)
    search = searching(epiplan.load(scenario).problem)
    floor.raise_floor(search.run, search.points)
    assert search.run.floor <= best[1]
    assert search.run.floor > 0 or seed % 3 == 0  # Such quick waning hides how many are left.
    monkeypatch.setattr(strides, "_BRANCHING", 1)
    assert max(grid_floors(search.run.problem, best[1])) <= best[1] + 1e-9


@pytest.mark.parametrize("seed", range(400, 439))
def test_no_tangent_exceeds_the_optimum(seed):
    case = random_case(seed)
    scenario = case.scenario | {"objective": {"minimize": "cost"}}
    search = searching(problem_of(replace(case, scenario=scenario)))
    floor.raise_floor(search.run, search.points)
    best = case.oracle.best(scenario, -SAMPLING)
    assert search.run.floor <= (best[1] + 1e-9 if best else math.inf)


def test_tangents_price_exponential_growth_exactly():
    # Growth is exp(0.2 t) when open and exp(0.05 t) in lockdown, so exp(12.5) takes 66 of 112 days.
    changes = {"model.population": 1e15, "initial.I": 1, "limits.always": [f"I <= {math.exp(12.5)}"]}
    search = searching(epiplan.load(sir(changes)).problem)
    floor.raise_floor(search.run, search.points)
    assert 65.9 < search.run.floor <= 66


@pytest.mark.parametrize("seed", range(500, 512))
def test_rules_that_are_let_go_leave_a_bound(seed, monkeypatch):
    monkeypatch.setattr(diagram, "_FEW_MEMORIES", 1)
    case = random_case(seed)
    search, best = searching(problem_of(case)), case.oracle.best(case.scenario, -SAMPLING)
    found = search.prove(3)
    if best is not None:
        assert search.run.finish <= best[0]
        assert search.problem.earliest or found.floor <= best[1] + SAMPLING * abs(best[1]) + 1e-9


@pytest.mark.parametrize("seed", range(600, 626))
def test_a_pass_that_is_cut_short_leaves_a_bound(seed, monkeypatch):
    case = random_case(seed, mixed=seed % 2 == 0)
    search, best = searching(problem_of(case)), case.oracle.best(case.scenario, -SAMPLING)
    stop_at(search.automaton.layers - 1 - seed % 3, monkeypatch)
    with suppress(Stop):
        search.prove(3 + 40 * (seed % 4))
    assert best is None or search.run.floor <= best[1] + SAMPLING * abs(best[1]) + 1e-9


def test_a_pass_that_is_cut_short_charges_what_could_not_be_put_off(monkeypatch):
    # As above, growth to exp(12.5) is free. After 105 days that leaves 57 of lockdown, or nine weeks.
    changes = {"model.population": 1e15, "initial.I": 1, "limits.always": [f"I <= {math.exp(12.5)}"]}
    search = searching(epiplan.load(sir(changes | {"schedule.step_days": 7})).problem)
    stop_at(15, monkeypatch)
    with pytest.raises(Stop):
        search.prove(10_000)
    assert search.run.floor == 63


def stop_at(last, monkeypatch):
    expand = diagram.Pass._expand

    def stopping(self, layer, nodes):
        if layer == last:
            raise Stop
        return expand(self, layer, nodes)

    monkeypatch.setattr(diagram.Pass, "_expand", stopping)


def test_tangents_pass_over_a_loop_with_no_way_out():
    rows = flows("S I beta * S * I / N", "I R gamma * I", "R W R / 3", "W R W / 7")
    scenario = sir({"model.flows": rows, "limits.always": ["W <= 20000"]})
    search = searching(epiplan.load(scenario).problem)
    floor.raise_floor(search.run, search.points)
    assert search.run.floor <= Exhaustive(scenario, []).best(scenario)[1]


def test_coordinates_come_from_the_equations():
    rows = flows(
        *("a b beta * a * c / N", "f b beta * f * c / N", "b c b / 3", "c d gamma * c"),
        *("d a d / 200", "a f 900 * a / (a + 100)"),
    )
    search = searching(
        epiplan.load(sir({"model.flows": rows, "initial": {"c": 9}, "limits.always": ["c <= 99"]})).problem
    )
    found = axes(search)
    assert found.system.names[:3] == ["@scale", "@pool", "c@ratio"]
    assert [each.names for each in found.formulas] == [{"b", "c"}, {"a", "f"}, {"b", "c"}]
    assert "d" not in found.system.names


def test_an_outbreak_that_slows_itself_from_the_start_gets_a_grid():
    rows = flows("S E beta * S * I / N * exp(-I / 500)", "E I E / 3", "I R gamma * I")
    assert axes(searching(epiplan.load(sir({"model.flows": rows, "initial": {"I": 600, "E": 300}})).problem))


@pytest.mark.parametrize("delay", [0, 7, 16])
def test_a_final_term_is_charged_once_under_a_delay(delay):
    scenario = sir(
        {
            "schedule": {"days": 56, "step_days": 7, "delay_days": delay, "release_days": 14},
            "limits": {"max_cost": 21},
            "objective.minimize": "final(N - S)",
        }
    )
    best = Exhaustive(scenario, []).best(scenario)[1]
    assert grid_floors(epiplan.load(scenario).problem, best)[-1] == pytest.approx(best, rel=2e-3)


def test_a_bound_that_is_first_broken_after_the_grid_has_begun(monkeypatch):
    monkeypatch.setattr(passes, "_FIRST_WIDTHS", (1, 1))
    scenario = sir({"schedule.step_days": 14, "limits.always": ["I <= 9000"], "levels[1].set.beta": 0.1})
    problem, oracle = epiplan.load(scenario).problem, Exhaustive(scenario, [])
    for most in np.quantile(oracle.final("R")[0][oracle.valid(scenario, 0)], [0.5, 0.8, 0.95]) * 1.001:
        states = tuple(replace(x, upper=most) if x.name == "R" else x for x in problem.states)
        outcome = solve(replace(problem, states=states), Settings(engine="search"))
        best = oracle.best(scenario | {"limits": {"always": ["I <= 9000", f"R <= {most}"]}})
        assert (outcome.status, -outcome.objective) == ("optimal", best[1])


def test_a_grid_proves_the_city_with_a_beam_of_twenty(monkeypatch):
    monkeypatch.setattr(passes, "_FIRST_WIDTHS", (20, 20))
    monkeypatch.setattr(Search, "prove", lambda *_: diagram.Findings(exact=False))
    result = epiplan.plan(city({"schedule.days": 364}))
    assert (result.status, result.cost, result.bound) == ("optimal", 420, 420)
