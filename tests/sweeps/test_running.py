import os
import threading
import time
from contextlib import closing
from dataclasses import replace

import pytest

import epiplan
from epiplan import InputError
from epiplan.engines.run import Settings
from epiplan.scenario.model.draws import Draws
from epiplan.scenario.scenario import Fitted
from epiplan.sweeps import processes, running, sweep, tradeoff
from epiplan.sweeps.jobs import Job, work
from epiplan.sweeps.journal import Journal, fingerprint, release
from epiplan.sweeps.processes import Processes

GRID = {"initial.I": [30, 60]}


def test_rows_agree_with_planning_each_case_and_can_be_checked(scenario, jobs):
    table = sweep(scenario, GRID)
    for infected, cost, periods in zip(table["initial.I"], table["cost"], table["periods"], strict=True):
        case = scenario.changed({"initial.I": infected})
        assert cost == epiplan.plan(case).cost == epiplan.check(case, periods).cost
    assert table["verdict"] == ["proved", "proved"]


def test_a_failing_case_stops_no_other(scenario, jobs):
    cases = [{"initial.I": -1}, {"schedule.steps": 8, "schedule.step_days": {"min": 7, "max": 28}}, {}]
    table = sweep(scenario, cases=cases, engine="lattice")
    assert table["status"] == ["error", "error", "optimal"]
    assert "negative" in table["note"][0]
    assert "lattice declines" in table["note"][1]


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({"parameters.bta": [1, 2]}, {}, 'Did you mean "beta"'),
        (GRID, {"engine": "latice"}, 'Did you mean "lattice"'),
        (GRID, {"workers": 0}, "out of range"),
        (GRID, {"workers": 2, "scheduler": "unused"}, "cluster has its own"),
        (GRID, {"time_limit": 0}, "no time"),
    ],
)
def test_a_sweep_that_cannot_work_is_refused(scenario, jobs, grid, options, message):
    with pytest.raises(InputError, match=message):
        sweep(scenario, grid, **options)
    assert not jobs


@pytest.mark.parametrize(
    ("workers", "cases", "shares"), [(None, 99, (8, 1)), (None, 2, (2, 4)), (3, 9, (3, 2))]
)
def test_workers_share_the_cores(monkeypatch, workers, cases, shares):
    monkeypatch.setattr(running, "usable_cores", lambda: 8)
    assert running._shares(workers, None, cases) == shares


def test_finished_cases_are_not_repeated_even_after_a_line_was_cut_short(scenario, jobs, tmp_path):
    journal = tmp_path / "journal"
    first = sweep(scenario, GRID, journal=journal)
    journal.write_bytes(journal.read_bytes()[:-20])
    assert sweep(scenario, GRID, journal=journal) == first
    assert len(jobs) == 3
    assert sweep(scenario, {"initial.I": [60, 30]}, journal=journal)["cost"] == first["cost"][::-1]
    assert len(jobs) == 3


@pytest.mark.parametrize("options", [{"time_limit": 5}, {"gap": 0.1}, {"engine": "lattice"}, {}])
def test_other_options_or_another_scenario_reuse_nothing(paper, jobs, tmp_path, options):
    sweep(paper, GRID, journal=tmp_path / "journal")
    if not options:
        paper.write_text(paper.read_text().replace("cost_per_day = 1", "cost_per_day = 2"))
    sweep(paper, GRID, journal=tmp_path / "journal", **options)
    assert len(jobs) == 4


def test_a_changed_table_or_fit_changes_the_fingerprint(scenario, tmp_path):
    def mark(gamma):
        (tmp_path / "gamma.csv").write_text(f"date,gamma\n2027-01-04,0.15\n2027-02-04,{gamma}\n")
        dated = {"start": "2027-01-04", "parameters.gamma": {"file": "gamma.csv", "column": "gamma"}}
        return fingerprint(scenario.changed(dated), Settings())

    def fitted(beta):
        fit = Fitted({"beta": 0.2}, Draws(({"beta": beta},)), 0, {}, {}, (), ())
        return fingerprint(scenario.with_fit(fit), Settings())

    assert mark(0.16) == mark(0.16) != mark(0.17)
    assert fitted(0.2) == fitted(0.2) != fitted(0.21)


def test_a_table_that_has_gone_is_named(scenario, tmp_path):
    scenario.folder.used.append(tmp_path / "gone.csv")
    with pytest.raises(InputError, match=r"gone\.csv: cannot be read"):
        fingerprint(scenario, Settings())


