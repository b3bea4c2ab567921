"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest
from support.scenarios import city

import epiplan
from epiplan.answers.alerts import policy, rivals
from epiplan.cli import main
from epiplan.examples import example

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """Each fenced block's language, settings such as `status=1`, and text."""
    for language, settings, text in re.findall(
        r"^```(\w+)(.*?)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    ):
        yield language, dict(each.split("=") for each in settings.split()), text


@pytest.mark.parametrize("name", ["README.md", "docs/tutorial.md", "docs/fitting.md", "docs/policies.md"])
def test_commands(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The search for a rule makes less effort, and leaves out the plans that it is compared with.
    monkeypatch.setattr(policy, "_MOST_EFFORT", 80_000)
    monkeypatch.setattr(rivals, "calendar", lambda *_: None)
    monkeypatch.setattr(rivals, "foresight", lambda *_: None)
    statuses = []
    for language, settings, text in blocks(ROOT / name):
        if "file" in settings:
            Path(settings["file"]).write_text(text)
        for words in (shlex.split(line, comments=True) for line in text.splitlines() if language == "sh"):
            if words[:1] == ["epiplan"] and words[1] != "serve":
                monkeypatch.setattr(sys, "argv", words)
                with pytest.raises(SystemExit) as ended:
                    main()
                statuses.append((words, ended.value.code or 0, int(settings.get("status", 0))))
    assert statuses
    assert [each for each in statuses if each[1] != each[2]] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_suit_cmd_exe(page):
    """It has no single quotes or continued lines, and < and > redirect outside double quotes."""
    lines = [line for language, _, text in blocks(page) if language == "sh" for line in text.splitlines()]
    assert [line for line in lines if re.search(r"['<>\\$]", re.sub(r'"[^"]*"| # .*', "", line))] == []


def test_python(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("city.toml").write_text(example("city"))
    for language, _, text in blocks(ROOT / "docs" / "python.md"):
        assert language == "python"
        exec(text, {})
    assert "ICU <= 200 breaks from day" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["scenario.md", "fitting.md", "policies.md"])
def test_scenario_fragments(name):
    fragments = [
        tomllib.loads(text) for language, _, text in blocks(ROOT / "docs" / name) if language == "toml"
    ]
    assert fragments
    for fragment in fragments:
        scenario = city()
        assert epiplan.load(
            scenario | {key: scenario.get(key, {}) | value for key, value in fragment.items()}
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
