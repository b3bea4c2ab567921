import tomllib

import pytest

import epiplan
from epiplan.examples import example

ODD = """=<img src=x onerror="alert('a')">"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    changes = {"name": ODD + "x" * 100, "levels[1].name": ODD, "start": "2027-01-04"}
    path = tmp_path_factory.mktemp("report") / "report.html"
    epiplan.plan(epiplan.load(tomllib.loads(example("paper-1"))).changed(changes)).save_report(path)
    return path.as_uri()


@pytest.mark.parametrize(("width", "media"), [(1280, "screen"), (360, "screen"), (680, "print")])
def test_the_report_fits_and_its_calendar_lines_up_with_its_charts(page, expect, report, width, media):
    page.context.set_offline(True)
    page.set_viewport_size({"width": width, "height": 800})
    page.emulate_media(media=media)
    page.goto(report)
    expect(page.locator(".headline")).to_have_text("Optimal plan: cost 84.")
    expect(page.locator(".calendar .name").last).to_have_text(ODD)
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    bar, shade = (
        page.locator(each).first.bounding_box() for each in (".track:nth-of-type(2) rect", ".shading rect")
    )
    assert (bar["x"], bar["width"]) == pytest.approx((shade["x"], shade["width"]), abs=1)
    assert page.locator(".frame text").first.bounding_box()["height"] >= 10
