"""What Windows, its shell and Excel do, as far as it can be simulated."""

import codecs
import errno
import json
from pathlib import Path

import openpyxl
import pytest
from support.scenarios import template

from epiplan.examples import example
from epiplan.sweeps.cases import parsed_grid
from epiplan.system import files

NAME = "=封鎖 été"


@pytest.fixture
def paper(command):
    Path("p.toml").write_text(example("paper-1").replace('"lockdown"', f'"{NAME}"'), encoding="utf-8")


def hold(monkeypatch, name, times):
    """Refuse to replace a file, as Windows does while another program has it open."""
    replace, refusals = Path.replace, iter(range(times))

    def held(draft, target):
        if target.name == name and next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(files.time, "sleep", lambda _: None)


def test_a_file_that_is_open_elsewhere_costs_no_other_output(command, paper, monkeypatch):
    Path("t.csv").write_text("old")
    hold(monkeypatch, "t.csv", 99)
    done = command("plan p.toml --out p.json --csv t.csv --report r.html")
    assert done.status == 2
    assert "t.csv: cannot be written (Access is denied). If it is open in another program" in done.err
    assert "Wrote p.json, r.html." in done.err
    assert Path("t.csv").read_text() == "old"
    assert sorted(each.name for each in Path().iterdir()) == ["p.json", "p.toml", "r.html", "t.csv"]


def test_a_file_that_is_held_for_a_moment_is_written(tmp_path, monkeypatch):
    hold(monkeypatch, "t.csv", 2)
    files.write_atomically(tmp_path / "t.csv", "new")
    assert (tmp_path / "t.csv").read_text() == "new"


def test_an_input_that_is_open_elsewhere(command, paper, monkeypatch):
    def refused(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Path, "open", refused)
    assert "p.toml: cannot be read (Permission denied). If it is open in" in command("plan p.toml").err


def test_tables_open_right_in_excel_and_in_check(command, paper):
    Path("mine.csv").write_text(f"start_day,level\n0,{NAME}\n", encoding="utf-8")
    for name in ("t.csv", "t.xlsx"):
        command(f"check p.toml mine.csv --csv {name}")
        assert json.loads(command(f"check p.toml {name} --json").out)["cost"] == 182
    assert Path("t.csv").read_bytes().startswith(codecs.BOM_UTF8 + b"day,level")
    day, level, _, susceptible, *_ = openpyxl.load_workbook("t.xlsx").active[2]
    assert (day.value, level.value, level.data_type, susceptible.value) == (0, NAME, "s", 4950)


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("sweep p.toml --vary 'initial.I=30,60'", "cmd.exe passes single quotes"),
        ("plan 'my plan.toml'", "cmd.exe passes single quotes"),
        ("plan p.toml \u2014json", "an em dash"),
        ("plan \u202ap.toml", "a left-to-right embedding"),
    ],
)
def test_marks_that_a_shell_passes_on(command, paper, words, hint):
    done = command(words)
    assert done.status == 2
    assert hint in done.err


def test_a_name_in_a_key_takes_single_quotes():
    key = next(iter(parsed_grid(["levels.'stay home'.min_days=14,28"])))
    assert template("ages", {key: 28})["levels"][1]["min_days"] == 28
