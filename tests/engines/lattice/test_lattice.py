import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.bailey_cases import scenario

import epiplan
from epiplan.engines.lattice import graph
from epiplan.engines.lattice.geometry import Motion


@pytest.mark.parametrize("b", [0.05, 0.2, 0.2 + 1e-12, 0.6])
def test_a_step_follows_baileys_equations(b):
    def slopes(_, state):
        infections = b * state[0] * state[1] / sum(state)
        return [-infections, infections - 0.2 * state[1]]

    end = solve_ivp(slopes, (0, 14), [0.9, 0.1], "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    assert Motion(b, 0.2, []).change(np.log([1 / 9]), 14.0)[0] == pytest.approx(np.log(end.sum()), rel=1e-9)


def test_a_lattice_that_grows_too_large_gives_way_to_the_search(monkeypatch):
    monkeypatch.setattr(graph, "_MAX_EDGES", 10)
    result = epiplan.plan(scenario())
    assert (result.status, result.cost, result.engine) == ("optimal", 70, "search")
