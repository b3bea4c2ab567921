"""Sweeps on a real Dask scheduler, with workers in processes of their own, all on loopback."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from epiplan import InputError, SolverError, check
from epiplan.sweeps import cluster, sweep

FIRST = {}
SECOND = {"schedule.days": 364, "schedule.finish": "earliest", "limits.at_end": ["R >= 0.8 * N"]}
RATES = [
    {"parameters.beta": beta, "levels.lockdown.set.beta": lockdown, "parameters.gamma": gamma}
    for beta, lockdown, gamma in ((0.2, 0.1, 0.15), (0.25, 0.15, 0.2))
]
CASES = [problem | rates for problem in (FIRST, SECOND) for rates in RATES]
GRID = {"limits.always[0]": [200, 250], "schedule.step_days": [14, 21, 28], "initial.I": [30, 40, 50, 60]}
# The paper's 96 instances by exhaustive search. A dash stands for no plan.
LOCKDOWN_DAYS = """
     70  84  84  84  84  84  84  84  84  84  84  84
     70  70  84  84  84  84  84  84  84  84  84  84
     70  84  84  84  84  84  84  84  84  84  84  84
     70  84  84  84  84  84  84  84  84  84  84  84
     98  98  98  98 126 147 126 126   -   - 168 168
     70  70  70  70  84  84  84 105 140 140 140 112
     56  56  56  70  63  84  84  84 140 112 112 112
     42  42  42  42  63  42  42  63  84  84  84  56
"""


@pytest.fixture
def dask(tmp_path_factory):
    """Starts a scheduler and workers in an empty folder. Gives the address, and the processes."""
    pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as running:

        def start(role, *options):
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *local, *options]
            process = running.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            running.callback(process.kill)
            return process

        def launch(workers):
            scheduler, note = (
                start("scheduler", "--port", "0", "--scheduler-file", "at.json"),
                folder / "at.json",
            )
            while not (note.exists() and note.read_text().rstrip().endswith("\n}")):
                assert scheduler.poll() is None
                time.sleep(0.05)
            address = json.loads(note.read_text())["address"]
            options = address, "--no-nanny", "--nthreads", "1", "--local-directory", str(folder)
            return address, [scheduler, *(start("worker", *options) for _ in range(workers))]

        yield launch


def test_the_papers_instances_give_one_table_here_and_on_a_cluster_that_loses_a_worker(scenario, paper, dask):
    from distributed import Client

    address, (_, victim, _) = dask(workers=2)
    local = sweep(scenario, GRID, cases=CASES, workers=2)
    assert local["cost"] == [None if each == "-" else int(each) for each in LOCKDOWN_DAYS.split()]
    assert (local["status"].count("optimal"), local["status"].count("infeasible")) == (94, 2)
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    paper.unlink()  # Workers need none of the client's files.
    assert sweep(scenario, GRID, cases=CASES, scheduler=address) == local

    rule = {
        "policy": {"rules": [{"level": "lockdown", "when": "I_now >= 42"}]},
        "grid": {"initial.I": [30, 60]},
    }
    judged = sweep(scenario, scheduler=address, **rule)
    assert judged["cost"] == [
        check(scenario.changed({"initial.I": people}), rule["policy"]).cost for people in (30, 60)
    ]

    def kill_midway(done, _):
        if done >= 40:
            victim.kill()

    assert sweep(scenario, GRID, cases=CASES, scheduler=address, progress=kill_midway) == local
    assert victim.poll() is not None


def test_a_scheduler_that_goes_away_ends_the_sweep(scenario, dask, monkeypatch, caplog):
    address, (scheduler,) = dask(workers=0)
    survey = cluster.Cluster._survey

    def impatient(pool):
        pool._client._timeout = 0.5  # For reconnecting only: the first connection may take any time.
        survey(pool)

    monkeypatch.setattr(cluster.Cluster, "_survey", impatient)
    with pytest.raises(SolverError, match="is gone"):
        sweep(scenario, GRID, scheduler=address, progress=lambda *_: scheduler.kill())
    assert "no workers yet" in caplog.text


def test_an_address_with_no_scheduler_is_refused(scenario, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            sweep(scenario, GRID, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


def test_the_missing_extra_is_named(scenario, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r'pip install "\.\[dask\]"'):
        sweep(scenario, GRID, scheduler="unused")


@pytest.mark.parametrize(("fault", "advice"), [(ImportError, "not installed"), (OSError, "workers' logs")])
def test_a_job_that_fails_on_the_cluster_becomes_a_note(fault, advice):
    class Failed:
        def result(self):
            raise fault

    assert advice in cluster._reply(Failed())
