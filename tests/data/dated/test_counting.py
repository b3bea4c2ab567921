import pytest

from epiplan.system.errors import InputError

CASES = "id,onset,sex|1,2027-03-01,F|2,2027-03-04,M|3,2027-03-02,F|4,2027-03-01,M|5,2027-03-02,F"


@pytest.mark.parametrize(
    ("text", "where", "counts", "period"),
    [
        (CASES, {}, [2, 2, 0, 1], 1),
        (CASES, {"sex": "M"}, [1, 0, 0, 1], 1),
        ("onset|2027-03-01T09:00|2027-03-08T10:00", {}, [1, 0, 0, 0, 0, 0, 0, 1], 1),
        ("id,week|1,2027-W09|2,2027-W09|3,2027-W11", {}, [2, 0, 1], 7),
        ("id,week_start|1,2027-03-01|2,2027-03-15", {}, [1, 0, 1], 7),
        ("id,case_month|1,2026-11|2,2027-02|3,2027-02", {}, [1, 0, 0, 2], 30),
    ],
)
def test_rows_are_counted_with_zeros_between(series, text, where, counts, period):
    read = series(text, where=where, count=True)
    assert (read.values.tolist(), read.period_days, read.warnings) == (counts, period, ())
    assert read.dates[1:] == read.ends[:-1]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("name,onset|Ann,|Bob,2027-03-01|Cy,2027-03-02|Di,unknown", "2 rows without a date"),
        ("Meldedatum,AnzahlFall|2027-03-01,3|2027-03-01,1", "--column AnzahlFall --sum"),
        (f"{CASES}|5,2027-03-02,F", '"id" is a repeat in 1 row'),
        (f"{CASES}|6,2072-03-02,F", "mistyped year"),
    ],
)
def test_doubtful_counts_are_warnings(series, text, warning):
    assert warning in series(text, count=True).warnings[0]


@pytest.mark.parametrize(
    ("text", "choices", "message"),
    [
        (CASES, {"column": "id"}, "takes no column"),
        (CASES, {"cumulative": True}, "not a cumulative"),
        (f"{CASES}|6,2720-03-02,F", {}, "mistyped"),
    ],
)
def test_refusals(series, text, choices, message):
    with pytest.raises(InputError, match=message):
        series(text, count=True, **choices)