def test_a_journal_never_replaces_another_file(paper, jobs, tmp_path):
    (tmp_path / "notes").write_text("mine")
    for journal, message in ((paper, "also an input"), (tmp_path / "notes", "not the journal")):
        with pytest.raises(InputError, match=message):
            sweep(paper, GRID, journal=journal)
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_journal_that_cannot_be_used_is_named(tmp_path):
    journal = Journal(tmp_path / "journal")
    journal.path.mkdir()
    with pytest.raises(InputError, match="journal: cannot be written"):
        journal.record("case", {})
    with pytest.raises(InputError, match="journal: cannot be read"):
        Journal(journal.path)


class Fatal:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_worker_that_dies_is_replaced(scenario):
    job, pool, replies = Job(scenario.problem, (), 0, Settings(), release()), Processes(1), {}
    try:
        pool.submit("fatal", replace(job, problem=Fatal()))
        pool.submit("unsendable", replace(job, problem=threading.Lock()))
        pool.submit("sound", job)
        while len(replies) < 3:
            replies.update(pool.finished(wait=True))
    finally:
        pool.close()
    assert "died twice" in replies["fatal"]
    assert "could not be handed" in replies["unsendable"]
    assert replies["sound"].status == "optimal"


class Hanging:
    """Never lets the process that unpickles it go on."""

    def __reduce__(self):
        return time.sleep, (1e6,)


def test_a_case_that_hangs_is_stopped(scenario, monkeypatch):
    monkeypatch.setattr(processes, "SPARE_SECONDS", 0.0)
    with closing(Processes(1)) as pool:
        pool.submit("hung", Job(Hanging(), (), 0, Settings(0.1), release()))
        while not (replies := pool.finished(wait=True)):
            pass
    assert "it hung, and was stopped after 0.2 s" in dict(replies)["hung"]


def test_a_worker_reports_another_release_and_its_own_faults(scenario):
    assert "Install the same release" in work(Job(scenario.problem, (), 0, Settings(), "0.0"))
    assert "planning failed" in work(Job(None, (), 0, Settings(), release()))


def test_more_capacity_never_costs_more(scenario, jobs):
    table = tradeoff(scenario.changed({"limits.at_end": None}))
    caps = table["limits.always[0]"]
    assert (caps[0], caps[-1], len(caps)) == (100, 400, 9)
    assert table["cost"] == sorted(table["cost"], reverse=True)
    assert table["cost"][0] > table["cost"][-1]
    assert set(table["verdict"]) == {"proved"}


@pytest.mark.parametrize(
    ("changes", "limit", "key", "values"),
    [
        ({}, "R", "limits.at_end[0]", [10, 1000]),
        ({"limits.always": "200 >= I"}, None, "limits.always", [10, 200]),
        ({"parameters.beds": 200, "limits.always": ["I <= beds"]}, "I", "parameters.beds", [10, 200]),
        ({"parameters.beds": 200, "limits.always": ["I <= 2 * beds"]}, "beds", "parameters.beds", [10, 100]),
        ({"limits.always": ["I <= 200 + t"]}, None, "limits.always[0] times", [0.1, 1]),
        ({"limits.max_cost": 100}, "max_cost", "limits.max_cost", [10, 100]),
    ],
)
def test_any_limit_can_be_traded(scenario, jobs, changes, limit, key, values):
    table = tradeoff(scenario.changed(changes), limit, values[::-1])
    assert (table[key], table["status"]) == (values, ["infeasible", "optimal"])


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({}, ("ICU",), 'no limit "ICU"'),
        ({}, ("I", ["many"]), "must all be numbers"),
        ({"limits": None}, (), "no limit to vary"),
        ({"limits.always": ["I <= 200 or S <= 5"]}, (), "no single bound"),
        ({"limits.max_cost": 0}, ("max_cost",), "suggests no range"),
    ],
)
def test_a_limit_that_cannot_be_traded_is_refused(scenario, changes, arguments, message):
    with pytest.raises(InputError, match=message):
        tradeoff(scenario.changed(changes), *arguments)


def test_a_number_cannot_stand_for_a_limit_of_two_comparisons(scenario, jobs):
    with pytest.raises(InputError, match="no single bound"):
        sweep(scenario.changed({"limits.always": ["I <= 200 or S <= 5"]}), {"limits.always[0]": [1]})
