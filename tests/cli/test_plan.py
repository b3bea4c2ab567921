import csv
import errno
import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import epiplan
from epiplan.examples import titles
from epiplan.system.files import write_atomically


def edit(name, old, new):
    Path(name).write_text(Path(name).read_text().replace(old, new))


def test_init_plan_and_check(command):
    assert command("init").status == 0
    edit("city.toml", "days = 364", "days = 182")
    done = command("plan city.toml --out p.json --csv t.csv --plot p.png --report r.html")
    assert done.status == 0
    for words in (
        "Optimal plan: cost 273 million euros.",
        "4 Jan 2027",
        "headroom",
        "With no intervention",
        "proved to hold",
    ):
        assert words in done.out
    assert "gap 0.00%" in done.err
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert (len(rows), rows[1]["date"], rows[0]["ICU"]) == (183, "2027-01-05", "2")
    checked = command("check city.toml p.json --json")
    document = json.loads(checked.out)
    assert (checked.status, document["cost"], document["verification"]["verdict"]) == (0, 273, "proved")
    assert document["trajectory"]["ICU"] == pytest.approx([float(row["ICU"]) for row in rows])


def test_json_has_the_fixed_fields(command):
    command("init paper-2")
    document = json.loads(command("plan paper-2.toml --json").out)
    fixed = {"format": 1, "status": "optimal", "objective": 98, "bound": 98, "gap": 0, "engine": "lattice"}
    assert {key: document[key] for key in fixed} == fixed
    assert set(document["periods"][0]) == {"start_day", "end_day", "level", "measures"}


def test_exit_statuses(command):
    command("init paper-1")
    Path("open.csv").write_text("start_day,level\n0,open\n")
    violated = command("check paper-1.toml open.csv --json")
    verification = json.loads(violated.out)["verification"]
    assert (violated.status, verification["verdict"], verification["limit"]) == (1, "violated", "I <= 200")
    assert (verification["time"], verification["amount"]) == pytest.approx((69.93, 343.49), abs=0.01)
    assert "BROKEN: Infectious people (I <= 200), from day 30.6" in command("check paper-1.toml open.csv").out
    assert command("plan paper-1.toml --time-limit 1e-9").status == 3
    edit("paper-1.toml", "I <= 200", "I <= 20")
    assert command("plan paper-1.toml --csv none.csv --plot none.svg --report none.html").status == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("plan missing.toml", "missing.toml: cannot be read"),
        ("plan paper-1.toml --out paper-1.toml", "is also an input"),
        ("plan paper-1.toml --out a.txt --csv ./a.txt", "is also another output"),
        ("plan paper-1.toml --out no/a.json", "folder does not exist"),
        ("plan paper-1.toml --csv .", "not an ordinary file"),
        ("plan paper-1.toml --plot a.gif", ".png, .svg or .pdf"),
        ("plan paper-1.toml --time-limit nan", "time limit"),
        ("plan paper-1.toml --gap 2", "gap"),
        ("plan paper-1.toml --threads 0", "threads"),
        ("plan paper-1.toml --memory 0", "memory"),
        ("check paper-1.toml missing.json", "missing.json: cannot be read"),
        ("init paper-1", "exists already"),
        ("init citty", 'Did you mean "city"'),
    ],
)
def test_bad_input_exits_with_2_and_changes_nothing(command, words, message):
    command("init paper-1")
    before = Path("paper-1.toml").read_text()
    done = command(words)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert (os.listdir(), Path("paper-1.toml").read_text()) == (["paper-1.toml"], before)


def test_every_template_loads(command):
    assert [line.split()[0] for line in command("init --list").out.splitlines()] == list(titles())
    for name, title in titles().items():
        assert command(f"init {name}").status == 0
        assert epiplan.load(f"{name}.toml").name == title


def test_fit_never_writes_over_its_table(command):
    command("init school")
    assert "is also an input" in command("fit school.toml --out school.csv").err


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(epiplan.InputError, match="No space left"):
        write_atomically(tmp_path / "a", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_closed_pipe_loses_neither_the_file_nor_the_status(command):
    command("init paper-1")
    reader, writer = os.pipe()
    os.close(reader)
    words = [sys.executable, "-m", "epiplan", "plan", "paper-1.toml", "--out", "plan.json"]
    status = subprocess.run(words, stdout=writer, stderr=writer).returncode
    os.close(writer)
    assert (status, json.loads(Path("plan.json").read_text())["status"]) == (0, "optimal")


def test_a_full_disk_behind_standard_output_is_reported_after_saving(command, monkeypatch):
    class Full(io.StringIO):
        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    command("init paper-1")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Full())
        done = command("plan paper-1.toml --out plan.json")
    assert (done.status, Path("plan.json").exists()) == (2, True)
    assert "standard output: cannot be written (No space" in done.err


@pytest.mark.parametrize(
    "fault", [KeyError("x"), EOFError(), BrokenPipeError(errno.EPIPE, ""), SystemExit(1)]
)
def test_a_fault_is_never_taken_for_a_verdict(command, monkeypatch, fault):
    def fail(*_):
        raise fault

    command("init paper-1")
    monkeypatch.setattr("epiplan.api.scenarios.planned", fail)
    done = command("plan paper-1.toml")
    assert (done.status, "failed unexpectedly" in done.err, "Traceback" in done.err) == (3, True, False)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_prints_the_best_plan(command):
    command("init")
    edit("city.toml", "days = 364", "days = 728")
    words = [sys.executable, "-m", "epiplan", "plan", "city.toml", "--json", "--time-limit", "200"]
    with subprocess.Popen(
        words,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A test runner may be ignoring it.
    ) as process:
        assert "best" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        document = json.loads(process.communicate()[0])
    assert (process.returncode, document["status"], document["stopped"]) == (
        0,
        "feasible",
        "it was interrupted",
    )
