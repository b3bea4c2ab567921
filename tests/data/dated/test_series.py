from datetime import date

import numpy as np
import pytest

from epiplan.data import ReadOptions, read_series
from epiplan.system.errors import InputError

LONG = "dep,sex,date,n\n" + "".join(
    f"{dep},{sex},2020-03-{day},{n * scale}\n"
    for day in (21, 22)
    for dep, scale in (("01", 1), ("NA", 10))
    for sex, n in enumerate((5, 2, 3))
)
WIDE = "state,country,lat,3/21/20,3/22/20\n,Italy,41.9,5,7\nA,France,1.5,1,2\n,France,46.2,10,20\n"


def pairs(series):
    return dict(zip(map(str, series.dates), series.values.tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "date,n\n2020-03-22,7\n2020-03-21,5\n",
        "year,month,day,n\n2020,3,21,5\n2020,3,22,7\n",
        "dateRep,day,month,year,n\n22/03/2020,22,3,2020,7\n21/03/2020,21,3,2020,5\n",
        "as of,Meldedatum,n\n2020-04-01,2020-03-21,5\n2020-04-01,2020-03-22,7\n",
        "year_week,reported,n\n2020-W12,2020-03-21,5\n2020-W13,2020-03-22,7\n",
        "cases to date,when,n\n43000,2020-03-21,5\n43007,2020-03-22,7\n",
        "Datum;n\n43911;5\n43912;7\n",
        "as of,d,n\n2020-04-01,20200321,5\n2020-04-01,20200322,7\n",
    ],
)
def test_the_dates_are_found(write, text):
    series = read_series(write(text), column="n")
    assert list(pairs(series).items()) == [("2020-03-21", 5), ("2020-03-22", 7)]
    assert (series.period_days, series.warnings) == (1, ())


@pytest.mark.parametrize(
    "text",
    [
        "MMWR Year,MMWR Week,n\n2020,53,5\n2021,1,7\n",
        "season,mmwr_year,mmwr_week,weekly_tests,n\n2020-21,2020,53,43000,5\n2020-21,2021,1,44000,7\n",
        "YEAR,WEEK,ILITOTAL,n\n2020,53,0,5\n2021,1,0,7\n",
        "Week Ending Date,n\n2021-01-02,5\n2021-01-09,7\n",
        "Start Date,End Date,n\n12/27/2020,01/02/2021,5\n01/03/2021,01/09/2021,7\n",
    ],
)
def test_weeks_are_dated_by_their_first_day(write, text):
    series = read_series(write(text), column="n")
    assert (pairs(series), series.period_days) == ({"2020-12-27": 5, "2021-01-03": 7}, 7)


def test_bare_year_and_week_need_their_calendar(write):
    path = write("year,week,n\n2020,10,5\n")
    with pytest.raises(InputError, match="--weeks"):
        read_series(path, column="n")
    series = read_series(path, column="n", date_column="week", options=ReadOptions(weeks="iso"))
    assert series.dates == (date(2020, 3, 2),)


def test_a_named_column_of_week_numbers_finds_its_year(write):
    series = read_series(write("Jahr,MW,n\n2020,10,5\n"), date_column="MW", options=ReadOptions(weeks="iso"))
    assert pairs(series) == {"2020-03-02": 5}


def test_rival_date_columns_need_a_choice(write):
    path = write("onset,report,n\n2020-03-01,2020-03-05,1\n2020-03-02,2020-03-06,2\n")
    with pytest.raises(InputError, match=r'"onset", "report".*--date-column'):
        read_series(path, column="n")
    assert read_series(path, column="n", date_column="Report").dates[0] == date(2020, 3, 5)


def test_filters_compare_text(write):
    assert read_series(write(LONG), where={"DEP": "NA", "sex": 0}).values.tolist() == [50, 50]
    with pytest.raises(InputError, match='Did you mean "01"'):
        read_series(write(LONG), column="n", where={"dep": "1"})


def test_rows_left_out_settle_formats_but_raise_nothing(write):
    text = "place;date;n\nA;01/02/2020;1,234\nB;13/02/2020;0,5\nB;later;some\n"
    assert pairs(read_series(write(text), where={"place": "a"})) == {"2020-02-01": 1.234}


def test_a_label_given_once_for_a_block_is_a_warning(write):
    text = "place,date,n\nA,2020-03-21,1\n,2020-03-22,2\n"
    assert "repeat it" in read_series(write(text), where={"place": "A"}).warnings[0]


def test_shared_dates_name_what_differs(write):
    with pytest.raises(InputError, match=r'differ in "sex" \("0", "1", "2"\).*--where sex=0.*--sum'):
        read_series(write(LONG), column="n", where={"dep": "01"})
    with pytest.raises(InputError, match="no other column"):
        read_series(write("date,n\n2020-03-21,1\n2020-03-21,1\n"))


def test_sums(write):
    series = read_series(write(LONG), column="n", where={"sex": "0"}, sum_rows=True)
    assert (series.values.tolist(), series.warnings) == ([55, 55], ())
    assert "twice" in read_series(write(LONG), column="n", where={"dep": "01"}, sum_rows=True).warnings[0]


