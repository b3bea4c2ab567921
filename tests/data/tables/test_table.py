import bz2
import subprocess
import sys
from datetime import date, datetime

import numpy as np
import pytest

from epiplan.data import ReadOptions, read_table
from epiplan.data.formats import archives, opening
from epiplan.data.formats import workbook as workbook_module
from epiplan.data.tables import columns
from epiplan.system.errors import InputError

BODY = "2020-03-21,5\n2020-03-22,7\n"
PLAIN = "date,cases\n" + BODY
DAYS = [date(2020, 3, 21), date(2020, 3, 22)]


@pytest.mark.parametrize(
    "text",
    [
        *(PLAIN.replace(",", mark) for mark in (";", "\t", "|", ", ", "   ")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n", "\n , \n")),
        "sep=;\n" + PLAIN.replace(",", ";"),
        " Date ,CASES\n" + BODY,
        "# date,cases\n" + BODY,
        "Report\n" + PLAIN,
        "Cases, by day\n" + PLAIN,
        "Report,\n,\n" + PLAIN,
        "# Source: here, there\n# Rows: 2\n" + PLAIN,
        "Exported,2020-04-01\nRows,2\n\n" + PLAIN,
        "When,Counts\n" + PLAIN,
        "date,cases\nyyyy-mm-dd,people\n" + BODY,
        "date,cases\n#date,#affected\n" + BODY,
        PLAIN + "\nSource: the ministry, 2020\n* provisional\n",
        PLAIN + "Figures are provisional\n",
        PLAIN + "Total,12\nNote: rounded\n",
        "date,cases\n2020-03-21,5\ndate,cases\n2020-03-22,7\n",
        "Cases, by day\n" + PLAIN.replace(",", ";") + "Source: here, there\n",
        "```csv\n" + PLAIN + "```\n",
        "\n\n,date,cases\n,2020-03-21,5\n,2020-03-22,7\n",
    ],
)
def test_layouts(write, text):
    table = read_table(write(text))
    assert len(table.columns) == 2
    assert table.dates("date") == DAYS
    assert table.numbers("cases").tolist() == [5, 7]


def test_what_is_skipped_is_noted(write):
    notes = " ".join(read_table(write("Report\n" + PLAIN + "Total,12\nSource: us\n")).notes)
    assert all(part in notes for part in ('"Report"', "line 5 as totals", "line 6 as a note"))


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("beta\n0,5\n1,25\n", "beta", ["0,5", "1,25"]),
        ("day\n3 May 2020\n4 May 2020\n", "day", ["3 May 2020", "4 May 2020"]),
        ("level\nopen\nstay at home\n", "level", ["open", "stay at home"]),
        ("beta,gamma\n1,5\n", "gamma", ["5"]),
        ("x,y\n1,5\n", "x", ["1"]),
        ("code,n\nNA,1\n01,2\n", "code", ["NA", "01"]),
        ("age,n\n0,1\n1,2\n2+,3\n", "age", ["0", "1", "2+"]),
        ("place,n\nRome,suppressed\nMilan,2\n", "place", ["Rome", "Milan"]),
        ("place,n\n\nRome,NA\nMilan,2\n", "place", ["Rome", "Milan"]),
        ("2020-03-20,\n" + BODY, "column 2", ["", "5", "7"]),
        ("place,n\nRome,1\nMilan,\n", "place", ["Rome", "Milan"]),
        ("place,n\nTotal,1\nRome,1\nTotal,2\n", "n", ["1", "1", "2"]),
        ("start,measures\n0,a;b\n7,a;b;c\n", "measures", ["a;b", "a;b;c"]),
        ("level,start\nopen,0\n\nPhase 2: shut,7\n", "start", ["0", "7"]),
        ('note,n\n"two\nlines, here",1\n', "note", ["two\nlines, here"]),
        ("place,2019,2020\nRome,1,2\nMilan,3,4\n", "2020", ["2", "4"]),
        ('"","beta"\n"1",0.5\n', "column 1", ["1"]),
        (BODY, "column 2", ["5", "7"]),
        ("2020-03-21,about 5\n2020-03-22,7\n", "column 2", ["about 5", "7"]),
    ],
)
def test_no_row_or_cell_is_lost(write, text, column, expected):
    assert read_table(write(text)).texts(column) == expected


def test_a_table_longer_than_a_batch(write):
    table = read_table(write("Title\nn,m\n" + "".join(f"{i},1\n" for i in range(1234)) + "Source: us\n"))
    assert np.array_equal(table.numbers("n"), np.arange(1234))
    assert table.place(1233, "N") == 'line 1236, column "n"'


def test_names(write):
    table = read_table(write("New_Cases,I,i,n,n\n1,2,3,4,5\n"))
    assert [table.find(name) for name in ("new cases", "I", "i", "other")] == ["New_Cases", "I", "i", None]
    assert table.numbers("n (column 5)").tolist() == [5]
    with pytest.raises(InputError, match="could be"):
        table.find("n")
    with pytest.raises(InputError, match='Did you mean "New_Cases"'):
        table.texts("new_case")


