"""Each engine against exhaustive search, on seeded random scenarios with every kind of rule."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.random_scenarios import random_case

import epiplan
from epiplan.api.scenarios import periods_from
from epiplan.engines.run import Run, Settings
from epiplan.engines.search.diagram import Aim, Pass
from epiplan.engines.search.passes import Search
from epiplan.scenario.periods import keeping

SAMPLING = 2e-4
"""The exhaustive search samples eight times a day, so it can miss about this share of a peak."""


def agrees(case, engine):
    scenario, oracle = case.scenario, case.oracle
    result = epiplan.plan(scenario, engine=engine, **case.keeping)
    eased, strict = oracle.best(scenario, SAMPLING), oracle.best(scenario, -SAMPLING)
    guessing = scenario.get("uncertainty", {}).get("share", 1) < 1
    if not result.periods:
        assert result.status == "infeasible" or guessing
        assert strict is None or result.status != "infeasible"
        return
    assert result.status == "optimal" or guessing
    assert result.verification.verdict == "proved"
    index = oracle.index(result.periods)
    assert oracle.valid(scenario, 1e-6)[index]
    assert result.cost == pytest.approx(oracle.costs[index])
    assert result.objective == pytest.approx(oracle.values(scenario)[index], rel=SAMPLING)
    assert oracle.ends[index] >= eased[0]
    if strict is not None and result.bound is not None:
        assert (oracle.ends[index], result.bound) <= (strict[0], strict[1] + SAMPLING * abs(strict[1]) + 1e-9)


@pytest.mark.parametrize("seed", range(70))
def test_search(seed):
    agrees(random_case(seed), "search")


@pytest.mark.parametrize("engine", ["lattice", "search"])
@pytest.mark.parametrize("seed", range(40))
def test_bailey_models(seed, engine):
    agrees(random_case(seed, lattice=True), engine)


@pytest.mark.parametrize("seed", [*range(24), 1281])
def test_draws(seed):
    agrees(random_case(seed, draws=True), "auto")


@pytest.mark.parametrize("seed", range(200, 240))
def test_mixed_objectives(seed):
    agrees(random_case(seed, draws=seed % 5 == 0, mixed=True), "search")


@pytest.mark.parametrize("seed", range(100, 166))
def test_no_bound_exceeds_the_optimum_at_any_width(seed):
    case = random_case(seed, mixed=seed >= 142)
    loaded, best = epiplan.load(case.scenario), case.oracle.best(case.scenario, -SAMPLING)
    problem = loaded.problem
    if case.kept:
        problem = keeping(loaded, periods_from(case.keeping["keep"], loaded), int(case.keeping["until"]))
    with ThreadPoolExecutor(1) as pool:
        search = Search(Run(problem, Settings()), pool)
        layers = search.automaton.layers
        floors = []
        for width in (1, 2, 5, 20, 100, 10_000):
            if best is not None and problem.earliest:
                layers = case.oracle.times.index(best[0])
                soonest = Pass(
                    search.boxes, search.cells, Aim(layers, soonest=True), width, 1e-4, 10**6
                ).run()
                assert soonest.paths
            for cutoff in (math.inf, *(best[1] * share + 1 for share in (0.8, 1.5) if best)):
                floors.append(
                    Pass(search.boxes, search.cells, Aim(layers, cutoff), width, 1e-4, 10**6).run().floor
                )
    if best is not None:
        assert max(floors) <= best[1] + SAMPLING * abs(best[1]) + 1e-9
    elif case.oracle.best(case.scenario, 1e-2) is None:
        assert floors[-1] == math.inf
