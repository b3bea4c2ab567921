import csv
import json
import subprocess
import sys

import pytest
from typer import Typer
from typer.testing import CliRunner

from epiplan import InputError, SolverError
from epiplan.cli.sweep import sweep
from epiplan.cli.sweep_outputs import SweepOutputs
from epiplan.cli.tradeoff import tradeoff
from epiplan.sweeps.journal import Journal
from epiplan.sweeps.pictures import picture
from epiplan.sweeps.tables import as_columns, table_text


@pytest.fixture
def run(paper, monkeypatch):
    monkeypatch.chdir(paper.parent)
    app = Typer()
    app.command()(sweep)
    app.command()(tradeoff)
    return lambda command, *options: CliRunner().invoke(
        app, [command, paper.name, *options], catch_exceptions=False
    )


def rows_of(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


def test_a_grid_gives_a_table_json_and_heat_maps(run, jobs, tmp_path):
    grid = ["--vary", "limits.always[0]=10,200", "--vary", "schedule.step_days=14:28:14"]
    done = run("sweep", *grid, "--plot", "map.svg", "--json")
    rows = json.loads(done.stdout)["rows"]
    assert done.exit_code == 0
    assert [row["status"] for row in rows] == ["infeasible"] * 2 + ["optimal"] * 2
    assert [row["cost"] for row in rows_of(tmp_path / "paper-sweep.csv")] == ["", "", "84", "84"]
    assert "4 of 4 cases" in done.stderr
    assert all(
        text in (tmp_path / "map.svg").read_text()
        for text in ("infectious people at most", "no plan possible")
    )


def test_names_stay_text_and_a_failed_case_shows_in_the_exit_status(run, jobs, tmp_path):
    done = run(
        "sweep", "--vary", """levels[1].name='=1+"<b>",$x$', 'open'""", "--out", "t.csv", "--plot", "c.png"
    )
    first, second = rows_of(tmp_path / "t.csv")
    assert first["levels[1].name"] == """'=1+"<b>",$x$"""
    assert (done.exit_code, first["status"], second["status"]) == (3, "optimal", "error")


def test_the_trade_off_is_printed_and_drawn(run, jobs, tmp_path):
    done = run("tradeoff", "--values", "10,200", "--plot", "curve.svg")
    assert "2 cases: 1 infeasible, 1 optimal." in done.stdout
    assert "optimal plan" in (tmp_path / "curve.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--vary", "initial.I=1", "--out", "paper.toml"], "also an input"),
        (["--vary", "uncertainty.draws=d.csv", "--out", "d.csv"], "also an input"),
        (["--vary", "initial.I=1", "--plot", "map.txt"], "no name for a picture"),
        (["--vary", "initial.I=1:99:1", "--vary", "schedule.days=70,84", "--plot", "m.png"], "limits are"),
    ],
)
def test_outputs_are_refused_before_any_work(run, jobs, options, message):
    with pytest.raises(InputError, match=message):
        run("sweep", *options)
    assert not jobs


@pytest.mark.parametrize("second", [lambda i: 0, lambda i: i % 2])
def test_a_plan_that_is_not_proved_optimal_is_not_drawn_as_optimal(scenario, second):
    rows = [{"status": "feasible", "objective": 9.0, "bound": 5.0}, {"status": "unknown"}] * 2
    table = as_columns([{"a": i // 2, "b": second(i)} for i in range(4)], rows)
    svg = picture(table, scenario, "svg").decode()
    assert "best plan found" in svg
    assert "optimal plan" not in svg


def test_cases_that_change_nothing_cannot_be_drawn(scenario):
    with pytest.raises(InputError, match="nothing to draw"):
        picture(as_columns([{}], [{"status": "unknown"}]), scenario, "png")


def test_a_long_table_is_cut_and_says_so(scenario):
    text = table_text(as_columns([{"a": i} for i in range(50)], [{"status": "unknown"}] * 50), scenario)
    assert "... and 10 more" in text


def test_an_interruption_says_how_to_go_on(tmp_path):
    with (
        pytest.raises(SolverError, match="same command"),
        SweepOutputs(tmp_path / "t.csv", None, False).progress(),
    ):
        raise KeyboardInterrupt


def test_a_killed_sweep_goes_on_where_it_left_off(run, paper, jobs, tmp_path):
    options = ["--vary", "initial.I=21:60:1", "--out", "t.csv", "--workers", "1"]
    program = "import typer; from epiplan.cli.sweep import sweep; typer.run(sweep)"
    command = [sys.executable, "-c", program, paper.name, *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert "of 40 cases" in process.stderr.readline()
        process.kill()
    saved = len(Journal(tmp_path / "t.csv.journal").rows)
    assert saved >= 4
    assert run("sweep", *options).exit_code == 0
    assert len(jobs) == 40 - saved
    assert [row["status"] for row in rows_of(tmp_path / "t.csv")] == ["optimal"] * 40
