"""Final and integral rewards, and general problems that the engines for fixed steps take."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epiplan
from epiplan.engines.collocation import notches


def fishing():
    """The Lotka-Volterra fishing problem (Sager 2005), on eight steps."""
    domain = epiplan.Domain()
    domain.state("x", 0.5, rate="x - x*y - 0.4*x*w")
    domain.state("y", 0.7, rate="-y + x*y - 0.2*y*w")
    domain.each_step("Dt == 0.75")
    return domain


@pytest.fixture(scope="module")
def least_deviation():
    choices = np.array(list(product((0, 1), repeat=8))).T
    state = np.repeat([0.5, 0.7, 0], choices.shape[1])
    for w in choices:

        def slopes(_, flat, w=w):
            x, y, _ = flat.reshape(3, -1)
            return np.ravel([x - x * y - 0.4 * x * w, -y + x * y - 0.2 * y * w, (x - 1) ** 2 + (y - 1) ** 2])

        state = solve_ivp(slopes, (0, 0.75), state, rtol=1e-10, atol=1e-12).y[:, -1]
    return state.reshape(3, -1)[2].min()


@pytest.mark.parametrize("written", ["integral", "final", "global"])
def test_three_ways_to_write_one_reward(written, least_deviation):
    domain, heard = fishing(), []
    domain.action("w", kind="boolean")
    if written == "integral":
        domain.integral_reward("-(x - 1)**2 - (y - 1)**2")
    else:
        domain.state("J", 0, rate="(x - 1)**2 + (y - 1)**2")
    if written == "final":
        domain.final_reward("-J")
    if written == "global":
        domain.design("Z", 0, 20)
        domain.goal("2 * J <= Z")
        domain.reward("-Z * Dt / 12")
    solution = epiplan.solve(domain, horizon=8, progress=heard.append)
    assert (solution.status, solution.to_dict()["engine"]) == ("optimal", "search")
    assert heard[-1].objective == solution.objective == pytest.approx(-least_deviation, rel=1e-4)
    assert solution.bound >= -least_deviation * (1 + 1e-7)


def test_a_real_action_does_at_least_as_well(least_deviation, monkeypatch):
    monkeypatch.setattr(notches, "_WORTHWHILE", math.inf)
    domain = fishing()
    domain.action("w")
    domain.each_step("0 <= w <= 1")
    domain.integral_reward("-(x - 1)**2 - (y - 1)**2")
    solution = epiplan.solve(domain, horizon=8)
    assert solution.to_dict()["engine"] == "collocation"
    assert -least_deviation < solution.objective <= solution.bound


@pytest.mark.parametrize("engine", ["scip", "local"])
def test_free_steps(engine, tmp_path):
    """At full speed for a time T it earns 4 T - T**2 / 2 - T, which is most at T = 3."""
    (tmp_path / "run.txt").write_text(
        "pvariables:\nstate_continuous: x\naction_continuous: u\nodes:\ndd(x, Dt) == u\ninitials:\nx == 0\n"
        "instantaneous_constraints:\n0 <= u <= 1\nDt <= 10\nreward:\n-Dt\n"
        "final_reward:\n4 * x\nintegral_reward:\n-x\n"
    )
    solution = epiplan.solve(tmp_path / "run.txt", horizon=1, engine=engine)
    assert solution.objective == pytest.approx(4.5, rel=2e-4)
    assert solution.status == ("optimal" if engine == "scip" else "feasible")


def test_a_scenario_with_free_steps_weighs_a_peak_against_the_cost():
    """X grows by 1 a day unless it is held, which costs 0.5 a day, or 2."""
    for price, best in ((0.5, 5), (2, 10)):
        scenario = {
            "model": {"population": 1e6, "flows": [{"from": "S", "to": "X", "rate": "k * S / N"}]},
            "parameters": {"k": 1},
            "levels": [{"name": "open"}, {"name": "held", "cost_per_day": price, "set": {"k": 0}}],
            "schedule": {"days": 10, "step_days": {"min": 0, "max": 10}, "steps": 2},
            "limits": {"at_end": ["X >= 2", "X <= 8"]},
            "objective": {"minimize": "cost + 0.5 * peak(X) + 0.5 * peak(X + 0 * S)"},
        }
        assert epiplan.plan(scenario).objective == pytest.approx(best + (1 if price < 1 else 2), rel=1e-4)
