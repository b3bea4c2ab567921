from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.exhaustive import Exhaustive
from support.random_scenarios import random_case
from support.scenarios import sir

import epiplan
from epiplan.engines.run import Run, Settings
from epiplan.engines.search.focus import Focus
from epiplan.engines.search.improvement import improvements, rounded
from epiplan.engines.search.passes import Search
from epiplan.engines.search.restarts import explore, improve_locally


def searching(scenario):
    return Search(Run(epiplan.load(scenario).problem, Settings()), ThreadPoolExecutor(1))


def test_rounding_keeps_the_running_total_and_obeys_the_rules():
    shares = {"lockdown@on": np.full(16, 0.25)}
    free = rounded(searching(sir({"schedule.step_days": 7})).automaton, shares)
    automaton = searching(sir({"schedule.step_days": 7, "levels[1].min_days": 14})).automaton
    on, held = (automaton.values["lockdown@on"][path] for path in (free, rounded(automaton, shares)))
    assert abs(np.cumsum(on - 0.25)).max() <= 0.5
    assert held.sum() == 4
    assert "010" not in "".join(f"{each:.0f}" for each in held)


@pytest.mark.parametrize("seed", [201, 202, 203, 204, 206, 207])
def test_many_paths_at_once_are_judged_as_exhaustive_search_does(seed):
    case = random_case(seed, mixed=True)
    if case.kept:
        case = random_case(seed + 10, mixed=True)
    search, oracle, options = searching(case.scenario), case.oracle, epiplan.load(case.scenario).options
    numbers = {options.named(mode): i for i, mode in enumerate(search.automaton.modes)}
    whole = oracle.ends == oracle.ends.max()
    paths = np.array(
        [[numbers[mode] for mode in path] for path, kept in zip(oracle.paths, whole, strict=True) if kept]
    )
    margin, loss = search.points.follow(paths)
    valid = margin <= 0
    assert (oracle.valid(case.scenario, -1e-3)[whole] <= valid).all()
    assert (valid <= oracle.valid(case.scenario, 1e-2)[whole]).all()
    assert loss[valid] == pytest.approx(oracle.values(case.scenario)[whole][valid], rel=1e-2)


def test_breeding_from_doing_everything_reaches_the_optimum():
    scenario = sir({"schedule.step_days": 14, "levels[1].min_days": 28, "limits.always": ["I <= 9000"]})
    search = searching(scenario)
    start = [int(search.automaton.values["lockdown@on"].argmax())] * search.automaton.layers
    *_, last = filter(None, improvements(search.points, [start], 0))
    assert search.points.follow(np.array([last]))[1] == Exhaustive(scenario, []).best(scenario)[1]


@pytest.mark.parametrize("fresh", [True, False])
def test_focused_beams_reach_the_optimum(fresh):
    scenario = sir({"schedule.step_days": 14, "levels[1].min_days": 28, "limits.always": ["I <= 9000"]})
    search = searching(scenario)
    start = [int(search.automaton.values["lockdown@on"].argmax())] * search.automaton.layers
    explore(search, [] if fresh else [start], 0)
    assert search.run.loss == Exhaustive(scenario, []).best(scenario)[1]


def test_a_focus_keeps_the_thrifty_states_and_not_the_cheap_ones():
    places = np.repeat(np.arange(10.0), 2)[:, None]
    spent = 5 * places[:, 0] + [0, 3] * 10
    rows, _ = Focus(5, np.ones((1, 1), bool), credit=1.0, ridge=1e-9).shortlist(places, spent)
    assert rows.tolist() == list(range(0, 20, 2))


def test_the_relaxation_alone_finds_the_best_twenty_days_of_lockdown(monkeypatch):
    monkeypatch.setattr("epiplan.engines.search.restarts._IDLE_BEAMS", 0)
    changes = {
        "schedule": {"days": 100, "step_days": 2},
        "limits": {"max_cost": 20},
        "objective.minimize": "final(N - S)",
    }
    search = searching(sir(changes))
    improve_locally(search)
    windows = np.array([[start <= k < start + 10 for k in range(50)] for start in range(41)])
    on = int(search.automaton.values["lockdown@on"].argmax())
    assert search.run.loss <= search.points.follow(np.where(windows, on, 1 - on))[1].min() * (1 + 1e-6)
