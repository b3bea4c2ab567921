import json
from pathlib import Path

import pytest
from support.alerts import RULES, brief

from epiplan.answers.alerts import rivals

TOWN = Path(__file__).parents[1] / "formats" / "1" / "town.toml"


@pytest.fixture(autouse=True)
def town(command, monkeypatch):
    Path("town.toml").write_text(TOWN.read_text())
    Path("mine.json").write_text(json.dumps({"rules": RULES}))
    monkeypatch.setattr(rivals, "calendar", lambda *_: None)
    monkeypatch.setattr(rivals, "foresight", lambda *_: None)
    with brief():
        yield


def test_a_rule_is_saved_drawn_and_checked_again(command):
    found = command(
        "policy town.toml --json --out p.json --plot p.svg --report r.html --csv t.csv --time-limit 15"
    )
    saved = json.loads(Path("p.json").read_text())
    assert (found.status, json.loads(found.out)) == (0, saved)
    assert "Share of draws in each stage" in Path("p.svg").read_text(encoding="utf-8")
    assert "95% confidence" in Path("r.html").read_text(encoding="utf-8")
    assert Path("t.csv").read_text().startswith("day,date,share in open,share in lockdown,I 1%")
    again = command("check town.toml p.json --json")
    assert (again.status, json.loads(again.out)["fresh"]) == (0, saved["fresh"])
    assert command("check town.toml p.json --out p.json").status == 2


def test_exit_statuses(command):
    mine = command("check town.toml mine.json --json")
    share = json.loads(mine.out)["fresh"]["held"] / json.loads(mine.out)["fresh"]["draws"]
    assert mine.status == 1
    Path("close.toml").write_text(TOWN.read_text().replace("share = 0.9", f"share = {share}"))
    close = command("check close.toml mine.json")
    assert (close.status, "Too close to call" in close.out) == (3, True)
    Path("tight.toml").write_text(TOWN.read_text().replace("I <= 6000", "I <= 50"))
    tight = command("policy tight.toml --time-limit 1")
    assert (tight.status, "a capacity of 100 " in tight.out) == (3, True)


def test_stage(command):
    rows = [f"2027-01-{day:02},{region},400,900" for day in range(1, 9) for region in "ab"]
    Path("counts.csv").write_text("\n".join(["date,region,cases,beds", *rows]))
    words = "stage town.toml mine.json counts.csv --level open --on 2027-01-11 --where region=a --column"
    called = command(f"{words} ill=beds")
    assert called.out.startswith("On 2027-01-11 the rule calls for open: the level stays.")
    assert "490 against 514. A rise of 24 (5%) would call for it." in " ".join(called.out.split())
    assert (called.status, "warning: new is stale" in called.err) == (0, True)
    assert json.loads(command(f"{words} ill=beds --json").out)["level"] == "open"
    assert command(f"{words} ill").status == 2
