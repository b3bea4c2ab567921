"""How a fit's parameters go on wandering."""

import pickle

import numpy as np
import pytest

from epiplan.scenario.drift import Drift, Walk, step_of


def test_paths_hold_to_the_end_of_the_data_and_then_spread_as_the_root_of_time():
    drift = pickle.loads(pickle.dumps(Drift((Walk("R0", ("R0",), 0.01, 100, 0.02),), (0, 7))))
    runs = [{"R0": 1.5}] * 4000 + [{"R0": 2, step_of("R0"): 0}]
    path = drift.paths(runs, [0, 7, 11, 107], np.random.default_rng(0))["R0"]
    assert (path[:2, :-1] == 1.5).all()
    assert np.log(path[2:, :-1]).std(axis=1) == pytest.approx([0.04, 0.2], rel=0.05)
    assert (path[:, -1] == 2).all()


@pytest.mark.parametrize("low", [0, 0.1])
def test_paths_fill_their_range_and_never_leave_it(low):
    drift = Drift((Walk("share", ("share[a]", "share[b]"), low, 0.4, 0.5),))
    paths = drift.paths([{"share[a]": 0.39}] * 4000, [1, 400], np.random.default_rng(0))
    assert drift.names == tuple(paths)
    assert low < paths["share[b]"].min() < paths["share[b]"].max() < 0.4
    assert np.median(paths["share[a]"][-1]) == pytest.approx(0.2, rel=0.05)
