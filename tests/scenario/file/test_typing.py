"""What Windows paths, word processors and web pages leave in a file is named, with its remedy."""

import builtins
import os
from pathlib import Path

import pytest
from support.scenarios import city

import epiplan
from epiplan import InputError
from epiplan.examples import example
from epiplan.scenario.file.folder import Folder

CITY = example("city")


def refusal(folder, old, new):
    assert old in CITY
    (folder / "city.toml").write_text(CITY.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError) as caught:
        epiplan.load(folder / "city.toml")
    return str(caught.value)


def drawing(path):
    return f"[uncertainty]\ndraws = {path}\n[limits]"


@pytest.mark.parametrize(
    "path",
    [r"C:\Users\me\d.csv", r"data\draws.csv", r"data\new.csv", r"data\table.csv", r"a\b\r\f.csv", "data\\"],
)
def test_a_backslash_between_double_quotes(tmp_path, path):
    message = refusal(tmp_path, "[limits]", drawing(f'"{path}"'))
    forward = path.replace("\\", "/")
    assert f'"{path}" has a backslash' in message
    assert f'Write "{forward}"' in message


@pytest.mark.parametrize("path", [r"'data\new.csv'", r'"data\\new.csv"', '"data/new.csv"'])
def test_a_windows_path_leads_to_its_file_on_every_system(tmp_path, path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "new.csv").write_text("beta\n0.4\n0.5\n")
    (tmp_path / "city.toml").write_text(CITY.replace("[limits]", drawing(path)))
    assert tmp_path / "data" / "new.csv" in epiplan.load(tmp_path / "city.toml").files


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "stay = 10",
            "stay\xa0= 10",
            "column 5: not valid TOML: there is a no-break space (U+00A0). Type an",
        ),
        ("1_000_000", "1\u202f000\u202f000", "narrow no-break space (U+202F). Write the number's digits"),
        ('"open"', "\u201copen\u201d", 'left double quotation mark (U+201C). Type a straight "'),
        ('"open"', '"open\u201d', "right double quotation mark"),
        ("2027-01-04", "2027\u201301\u201304", "an en dash (U+2013). Type - in its place"),
        ("stay = 10", "st\u200bay = 10", "zero width space"),
        ("[limits]", "\ufeff[limits]", "byte-order mark"),
        ('"S", to', '"S"\uff0c to', "fullwidth comma (U+FF0C). Type , in"),
        (
            "(1 - critical)",
            "(1 \u2212 critical)",
            "flows[3].rate: a minus sign (U+2212) stands at character 4",
        ),
        ("sigma * E", "sigma \xd7 E", "multiplication sign"),
        ("ICU <= 200", "ICU\u200b <= 200", 'in "ICU<zero width space> <= 200"'),
        ("ICU <= 200", "ICU <= 2\xa0000", "a no-break space (U+00A0) splits the number"),
        ('name = "open"', 'name = "open"\nnext = ["lock\xaddown"]', "It has a soft hyphen"),
        ('to = "E"', 'to = "E\u200e"', '"E<left-to-right mark>" cannot be used'),
        ('"open"', r'"open\today"', r'"open\today" is no name, since a backslash'),
        ("[limits]", drawing('"\u202adraws.csv"'), "Its name has a left-to-right embedding"),
        ("# A city", r"{\rtf1\ansi # A city", "is rich text"),
        ('"open"', '"\u201copen\u201d \\\\" 1', "Put text in quotes"),  # Here they are not to blame.
    ],
)
def test_the_character_is_named(tmp_path, old, new, words):
    assert words in refusal(tmp_path, old, new)


def test_a_no_break_space_between_the_parts_of_a_formula_is_a_space():
    assert (
        epiplan.load(city({"limits.always": ["ICU\xa0<=\xa0200"]})).problem.temporal[0].label == "ICU <= 200"
    )


def test_smart_quotes_in_a_rule(tmp_path):
    (tmp_path / "rule.json").write_text('{"rules": [\n{"level": "open\u201d}]}', encoding="utf-8")
    with pytest.raises(InputError, match=r"rule\.json: line 2, column 16: not valid JSON: .* right double"):
        epiplan.check(city(), tmp_path / "rule.json")


@pytest.mark.parametrize(
    ("line", "words"),
    [("goals\u200b:", "<zero width space>"), ("goals:\nx \u2212 1 >= 0", "line 6: a minus sign")],
)
def test_a_domain_file(tmp_path, line, words):
    text = f"pvariables:\nstate_continuous: x\naction_continuous: Dt\n---\n{line}\n---\ninitials:\nx == 0\n"
    (tmp_path / "domain.txt").write_text(text + "---\ntransitions:\nx_dash == x + Dt\n", encoding="utf-8")
    with pytest.raises(InputError, match=words):
        epiplan.solve(epiplan.Domain.read(tmp_path / "domain.txt"), horizon=1)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        *(
            (name, "network path")
            for name in (r"\\h\s\a.csv", "//h/s/a.csv", r"/\h/s/a.csv", "smb://h/a.csv")
        ),
        *((name, "network path") for name in (r"\\?\UNC\h\s\a.csv", r"\??\UNC\h\s\a.csv", r"\\.\pipe\a")),
        *((name, "outside") for name in ("/net/h/a.csv", "../../net/h/a.csv", r"..\..\net\h\a.csv")),
    ],
)
def test_the_page_refuses_a_network_path_without_touching_it(tmp_path, monkeypatch, name, words):
    folder, touched = Folder(tmp_path, tmp_path), []
    calls = [(os, each) for each in ("stat", "lstat", "open", "readlink", "scandir", "access")]
    calls += [(os.path, "exists"), (os.path, "realpath"), (Path, "resolve"), (builtins, "open")]

    def stand_in(*arguments, **_):
        touched.append(arguments)
        raise FileNotFoundError

    with monkeypatch.context() as patched:
        for owner, call in calls:
            patched.setattr(owner, call, stand_in)
        with pytest.raises(InputError) as caught:
            folder.find(name)
    assert words in str(caught.value)
    assert touched == []
