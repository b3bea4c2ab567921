from datetime import date

import pytest

from epiplan.system.errors import InputError

MONDAYS = (date(2027, 3, 1), date(2027, 3, 8))


@pytest.mark.parametrize(
    "label",
    [
        *("2027-03-{a:02}/2027-03-{b:02}", "2027-03-{a:02}-2027-03-{b:02}", "2027-03-{a:02}/{b:02}"),
        *("{a:02}/03/2027 - {b:02}/03/2027", "3/{a}/27-3/{b}/27", "{a:02}.03.-{b:02}.03.2027"),
        *("{a}-{b} Mar 2027", "March {a}\N{EN DASH}{b}, 2027", "{a} Mar to {b} Mar 2027"),
        *("{a}. bis {b}. März 2027", "semaine du {a} au {b} mars 2027", "dal {a} al {b} marzo 2027"),
        *("Week ending {b} March 2027*", "w/e {b:02}/03/2027", "w/c {a} Mar 2027", "Week of March {a}, 2027"),
        *("Week {w} ({a} Mar - {b} Mar 2027)", "2027-W{w:02} ({a}.3.-{b}.3.)", "27W{w:02}", "{w}. KW 2027"),
        *("Settimana {w} del 2027", "2027-03-{a:02}/2027-03-{c:02}"),
    ],
)
def test_ranges_and_labels_of_weeks(series, label):
    read = series(f"period;n|{label.format(a=1, b=7, c=8, w=9)};1|{label.format(a=8, b=14, c=15, w=10)};2")
    assert (read.dates, read.ends[-1], read.period_days, read.warnings) == (MONDAYS, date(2027, 3, 15), 7, ())


def test_a_range_over_the_turn_of_a_year(series):
    assert series("week;n|Dec 28 - Jan 3, 2027;1").dates == (date(2026, 12, 28),)


def test_ranges_that_share_a_start_are_refused(series):
    with pytest.raises(InputError, match="ends on another day"):
        series("period;n|1-7 Mar 2027;1|1-31 Mar 2027;5", sum_rows=True)


def test_of_rolling_weeks_every_seventh_is_kept(series):
    read = series("week,n|" + "|".join(f"2027-03-{d:02}-2027-03-{d + 6:02},{d}" for d in range(1, 9)))
    assert (read.dates, read.values.tolist()) == (MONDAYS, [1, 8])
    assert "6 rows left out" in read.warnings[0]
    read = series("start,end,n|" + "|".join(f"2027-03-0{d},2027-03-0{d + 6},{d}" for d in (1, 2, 3)))
    assert "rolling" in read.warnings[0]


@pytest.mark.parametrize(
    ("header", "beside", "choices"),
    [
        ("SDATE,EDATE", MONDAYS, {"date_column": "EDATE"}),
        ("a,b", MONDAYS, {"date_column": "b"}),
        ("year_week,date", ("2027-W09", "2027-W10"), {}),
        ("iso_year,iso_week,date", ("2027,9", "2027,10"), {}),
        ("place,date_to", "AA", {}),
        ("Cases by week ending|place,date", "AA", {}),
        ("place,date", "AA", {"dated_by": "end"}),
    ],
)
def test_weeks_dated_by_their_last_day(series, header, beside, choices):
    read = series(f"{header},n|{beside[0]},2027-03-07,1|{beside[1]},2027-03-14,2", **choices)
    assert (read.dates, read.ends) == (MONDAYS, (date(2027, 3, 8), date(2027, 3, 15)))


def test_saturdays_may_end_their_weeks(series):
    text = "date,n|2027-03-06,1|2027-03-13,2"
    assert "Saturdays" in series(text).warnings[0]
    read = series(text.replace("date", "week_ending"), dated_by="start")
    assert (read.dates[0], read.warnings) == (date(2027, 3, 6), ())


def test_starts_and_ends_give_fortnights(series):
    read = series("from,to,n|2027-03-01,2027-03-14,1|2027-03-15,2027-03-28,2", date_column="to")
    assert (read.dates, read.period_days, read.warnings) == ((date(2027, 3, 1), date(2027, 3, 15)), 14, ())


def test_weeks_that_begin_anew_each_year(series):
    read = series("date,n|2026-12-17,1|2026-12-24,2|2027-01-01,3|2027-01-08,4")
    assert [(end - start).days for start, end in zip(read.dates, read.ends, strict=True)] == [7, 8, 7, 7]
    assert read.period_days == 7
    assert not any("Gaps" in warning for warning in read.warnings)


def test_daily_rows_that_turn_weekly_are_a_warning(series):
    read = series("date,n|" + "|".join(f"2027-03-{day:02},1" for day in (1, 2, 3, 4, 11, 18, 25)))
    assert "From 2027-03-04 some rows are a week apart" in read.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "period,n|Nov-26,1|Dec-26,2|Jan-27,3",
        "anno,mese,n|2026,novembre,1|2026,dicembre,2|2027,gennaio,3",
        "period,n|1-30 Nov 2026,1|1-31 Dec 2026,2|1-31 Jan 2027,3",
        "as of,year,month,n|2027-02-05,2026,11,1|2027-02-05,2026,12,2|2027-02-05,2027,1,3",
    ],
)
def test_months(series, text):
    read = series(text)
    assert (read.monthly, read.dates) == (True, (date(2026, 11, 1), date(2026, 12, 1), date(2027, 1, 1)))


def test_days_without_a_year_are_not_months(series):
    with pytest.raises(InputError, match="with its year"):
        series("date,n|Mar 26,1|Mar 27,2|Mar 28,3")
