from datetime import date

import pytest

from epiplan.data import ReadOptions, read_table
from epiplan.system.errors import InputError


@pytest.fixture
def column(write):
    def read(*cells, name="date", **options):
        return read_table(
            write(f"{name};n\n" + "".join(f"{cell};1\n" for cell in cells)), ReadOptions(**options)
        )

    return read


@pytest.mark.parametrize(
    "cell",
    [
        *("2020-03-21", "2020/3/21", "2020. 03. 21.", "2020年3月21日", "20200321", "2020-W12-6"),
        *("2020-03-21T18:00:00", "2020-03-21 23:30:00.5-05:00", "2020/03/21 00:00:00+00"),
        *("21/03/2020", "3/21/20", "21.3.2020", "03/21/2020 12:00:00 AM", "21-03-2020 18:00"),
        *("21 March 2020", "21-Mar-20", "21MAR2020", "March 21st, 2020", "Sat, 21 Mar 2020"),
        *("21. März 2020", "21. Mär 2020", "21 Maerz 2020", "21 de marzo de 2020", "samedi 21 mars 2020"),
        *("43911", "43911.75", "1584748800", "1584748800000"),
    ],
)
def test_spellings_of_a_day(column, cell):
    assert column(cell).dates("date") == [date(2020, 3, 21)]


@pytest.mark.parametrize(
    ("witness", "expected"), [("13/02/2020", date(2020, 2, 1)), ("01/13/2020", date(2020, 1, 2))]
)
def test_one_cell_settles_the_order(column, witness, expected):
    assert column(*["01/02/2020"] * 700, witness).dates("date")[0] == expected


def test_an_open_order_names_the_option(column):
    with pytest.raises(InputError, match=r"2020-02-01 or 2020-01-02.*date_order.*--date-order"):
        column("01/02/2020", "02/02/2020").dates("date")
    assert column("01/02/2020", date_order="mdy").dates("date") == [date(2020, 1, 2)]


def test_two_digit_years(column):
    assert column("21/03/20", "22/03/20").dates("date")[1] == date(2020, 3, 22)
    with pytest.raises(InputError, match="ymd"):
        column("20/03/21", "20/03/22").dates("date")
    assert column("20/03/21", date_order="ymd").dates("date") == [date(2020, 3, 21)]


@pytest.mark.parametrize("text", ["start,n\n01.02.2020,1\n", "start,end\n01/02/2020,14/02/2020\n"])
def test_an_order_taken_from_outside_the_column_is_a_warning(write, text):
    table = read_table(write(text))
    assert table.dates("start") == [date(2020, 2, 1)]
    assert "--date-order mdy" in table.warnings[0]


def test_local_midnight_written_in_utc_is_a_warning(column):
    table = column("2020-03-20T23:00:00Z")
    assert table.dates("date") == [date(2020, 3, 20)]
    assert "midnight" in table.warnings[0]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/02/2020", "02/14/2020"], "different orders"),
        (["2020-02-28", "2020-02-30"], "line 3.*not a date"),
        (["2020-02-28", ""], "line 3.*missing"),
        (["2020-01", "2020-02"], "month or a week"),
        (["2021-W52", "2021-W53"], "not a week of that year"),
        (["2020-11-03", "2020-12-03", "13/03/2020"], "swapped"),
        (["7"], "not a date"),
    ],
)
def test_faults(column, cells, message):
    with pytest.raises(InputError, match=message):
        column(*cells).dates("date")


@pytest.mark.parametrize(
    ("name", "cell", "options", "expected"),
    [
        ("week", "2020-W01", {}, date(2019, 12, 30)),
        ("week", "2020-W53", {}, date(2020, 12, 28)),
        ("week", "2020-W53", {"weeks": "mmwr"}, date(2020, 12, 27)),
        ("week", "2014-53", {}, date(2014, 12, 28)),
        ("week", "2015-53", {}, date(2015, 12, 28)),
        ("epiweek", "201501", {}, date(2015, 1, 4)),
        ("year_week", "2015-01", {}, date(2014, 12, 29)),
        ("Zeit", "KW 13/2020", {}, date(2020, 3, 23)),
    ],
)
def test_weeks_are_dated_by_their_first_day(column, name, cell, options, expected):
    assert column(cell, name=name, **options).dates(name) == [expected]
