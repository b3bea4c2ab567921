"""What holds for every test: none depends on how fast or how busy the machine is."""

import pytest

from epiplan.answers import explanation
from epiplan.answers.alerts import yardstick
from epiplan.engines.run import Run
from epiplan.engines.scip import horizons
from epiplan.engines.scip.closed_forms import preparation
from epiplan.sweeps import cluster

AMPLE_SECONDS = 3600.0
# Between them, these use every dependency.
LOWEST = (
    *("formats/", "system/", "formulas/", "data/tables/", "data/values/", "report/", "web/", "test_manual"),
    *("scip/test_process", "test_odes_are_solved_symbolically", "test_a_rover_clears_a_wall"),
    *(
        *("sweeps/test_cluster", "native/", "search/test_search"),
        "data/formats/",
        "fitting/test_observations",
    ),
)
# Each takes over five seconds, mostly to start other processes.
SLOW = (
    *(
        "on_a_cluster_that_loses_a_worker",
        "test_commands[docs/tutorial.md]",
        "before_a_jump_for_every_engine",
    ),
    "test_commands[README.md]",
    *("free_steps_weighs_a_peak", "the_window_of_morris"),
    *("below_the_solvers_tolerances", "free_durations_agrees_with_its_odes", "example_runs_and_plots"),
)


def pytest_itemcollected(item):
    if any(part in item.nodeid for part in SLOW):
        item.add_marker("slow")
    if any(part in item.nodeid for part in LOWEST) and "tutorial" not in item.nodeid:
        item.add_marker("lowest")


@pytest.fixture(autouse=True)
def ample_time(monkeypatch):
    """No time limit of a second or more runs out. A test of a limit moves the clock, or gives no time."""
    remaining = Run.remaining.fget
    ample = property(lambda run: remaining(run) + AMPLE_SECONDS * (run.settings.time_limit >= 1))
    monkeypatch.setattr(Run, "remaining", ample)
    monkeypatch.setattr(explanation, "_MOST_SECONDS", AMPLE_SECONDS)
    monkeypatch.setattr(explanation, "_OVERTIME_SECONDS", AMPLE_SECONDS)
    monkeypatch.setattr(horizons, "_REFUTATION_SECONDS", AMPLE_SECONDS)
    monkeypatch.setattr(preparation, "SYMBOLIC_SECONDS", AMPLE_SECONDS)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", AMPLE_SECONDS)


@pytest.fixture(autouse=True)
def brief_yardstick(monkeypatch):
    """Every printed plan is compared with an alert rule, and few tests look at that."""
    monkeypatch.setattr(yardstick, "_EFFORT_PER_DRAW", 500)
