import json
import re

import pytest
from web.serving import served, stall

import epiplan
from epiplan.examples import example

ODD = """=<img src=x onerror="alert('a')">"""
PAPER = example("paper-1")
CITY = example("city").replace("days = 364", "days = 182")


@pytest.fixture(scope="module")
def address(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    (folder / "city.toml").write_text(CITY)
    (folder / "slow.toml").write_text(re.sub('name = ".*', 'name = "slow"', PAPER, count=1))
    (folder / "masks.toml").write_text(PAPER + '[[measures]]\nname = "masks"\ncost_per_day = 9\n')
    (folder / "control.toml").write_text(
        '[model]\npopulation = 1000\nflows = [{ from = "X", to = "Y", rate = "u * X" }]\n'
        '[[controls]]\nname = "u"\nmin = 0\nmax = 2\ncost_per_day = "u**2"\n'
        "[schedule]\ndays = 4\nstep_days = 1\n"
    )
    with served(folder) as address:
        yield address


@pytest.fixture
def shows(page, expect):
    """Waits for a headline that answers the present inputs."""
    current = page.locator("#shown:not(.stale):not(.checking) .headline")
    return lambda text: expect(current).to_contain_text(text)


def step(page, name, index):
    return page.locator(f'.steps button[title^="{name},"]').nth(index)


def test_a_changed_number_gives_a_new_plan_that_can_be_downloaded(page, expect, shows, address, tmp_path):
    page.goto(f"{address}/?file=city.toml")
    shows("Optimal plan: cost 273 million euros.")
    page.get_by_label("intensive care at most (beds)").fill("300")
    shows("Optimal plan: cost 231 million euros.")
    expect(page.get_by_label("intensive care at most (beds)")).to_be_focused()
    expect(page.locator("#findings")).to_contain_text("proved to hold")
    expect(page.locator("#verdict")).to_contain_text(re.compile(r"Intensive care peaks at \d+ of 300 beds"))
    for name in ("Scenario", "Plan", "Report"):
        with page.expect_download() as started:
            page.get_by_role("link", name=name, exact=True).click()
        started.value.save_as(tmp_path / started.value.suggested_filename)
    assert (tmp_path / "city.toml").read_text() == CITY.replace("ICU <= 200", "ICU <= 300")
    again = epiplan.check(tmp_path / "city.toml", tmp_path / "city-plan.json")
    assert (again.status, again.cost) == ("feasible", 231)
    assert "cost 231" in (tmp_path / "city-report.html").read_text(encoding="utf-8")


def test_a_click_raises_a_control_by_a_quarter_of_its_range(page, expect, shows, address):
    page.goto(f"{address}/?file=control.toml")
    shows("Optimal plan: cost 0.")
    expect(page.get_by_label("highest")).to_have_value("2")
    expect(page.locator(".steps button")).to_have_count(4)
    for cost in ("0.25", "1", "2.25", "4", "0"):
        page.locator(".steps button").nth(1).click()
        shows(f"is valid: cost {cost}.")


def test_clicking_dragging_and_keys_try_a_schedule(page, expect, shows, address):
    page.goto(f"{address}/?file=masks.toml")
    shows("Optimal plan: cost 84.")
    expect(page.locator("#status")).to_contain_text("Searched for")  # Until then the verdict grows.
    for name, headline, comparison in (
        ("open", "NOT valid: cost 0.", "84 less than the optimum"),
        ("lockdown", "is valid: cost 182.", "98 more than the optimum"),
    ):
        step(page, name, 0).hover()
        page.mouse.down()
        step(page, name, 12).hover()
        page.mouse.up()
        shows(headline)
        expect(page.locator("#comparison")).to_contain_text(comparison)
        expect(page.locator("#charts .broken")).to_have_count(2 * (name == "open"))
    step(page, "masks", 0).click()
    shows("cost 308.")
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Space")
    shows("cost 434.")
    page.get_by_role("button", name="Reset").click()
    shows("Optimal plan: cost 84.")


def test_a_plan_that_ends_early_can_be_made_longer_and_shorter(page, expect, shows, address):
    page.goto(f"{address}/?example=paper-2")
    shows("finishing on day 252")
    step(page, "open", 19).click()
    shows("finishing on day 280")
    step(page, "open", 19).click()
    shows("finishing on day 266")


def test_errors_stand_beside_their_field_until_mended(page, expect, shows, address):
    page.goto(f"{address}/?example=paper-1")
    gamma = page.get_by_label("recovery rate")
    gamma.fill("-1")
    expect(gamma).to_have_accessible_description(re.compile("negative"))
    assert page.locator("#save-plan").get_attribute("href") is None
    gamma.fill("0.15")
    shows("cost 84.")
    expect(page.locator("[aria-invalid]")).to_have_count(0)
    page.get_by_role("button", name="Text").click()
    page.locator("#text").fill(PAPER.replace("I = 50", "I = "))
    expect(page.locator("#text-error")).to_contain_text(re.compile(r"line \d+.*not valid TOML"))
    page.locator("#text").fill(PAPER.replace("I = 50", "I = 30"))
    shows("cost 70.")
    expect(page.locator('[name="initial.I"]')).to_have_value("30")


@pytest.mark.parametrize("ending", ["stop", "choose another"])
def test_plan_and_bound_arrive_while_the_search_goes_on(page, expect, shows, address, monkeypatch, ending):
    cancelled = stall(monkeypatch)
    page.goto(f"{address}/?file=slow.toml")
    shows("The plan is valid: cost 84.")
    expect(page.locator("#status")).to_contain_text("best so far 84 · bound 1 ·")
    if ending == "stop":
        page.get_by_role("button", name="Stop").click()
        shows("Best plan found: cost 84.")
    else:
        page.get_by_label("Scenario", exact=True).select_option("example=paper-2")
        shows("Optimal plan: cost 98")
    assert cancelled.wait(60)


def test_names_in_an_opened_file_stay_text_and_the_page_fits_a_phone(page, expect, shows, address):
    named = re.sub('name = "(The|lock).*', lambda _: f"name = {json.dumps(ODD)}", PAPER)
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{address}/?example=paper-2")
    shows("cost 98")
    page.locator("#upload").set_input_files(
        {"name": "a.toml", "mimeType": "", "buffer": named.encode("utf-16")}
    )
    shows("Optimal plan: cost 84.")
    for place in ("h1", ".calendar", "#form", "#periods"):
        expect(page.locator(place)).to_contain_text(ODD)
    assert page.locator("main img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.locator("#upload").set_input_files({"name": "b.toml", "mimeType": "", "buffer": b" " * (2**20 + 1)})
    expect(page.locator("#text-error")).to_contain_text("over the limit")