def test_incomplete_sums(write):
    text = "p,date,n\nA,2020-03-21,1\nB,2020-03-21,\nA,2020-03-22,2\n"
    series = read_series(write(text), column="n", sum_rows=True)
    np.testing.assert_array_equal(series.values, [np.nan, 2])
    assert "too low, on 2020-03-22" in series.warnings[0]


def test_dates_as_columns(write):
    path = write(WIDE)
    assert pairs(read_series(path, where={"country": "Italy"})) == {"2020-03-21": 5, "2020-03-22": 7}
    assert read_series(path, where={"country": "France", "state": ""}).values.tolist() == [10, 20]
    assert read_series(path, where={"country": "France"}, sum_rows=True).values.tolist() == [11, 22]
    with pytest.raises(InputError, match='differ in "state"'):
        read_series(path, where={"country": "France"})


@pytest.mark.parametrize("header", ["X3.21.20,X3.22.20", "43911,43912", "2020-03-21,2020-03-22"])
def test_spellings_of_dated_headers(write, header):
    assert pairs(read_series(write(f"place,{header}\nA,5,7\n"))) == {"2020-03-21": 5, "2020-03-22": 7}


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        (WIDE, "cases", "dates are the columns"),
        ("p,3/21/20,3/32/20,3/23/20\nA,1,2,3\n", None, "line 1, column 3"),
        ("p,3/21/20,3/21/20\nA,1,2\n", None, "both 2020-03-21"),
        ("a,n\n1,2\n", "n", "no column of dates"),
        (LONG, None, "--column"),
    ],
)
def test_faults(write, text, column, message):
    with pytest.raises(InputError, match=message):
        read_series(write(text), column=column)


def test_faults_in_the_data_are_reported_and_kept(write):
    path = write("date,n\n2020-03-01,5\n2020-03-02,NA\n2020-03-05,-1\n")
    series = read_series(path, cumulative=True)
    np.testing.assert_array_equal(series.values, [5, np.nan, -1])
    expected = [
        "2020-03-03 to 2020-03-04",
        "missing value (2020-03-02)",
        "-1 on 2020-03-05",
        "by 6 on 2020-03-05",
    ]
    assert all(part in warning for part, warning in zip(expected, series.warnings, strict=True))
    assert len(read_series(path).warnings) == 3


def test_monthly_dates_are_not_taken_for_days_in_silence(write):
    series = read_series(write("date,n\n2020-01-01,1\n2020-02-01,2\n2020-03-01,3\n"))
    assert (series.monthly, str(series.ends[1]), series.warnings) == (True, "2020-03-01", ())
    series = read_series(write("date,n\n2020-01-02,1\n2020-02-02,2\n2020-03-02,3\n"))
    assert "unevenly" in series.warnings[1]


@pytest.mark.parametrize(
    "table",
    [
        "month,n;2019-11,1;2019-12,2;2020-02,3",
        "month,n;11/2019,1;12/2019,2;2/2020,3",
        "Monat,n;201911,1;201912,2;202002,3",
        "period,n;2019M11,1;2019M12,2;2020M02,3",
        "when,n;Nov 2019,1;December 2019,2;février 2020,3",
        "year,month,n;2019,11,1;2019,12,2;2020,2,3",
        "date,n;2019-11-30,1;2019-12-31,2;2020-02-29,3",
        "place,Nov 2019,Dec 2019,Feb 2020;here,1,2,3",
    ],
)
def test_months(write, table):
    series = read_series(write(table.replace(";", "\n")))
    assert pairs(series) == {"2019-11-01": 1, "2019-12-01": 2, "2020-02-01": 3}
    assert list(map(str, series.ends)) == ["2019-12-01", "2020-01-01", "2020-03-01"]
    assert "no row for 1 month (2020-01-01)" in series.warnings[-1]


def test_a_january_after_a_december_shows_months_unless_the_header_says_weeks(write):
    rows = ",n\n2019-11,1\n2019-12,2\n2020-01,3\n"
    assert read_series(write("date" + rows)).monthly
    assert read_series(write("week" + rows)).period_days == 7


@pytest.mark.parametrize(
    "table",
    [
        "Month,Reported,n;Mar 2020,2020-03-23,1;Mar 2020,2020-03-30,2;Apr 2020,2020-04-06,3",
        "Month,Week,n;Mar 2020,2020-W13,1;Mar 2020,2020-W14,2;Apr 2020,2020-W15,3",
        "year,month,key,n;2020,3,20200323,1;2020,3,20200330,2;2020,4,20200406,3",
        "year,month,date,n;2020,3,23,1;2020,3,30,2;2020,4,6,3",
    ],
)
def test_days_and_weeks_outrank_the_months_beside_them(write, table):
    series = read_series(write(table.replace(";", "\n")), column="n")
    assert pairs(series) == {"2020-03-23": 1, "2020-03-30": 2, "2020-04-06": 3}
