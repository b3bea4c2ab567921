"""A change of units changes no answer, in any engine; and terms of very different sizes all count."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from support.bailey_cases import outcomes
from support.domain_texts import domain_text, saved
from support.units import DOMAINS, Units, doses, far, outbreak, scenario_units

import epiplan
from epiplan.engines.scip.program.builder import Builder, combined
from epiplan.engines.scip.program.conditioning import FAINT

MOTION = {
    "also": "state_continuous: v",
    "odes": "dd(x, Dt) == v; dd(v, Dt) == u",
    "initials": "x == 0; v == 0",
    "goals": "x == 300; v == 0",
}
FAULTS = {
    "a rate over a population": (
        None,
        0,
        {
            "also": "action_boolean: L",
            "odes": "dd(x, Dt) == u/1.4e9 + L",
            "steps": "0 <= u <= 1.4e9; Dt == 1",
            "goals": "x >= 0.5",
            "reward": "-L",
        },
    ),
    **{
        f"a small factor on a large {kind} action": (
            1,
            0,
            {
                "also": f"action_{kind}: n",
                "odes": "",
                "transitions": "x_dash == x + 1e-9*n + u",
                "steps": "0 <= n <= 2e9; 0 <= u <= 1; Dt == 1",
                "goals": "x >= 1.5",
                "reward": "-u",
            },
        )
        for kind in ("continuous", "integer")
    },
    "a small reward": (2, -3e-8, MOTION | {"steps": "-2 <= u <= 1; Dt <= 100", "reward": "-1e-9*Dt"}),
    "slow motion": (2, -3e6, MOTION | {"steps": "-2e-10 <= u <= 1e-10; Dt <= 1e7"}),
    "an offset": (
        1,
        -500,
        {"initials": "x == 1e9", "steps": "0 <= u <= 1; Dt <= 2000", "goals": "x >= 1e9 + 500"},
    ),
    "loose limits": (2, -5, {"steps": "0 <= u <= 1; Dt <= 1e12", "temporal_constraints": "x <= 1e12"}),
    "a logarithm near zero": (1, -1, {"steps": "1e-20 <= u <= 1; Dt == 1; log(u) <= -30", "goals": ""}),
}


def assert_best(answer, best, proved):
    """`best` is the greatest reward. No plan may beat it through the tolerance, nor a bound cut it off."""
    assert (answer.status, answer.verification.verdict) == ("optimal" if proved else "feasible", "proved")
    assert best - 2e-4 * abs(best) <= answer.objective <= best + 1e-8 * abs(best)
    assert not proved or answer.bound >= best - 1e-8 * abs(best)


@pytest.mark.parametrize("name", FAULTS)
def test_no_term_is_lost(tmp_path, name):
    horizon, best, sections = FAULTS[name]
    assert_best(epiplan.solve(saved(tmp_path, domain_text(**sections)), horizon=horizon), best, True)


@pytest.mark.parametrize(
    ("engine", "make"),
    [*product(["scip"], DOMAINS), ("local", doses), ("local", far)],
    ids=lambda x: getattr(x, "__name__", x),
)
def test_domains(engine, make):
    units = Units.drawn(engine + make.__name__)
    domain, horizon, best = make(units)
    solution = epiplan.solve(domain, horizon=horizon, engine=engine)
    if best is None:
        assert solution.status == "infeasible"
    else:
        assert_best(solution, best * units.cost, engine == "scip")


@cache
def least(objective, cap):
    """By exhaustive search, in units of 1. None where there is no plan."""
    picks = np.array(list(product(range(2), repeat=7)))
    peak, removed = outcomes((0.25, 0.1), 0.15, 50, picks, 14)
    cost = 14 * picks.sum(axis=1)
    values = {"cost": cost, "final(R)": removed}[objective][(peak <= cap) & (cost <= 70)]
    return values.min() if len(values) else None


@pytest.mark.parametrize(("objective", "cap"), [("cost", 200), ("final(R)", 400), ("cost", 49)])
@pytest.mark.parametrize(("engine", "seed"), [*product(["lattice", "search"], range(6)), ("scip", 1)])
def test_scenarios_with_fixed_steps(engine, seed, objective, cap):
    units, best = scenario_units(seed), least(objective, cap)
    result = epiplan.plan(outbreak(units, objective, cap), engine=engine)
    assert result.status == ("infeasible" if best is None else "optimal")
    if best is not None:
        best *= units.cost if objective == "cost" else units.amount
        assert result.bound <= best * (1 + 1e-7)
        assert result.objective == pytest.approx(best, rel=2e-4, abs=0)


def test_a_scenario_with_free_steps():
    units = scenario_units(2)
    proved = epiplan.plan(outbreak(units, free=True), engine="scip")
    other = scenario_units(3)
    found = epiplan.plan(outbreak(other, free=True), engine="local")
    assert (proved.status, found.status) == ("optimal", "feasible")
    assert proved.bound / units.cost <= found.objective / other.cost <= least("cost", 200)
    assert proved.objective / units.cost == pytest.approx(found.objective / other.cost, rel=2e-4)


@pytest.mark.parametrize("engine", ["lattice", "search"])
def test_a_budget_missed_by_less_than_the_tolerance_is_missed(engine):
    scenario = outbreak(Units())
    scenario["limits"]["max_cost"] = float(least("cost", 200)) * (1 - 2e-10)
    assert epiplan.plan(scenario, engine=engine).status == "infeasible"


def test_a_faint_term_widens_its_row_by_all_that_it_could_add():
    model = Builder()
    large, faint = model.variable((0, 1)), model.variable((0, 1e9))
    model.require(combined((1, large), (FAINT / 10, faint)), 1.5, 3, lift=False)
    assert model.program().rows == [(large, pytest.approx(0.5), 3)]
