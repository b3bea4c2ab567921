"""The report and the notebook's display, read as markup."""

import re
import tomllib
from datetime import date
from html.parser import HTMLParser

import pytest

import epiplan
from epiplan.answers.costs import charges
from epiplan.answers.panels import MAX_PANELS, panels
from epiplan.examples import companions, example
from epiplan.report.assumptions import spelt
from epiplan.report.figures import figures
from epiplan.report.html import as_fragment, as_html
from epiplan.report.wording import DISCLAIMER

ODD = """=<img src=x onerror="alert('$a$')"> & </style>"""
OPEN = [{"start_day": 0, "end_day": 182, "level": "open"}]


class Markup(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def count(self, tag, kind):
        return sum(name == tag and kind in each.get("class", "").split() for name, each in self.tags)


def paper(changes=None):
    return epiplan.load(tomllib.loads(example("paper-1"))).changed(changes or {})


def report(result):
    return Markup(as_html(result._words))


def drawn(result):
    return figures(result._answer, panels(result._answer))


def test_the_answer_comes_first_and_the_assumptions_last():
    result = epiplan.plan(paper())
    text = report(result).text
    order = [
        *result._words.opening,
        "Calendar of",
        "against its limits",
        result._words.headline,
        "It binds",
        "Costs",
        "was proved",
        "Assumptions",
    ]
    assert sorted(order, key=text.index) == order
    assert all(sentence in text for sentence in (*result._words.limits, *result._words.proof))
    assert text.count(DISCLAIMER) == 1


@pytest.mark.parametrize("render", [as_html, as_fragment])
def test_names_stay_text_and_nothing_is_fetched(render):
    html = render(epiplan.plan(paper({"name": ODD, "levels[1].name": ODD + "2"}))._words)
    page = Markup(html)
    assert ODD + "2" in page.text
    assert not {"img", "script", "iframe"} & {tag for tag, _ in page.tags}
    assert not re.search(r"https?:|url\(|@import", html)


def test_a_fragment_styles_nothing_outside_itself():
    html = epiplan.plan(paper())._repr_html_()
    rules = re.sub(r"/\*.*?\*/", "", html.partition("<style>")[2].partition("</style>")[0], flags=re.DOTALL)
    selectors = [each.strip() for group in re.findall(r"([^{}]+)\{", rules) for each in group.split(",")]
    assert selectors
    assert all(each.startswith((".epiplan", "@media")) for each in selectors)


def test_a_broken_plan_is_marked_where_it_breaks_and_not_called_proved():
    result = epiplan.check(paper(), OPEN)
    page, first = report(result), result.verification.violations[0]
    assert "NOT valid" in page.text
    assert "proved to hold" not in page.text
    assert page.count("div", "bad") == 1
    chart = next(each for each in drawn(result).charts if each.title == first.limit)
    assert chart.broken.at == pytest.approx(100 * first.since / 182, abs=0.01)


def test_with_no_plan_only_no_intervention_is_drawn():
    page = report(epiplan.plan(paper({"limits.always": ["I <= 10"]})))
    assert "No plan can meet" in page.text
    assert (page.count("polyline", "plan"), page.count("div", "calendar")) == (0, 0)
    assert page.count("polyline", "bare") == 2


def test_curves_stand_at_their_values():
    chart = drawn(epiplan.check(paper(), OPEN)).charts[0]
    (bottom, _), (top, value) = ((each.at, each.label) for each in (chart.ticks[0], chart.ticks[-1]))
    for line, expected in (("limit", 200), ("plan", 50)):
        height = float(chart.lines[line].split()[0].split(",")[1])
        assert float(value) * (bottom - height) / (bottom - top) == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize(
    ("days", "first", "day"),
    [(182, ("Feb", "2027"), 28), (21, ("4 Jan", "2027"), 0), (1400, ("Jan", "2028"), 362)],
)
def test_dates_stand_on_their_days(days, first, day):
    scenario = paper({"start": date(2027, 1, 4), "schedule.days": days})
    ticks = drawn(epiplan.check(scenario, [OPEN[0] | {"end_day": days}])).ticks
    assert (ticks[0].label, ticks[0].below) == first
    assert ticks[0].at == pytest.approx(100 * day / days, abs=0.01)
    assert 3 <= len(ticks) <= 7


def test_costs_add_up_to_the_verified_cost():
    periods = [{"start_day": 0, "end_day": 28, "level": "lockdown"}, OPEN[0] | {"start_day": 28}]
    result = epiplan.check(paper({"levels[1].start_cost": 5, "levels[1].cost_per_day": 2}), periods)
    daily, rest = charges(result._answer)
    assert [(each.name, each.days, each.cost) for each in daily] == [("open", 154, 0), ("lockdown", 28, 56)]
    assert (rest, result.cost) == (5, 61)
    assert "Starts and switches" in report(result).text


def test_a_broken_limit_is_drawn_however_many_there_are():
    limits = [f"I <= {5000 + i}" for i in range(MAX_PANELS)] + ["I <= 60"]
    shown = panels(epiplan.check(paper({"limits": {"always": limits}}), OPEN)._answer)
    assert (len(shown), shown[0].title) == (MAX_PANELS, "I <= 60")


def test_a_fit_brings_bands_and_observed_data_even_of_what_is_not_limited(tmp_path):
    for name, text in {"school.toml": example("school"), **companions("school")}.items():
        (tmp_path / name).write_text(text)
    scenario = epiplan.load(tmp_path / "school.toml").changed({"fit.draws": 3, "limits.always": ["R <= 763"]})
    fitted = epiplan.load(scenario, fit=epiplan.fit(scenario))
    page = report(epiplan.check(fitted, [{"start_day": 0, "end_day": 28}]))
    assert page.count("polygon", "band") == 2
    assert page.count("circle", "seen") > 10
    assert "school.csv" in page.text
    assert str(tmp_path) not in page.text


def test_long_lists_of_assumptions_are_cut_and_say_so():
    assert spelt({"draws": list(range(100))}).endswith("39, and 60 more)")
