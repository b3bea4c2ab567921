from datetime import date

import pytest

from epiplan.system.errors import InputError

DAYS = (date(2027, 3, 1), date(2027, 3, 2))


@pytest.mark.parametrize(
    "header",
    ["Jahr,Monat,Tag", "année,mois,jour", "rok,miesiąc,dzień", "år,månad,dag", "年,月,日", "year,month,date"],
)
def test_parts_by_their_names(series, header):
    assert series(f"{header},n|2027,3,1,1|2027,3,2,2").dates == DAYS


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("Tag,Monat,Jahr,n|1,März,2027,1|2,März,2027,2", None),
        ("Tag,Monat,Jahr,n|1,3,2027,1|2,3,2027,2", "Tag,Monat,Jahr"),
        ("year,date,n|2027,1 Mar,1|2027,2 Mar,2", None),
        ("c,b,a,n|1,3,27,1|2,3,27,2", "a, b, c"),
        ("year,month,day,updated,n|2027,3,1,2027-03-11,1|2027,3,2,2027-03-12,2", None),
    ],
)
def test_other_parts(series, text, named):
    read = series(text, date_column=named)
    assert (read.dates, read.warnings) == (DAYS, ())


@pytest.mark.parametrize(
    ("header", "named"), [("a,b,c", None), ("year,b,date", None), ("a,b,c", "c,b,a"), ("a,b,c", "a,a,b")]
)
def test_unknown_parts_are_shown_how_to_be_named(series, header, named):
    with pytest.raises(InputError, match=f'--date-column "{header}"'):
        series(f"{header},n|2027,3,1,1|2027,3,2,2", date_column=named)


def test_weeks_of_a_season(series):
    read = series("stagione,settimana,n|2025-2026,52,1|2025-2026,1,2")
    assert (read.dates, read.warnings) == ((date(2025, 12, 22), date(2025, 12, 29)), ())
    read = series("season,week,n|2025/26,34,1|2026/27,35,2", weeks="iso")
    assert read.dates == (date.fromisocalendar(2026, 34, 1), date.fromisocalendar(2026, 35, 1))
    assert "begin with week 40" in series("season,week,n|2025/26,1,1|2025/26,30,2", weeks="iso").warnings[0]


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [("date", "3.1.", "3.2."), ("when", "1 Mar", "2 Mar"), ("week", 9, 10), ("date", "", "")],
)
def test_the_day_of_publication_replaces_no_other_date(series, name, first, second):
    text = f"{name},updated,n|{first},2027-03-01,1|{second},2027-03-02,2"
    with pytest.raises(InputError, match=f'"{name}".*--date-column updated'):
        series(text)
    assert series(text, date_column="updated").dates == DAYS


def test_the_day_of_publication_serves_where_it_is_alone(series):
    read = series("Datenstand,day of week,n|2027-03-01,1,1|2027-03-02,2,2")
    assert (read.dates, read.warnings) == (DAYS, ())


@pytest.mark.parametrize(
    ("name", "first", "second"), [("onset_date", "1 Feb", "2 Feb"), ("year_week", "2027-W05", "2027-W06")]
)
def test_a_column_passed_over_is_a_warning(series, name, first, second):
    assert f'"{name}"' in series(f"{name},entered,n|{first},2027-03-01,1|{second},2027-03-02,2").warnings[0]


def test_a_report_on_the_monday_after_its_week_is_a_warning(series):
    read = series("dateRep,year_week,n|14/12/2020,2020-50,1|21/12/2020,2020-51,2")
    assert "--date-column year_week" in read.warnings[0]


def test_an_undated_column_is_a_warning(series):
    read = series("place,2027-03-01,2027-03-02,Date unknown|A,1,2,3", column=None)
    assert (read.dates, '"Date unknown"' in read.warnings[0]) == (DAYS, True)


def test_rows_with_an_empty_date_take_their_weeks(series):
    text = "kind,date,year_week,n|beds,2027-03-01,2027-W09,5|beds,2027-03-02,2027-W09,6|new,,2027-W10,30"
    assert series(text, where={"kind": "new"}).dates == (date(2027, 3, 8),)
    assert series(text, where={"kind": "beds"}).dates == DAYS
    with pytest.raises(InputError, match='from "year_week"'):
        series(text, where={"kind": "new"}, date_column="date")


@pytest.mark.parametrize("cell", ["Date unknown", "", "NA", "unbekannt", "0000-00-00", "1900-01-01"])
def test_undated_rows_are_left_out_with_a_warning(series, cell):
    read = series(f"date,n|{cell},3|2027-03-01,1|2027-03-02,2|{cell},4|2027-03-03,5")
    assert read.values.tolist() == [1, 2, 5]
    assert "2 rows without a date" in read.warnings[0]
    assert 'with 7 in "n"' in read.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,n|2027-03-01,1|2027-03-02,2|2027-13-03,3", "line 4.*not a date"),
        ("date,place,n|2027-03-01,A,1|,B,2|2027-03-02,A,1|,B,2", "repeat it in each"),
    ],
)
def test_mistyped_and_unrepeated_dates_are_refused(series, text, message):
    with pytest.raises(InputError, match=message):
        series(text, sum_rows=True)
