from datetime import date, timedelta

import pytest
from support.alerts import RULES, town

import epiplan
from epiplan.data import ReadOptions

DAY = date(2027, 1, 18)


@pytest.fixture
def call(tmp_path):
    """On day d of the scenario the table has 30 d new cases and 100 d people ill."""

    def called(days=range(15), header="date,new,ill", scenario=None, **options):
        rows = [f"{DAY + timedelta(d - 14)},{30 * d},{100 * d}" for d in days]
        (tmp_path / "counts.csv").write_text("\n".join([header, *rows]))
        options = {"level": "open", "on": DAY, "since": "2027-01-04"} | options
        return epiplan.stage(scenario or town(), {"rules": RULES}, tmp_path / "counts.csv", **options)

    return called


def test_readings_are_late_and_averaged_as_the_scenario_says(call):
    found = call()
    assert {each["name"]: each["value"] for each in found["readings"]} == {"ill": 1200, "new": 30 * 9}
    (threshold,) = found["thresholds"]
    assert (threshold["value"], threshold["threshold"], threshold["met"]) == (270 + 120, 500 + 2 * 14, False)
    assert found["level"] == "open"
    assert found["warnings"] == ["new never falls. If it is a running total, give the daily counts instead."]


def test_the_call_depends_on_the_present_level_and_how_long_it_has_lasted(call):
    assert call(level="lockdown")["level"] == "open"
    young = call(level="lockdown", since="2027-01-11")
    assert (young["wanted"], young["level"]) == ("open", "lockdown")
    assert young["barred"] == "lockdown has lasted 7 of its 14 days"
    assert call(range(22), on="2027-01-25")["level"] == "lockdown"
    # Of the two comparisons joined by "or", the nearer one.
    assert young["thresholds"][0]["threshold"] == 300


def test_a_line_list_is_counted_and_takes_table_options(tmp_path):
    (tmp_path / "cases.csv").write_text("onset,kind\n" + "01/02/2027,sure\n" * 3 + "01/02/2027,likely\n")
    scenario = town({"policy.watch": [{"name": "x", "quantity": "cases"}]})
    rules = {"rules": [{"level": "lockdown", "when": "x >= 3"}]}
    options = {"count": True, "exclude": {"kind": "likely"}, "options": ReadOptions(date_order="dmy")}
    found = epiplan.stage(scenario, rules, tmp_path / "cases.csv", on="2027-02-02", **options)
    assert (found["readings"][0]["value"], found["level"]) == (3, "lockdown")


def test_counting_gives_only_one_reading(call):
    with pytest.raises(epiplan.InputError, match="one reading"):
        call(count=True)


def test_the_opening_period_need_not_last(call):
    changes = {"levels.open.min_days": 28}
    assert call(range(22), scenario=town(changes), on="2027-01-25")["level"] == "lockdown"
    assert call(range(22), scenario=town(changes), on="2027-01-25", since="2027-01-05")["level"] == "open"


@pytest.mark.parametrize(
    ("quantity", "value"), [("I", 210), ("cases", 20), ("cases * 100000 / N", 20), ("total_cases", 210)]
)
def test_a_weekly_row_is_a_total_for_a_flow_and_otherwise_that_days_count(tmp_path, quantity, value):
    (tmp_path / "weeks.csv").write_text("date,x\n2027-01-04,70\n2027-01-11,140\n2027-01-18,210\n")
    scenario = town({"policy.watch": [{"name": "x", "quantity": quantity}]})
    rules = {"rules": [{"level": "lockdown", "when": "x >= 200"}]}
    found = epiplan.stage(scenario, rules, tmp_path / "weeks.csv", on=DAY)
    assert found["readings"][0]["value"] == value
    assert not any("stale" in each or "never falls" in each for each in found["warnings"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"days": range(10)}, "new is stale: its latest value is for 2027-01-13, 3 days too old"),
        ({"days": [d for d in range(15) if d not in (8, 9)]}, "new lacks 2 of its 7 days"),
        ({"days": [-14, -7, 0]}, "taken as totals"),
        ({"on": "2027-01-17"}, "next on 18 Jan 2027"),
        ({"on": "2028-01-01"}, "outside the scenario's days"),
        ({"level": "lockdown", "since": None}, "must last 14 days"),
        ({"scenario": town({"levels.lockdown.max_periods": 1})}, "allowances are not checked"),
    ],
)
def test_warnings(call, options, words):
    assert words in " ".join(call(**options)["warnings"])


def test_a_column_goes_by_the_reading_its_quantity_or_a_name_given(call):
    assert call(header="date,cases,beds", columns={"ill": "beds"})["thresholds"] == call()["thresholds"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"header": "date,new,beds"}, "--column ill=COLUMN"),
        ({"columns": {"il": "ill"}}, 'Did you mean "ill"?'),
        ({"level": None, "since": None}, "depends on the level now in force"),
        ({"level": "shut"}, 'no level "shut"'),
        ({"days": [14, 15]}, "has no value up to 2027-01-16"),
        ({"on": "soon"}, "is not a date"),
        ({"since": "2027-03-01"}, "is after"),
        ({"scenario": town({"start": None})}, "t counts from it"),
    ],
)
def test_refusals(call, options, words):
    with pytest.raises(epiplan.InputError, match=words.replace("?", r"\?")):
        call(**options)