def test_header_row_option(write):
    path = write("a,b\nc,d\n1,2\n")
    assert read_table(path, ReadOptions(header_row=2)).columns == ("c", "d")
    assert len(read_table(path, ReadOptions(header_row=0))) == 3
    with pytest.raises(InputError, match="line 9"):
        read_table(path, ReadOptions(header_row=9))


def test_short_rows_are_reported(write):
    assert "line 4" in read_table(write(PLAIN + "2020-03-23\n")).warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(write, encoding):
    table = read_table(write("région,n\nThüringen,1\n", encoding))
    assert table.texts("région") == ["Thüringen"]
    assert bool(table.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(("word", "page"), [("Город Москва", "cp1251"), ("東京都", "cp932")])
def test_other_code_pages_need_naming(write, word, page):
    path = write(f"place,n\n{word},1\n", page)
    with pytest.raises(InputError, match=f'"{word}" in {page}.*--encoding'):
        read_table(path)
    assert read_table(path, ReadOptions(encoding=page)).texts("place") == [word]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,cases\n", "no rows"),
        (PLAIN + "2020-03-23,1,234\n", "line 4: has 3 cells"),
        ("date,cases\n2020-03-21,1,5\n2020-03-22,2,5\n", "line 2: has 3 cells"),
        ('date,n,note\n2020-03-21,5,"oops\n2020-03-22,7,\n', "line 2: a quotation mark"),
        ("a,b\n1," + "x" * 200_000, "characters long"),
        ("<!DOCTYPE html><html>", "web page"),
        ('{"date": 1}', "JSON with no list"),
        (bz2.compress(b"a"), "Unpack"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (bytes(range(256)), "not a text file"),
        (b"\xff\xfea\x00b", "not utf-16"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_file(write, content, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        read_table(write(content))


def test_paths_that_are_no_files(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="cannot be read"):
            read_table(path)


@pytest.mark.parametrize(
    ("module", "limit"),
    [
        (opening, "MAX_FILE_BYTES"),
        (columns, "MAX_COLUMNS"),
        (columns, "MAX_CELLS"),
        (archives, "MAX_UNPACKED_BYTES"),
        (workbook_module, "MAX_SHEET_CELLS"),
    ],
)
def test_size_limits(workbook, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(InputError, match="limit"):
        read_table(workbook(data=[["a", "b"], [1, 2]]))


@pytest.mark.parametrize(
    "option",
    [{"decimal": ";"}, {"weeks": "us"}, {"separator": "ab"}, {"encoding": "hex"}, {"header_row": -1}],
)
def test_bad_options(option):
    with pytest.raises(InputError, match=next(iter(option))):
        ReadOptions(**option)


@pytest.mark.parametrize("epoch", [None, datetime(1904, 1, 1)])
def test_workbook(workbook, epoch):
    rows = [
        ["Report"],
        [],
        ["date", "rate", "code"],
        [DAYS[0], 1.234, "01"],
        [DAYS[1], "2,5", 2],
        ["Source: us"],
    ]
    table = read_table(workbook(epoch, cover=[["About"], ["These are rates."]], data=rows))
    assert table.dates("date") == DAYS
    assert table.numbers("rate").tolist() == [1.234, 2.5]
    assert table.texts("code") == ["01", "2"]
    assert table.place(0, "rate") == 'sheet "data", row 4, column "rate"'


def test_several_sheets_need_a_choice(workbook):
    path = workbook(north=[["n"], [1]], south=[["n"], [2]])
    with pytest.raises(InputError, match="--sheet"):
        read_table(path)
    with pytest.raises(InputError, match='Did you mean "south"'):
        read_table(path, ReadOptions(sheet="sout"))
    for sheet in ("South", 2, "2"):
        assert read_table(path, ReadOptions(sheet=sheet)).numbers("n").tolist() == [2]


@pytest.mark.parametrize(
    "text", ["day;n\n01/02/2020;1\n", "day;n\n2020-02-01;1,234\n", "day,n\n2020-02-01,1\n2020-02-02,1,5\n"]
)
def test_no_option_is_recommended_where_none_can_be_given(write, text):
    def read(options):
        table = read_table(write(text), options)
        return table.dates("day"), table.numbers("n")

    with pytest.raises(InputError, match=r"\(--"):
        read(ReadOptions())
    with pytest.raises(InputError, match=r"plain UTF-8 CSV|Put quotes") as caught:
        read(None)
    assert "(--" not in str(caught.value)


def test_importing_loads_no_heavy_library():
    code = (
        "import sys, epiplan.data; sys.exit(bool({'numpy', 'python_calamine', 'babel'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
