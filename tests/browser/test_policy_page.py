import json
from pathlib import Path

import pytest
from support.alerts import RULES, brief, town
from web.serving import served

import epiplan
from epiplan.answers.alerts import rivals

ODD = """=<img src=x onerror="alert('a')">"""
TOWN = Path(__file__).parents[1] / "formats" / "1" / "town.toml"


@pytest.fixture(autouse=True)
def briefly(monkeypatch):
    monkeypatch.setattr(rivals, "calendar", lambda *_: None)
    monkeypatch.setattr(rivals, "foresight", lambda *_: None)
    with brief():
        yield


def test_a_threshold_is_edited_judged_and_downloaded(page, expect, tmp_path):
    (tmp_path / "town.toml").write_text(TOWN.read_text().replace('"lockdown"', json.dumps(ODD)))
    headline = page.locator("#rule:not(.stale):not(.checking) .headline")
    with served(tmp_path) as address:
        page.goto(f"{address}/?file=town.toml&answer=rule")
        expect(page.locator("#status")).to_contain_text("Searched for")
        expect(headline).to_contain_text("Best rule found")
        expect(page.locator("#rule-table tbody th").first).to_have_text(ODD)
        found, threshold = headline.text_content(), page.locator("#rule-table tbody input").first
        threshold.fill("many")
        expect(page.locator("#rule-comparison")).to_contain_text("Not judged")
        threshold.fill("98765")
        expect(headline).to_contain_text("NOT valid")
        expect(threshold).to_be_focused()
        with page.expect_download() as started:
            page.get_by_role("link", name="Rule", exact=True).click()
        started.value.save_as(tmp_path / "own.json")
        own = json.loads((tmp_path / "own.json").read_text())
        assert ">= 98765" in own["rules"][0]["when"]
        assert epiplan.check(tmp_path / "town.toml", own).to_dict()["fresh"] == own["fresh"]
        page.set_viewport_size({"width": 360, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.get_by_role("button", name="Reset").click()
        expect(headline).to_have_text(found)
        assert page.locator("main img").count() == 0


def test_the_report_fits_a_laptop_and_a_phone(page, expect, tmp_path):
    rules = json.loads(json.dumps(RULES).replace('"lockdown"', json.dumps(ODD)))
    epiplan.check(town({"levels[1].name": ODD}), {"rules": rules}).save_report(tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator(".stages tbody th")).to_have_text([ODD, ODD, "open"])
    assert (page.locator(".fan .curves .band").count(), page.locator(".shares polygon").count()) == (3, 2)
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
