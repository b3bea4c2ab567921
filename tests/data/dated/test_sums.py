from datetime import date, timedelta
from random import Random

import pytest

from epiplan.system.errors import InputError


def table(labels, totals=None, days=5, unassigned=0.0, name="area"):
    """Random counts for `labels`, and `totals` of some of them, in the order of the alphabet."""
    random, rows = Random(0), []
    for day in range(days):
        counts = {label: random.randint(20, 200) for label in labels}
        for label, parts in (totals or {}).items():
            counts[label] = round(sum(counts[part] for part in parts) * (1 + unassigned))
        rows += [f"{date(2027, 3, 1) + timedelta(day)};{x};{counts[x]}" for x in sorted(counts)]
    return "|".join([f"date;{name};n", *rows])


MANY = [f"d{i}" for i in range(60)]


@pytest.mark.parametrize(
    ("labels", "totals", "more"),
    [
        ("abcd", {"Up": "ac", "Low": "bd", "Land": "abcd"}, {}),
        ("abcdef", {"Up": "ace", "Low": "bdf"}, {}),
        ("abcdefgh", {"City": "beg"}, {}),
        ("abcdefgh", {"Land": "abcdefgh"}, {"unassigned": 0.05}),
        (MANY, {f"R{k}": MANY[k::3] for k in range(3)}, {"days": 70}),
        (MANY, {f"R{k}": sorted(MANY)[20 * k : 20 * k + 20] for k in range(3)}, {}),
    ],
)
def test_totals_are_found_by_their_numbers_and_can_be_left_out(series, labels, totals, more):
    text = table(labels, totals, **more)
    (warning,) = series(text, sum_rows=True).warnings
    assert {label for label in [*labels, *totals] if f'"{label}"' in warning} == set(totals)
    parts = series(text, sum_rows=True, exclude={"area": list(totals)})
    first = sum(int(row.split(";")[2]) for row in text.split("|") if "03-01" in row and row[11].islower())
    assert (parts.values[0], parts.warnings) == (first, ())


@pytest.mark.parametrize(
    "labels",
    ["ab", "abc", "abcdefg", MANY, ["0-5", "5-10", "10+"], ["0-5 months", "6-23 months", "2-4 years"]],
)
def test_parts_alone_give_no_warning(series, labels):
    assert series(table(labels), sum_rows=True).warnings == ()


@pytest.mark.parametrize(
    ("labels", "dispensable"),
    [
        (["0-17", "18-64", "65+", "75+"], "age=75+"),
        (["A00-A04", "A05-A14", "A00-A14", "unbekannt"], "age=A00-A14"),
        (["Y_LT15", "Y15-64", "Y10-19"], "age=Y10-19"),
        (["under 5", "5 to 17 years", "<18"], '"age=<18"'),
        (["All ages", "60+"], '"age=All ages"'),
    ],
)
def test_overlapping_ages(series, labels, dispensable):
    assert f"(--exclude {dispensable})" in series(table(labels, name="age"), sum_rows=True).warnings[0]


@pytest.mark.parametrize(
    ("name", "labels", "warning"),
    [
        ("areaType", ["region", "utla"], "levels of area"),
        ("indicator", ["cases", "deaths"], "different measures"),
        ("as_of", ["2027-04-01", "2027-04-08"], "editions"),
    ],
)
def test_rows_of_different_kinds(series, name, labels, warning):
    assert warning in series(table(labels, name=name), sum_rows=True).warnings[0]


def test_rates_do_not_add_up(series):
    assert "rates" in series(table("ab").replace(";n|", ";rate|"), column="rate", sum_rows=True).warnings[0]


@pytest.mark.parametrize(("dropped", "message"), [(["a", "b"], "no row is left"), ("z", 'no row has "z"')])
def test_bad_exclusions(series, dropped, message):
    with pytest.raises(InputError, match=message):
        series(table("ab"), exclude={"area": dropped})
