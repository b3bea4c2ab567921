import re
import zipfile
from datetime import date, datetime

import pytest
import xlwt
from openpyxl import load_workbook

from epiplan.data import read_matrix, read_series, read_table
from epiplan.system.errors import InputError

DAYS = (date(2020, 3, 21), date(2020, 3, 22))
ROWS = [["date", "n"], [DAYS[0], 5], [DAYS[1], 7]]
MAC = datetime(1904, 1, 1)
SERIAL_1904 = (DAYS[0] - MAC.date()).days


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, change(text))
    return path


def merged(path, *ranges):
    book = load_workbook(path)
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(path)
    return path


def ods(path, *rows):
    kind, space = "application/vnd.oasis.opendocument.spreadsheet", "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{name}="{space}:{name}:1.0"' for name in ("office", "table", "text"))
    gap = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    body = gap + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", kind)
        archive.writestr(
            "META-INF/manifest.xml", f'<manifest:manifest xmlns:manifest="{space}:manifest:1.0"/>'
        )
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="s">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def cell(value, more=""):
    kind = "string" if isinstance(value, str) else "date" if isinstance(value, date) else "float"
    stored = {"string": "", "date": f'office:date-value="{value}"', "float": f'office:value="{value}"'}[kind]
    text = f"<text:p>{value}</text:p>"
    return f'<table:table-cell office:value-type="{kind}" {stored} {more}>{text}</table:table-cell>'


@pytest.mark.parametrize("from_1904", [False, True])
def test_xls(tmp_path, from_1904):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    sheet = book.add_sheet("s")
    for column, name in enumerate(["place", "date", "n"], 1):
        sheet.write(1, column, name)
    sheet.write_merge(2, 3, 1, 1, "North")
    sheet.write(2, 2, SERIAL_1904 if from_1904 else 43911)
    sheet.write(3, 2, DAYS[1], xlwt.easyxf(num_format_str="DD/MM/YYYY"))
    sheet.write(2, 3, 1.234)
    sheet.write(3, 3, 7)
    book.save(tmp_path / "a.xls")
    series = read_series(tmp_path / "a.xls", where={"place": "North"})
    assert (series.dates, series.values.tolist(), series.warnings) == (DAYS, [1.234, 7], ())


def test_ods(tmp_path):
    path = ods(
        tmp_path / "a.ods",
        "".join(map(cell, ["place", "date", "n", "m"])),
        cell("North", 'table:number-rows-spanned="2"') + cell(DAYS[0]) + cell(1.234) + cell(1),
        f'<table:covered-table-cell/>{cell(DAYS[1])}{cell(7)}<table:table-cell table:formula="of:=1+1"/>',
    )
    series = read_series(path, column="n", where={"place": "North"})
    assert (series.dates, series.values.tolist(), series.warnings) == (DAYS, [1.234, 7], ())
    with pytest.raises(InputError, match=r'row 5, column "m": .* formula with no saved value'):
        read_series(path, column="m")


def test_1904_as_excel_saves_it_and_in_bare_numbers(workbook):
    extension = '<extLst><ext xmlns:x15="urn:x15"><x15:workbookPr chartTrackingRefBase="1"/></ext></extLst>'
    path = workbook(MAC, s=[ROWS[0], [SERIAL_1904, 5], ROWS[2]])
    rewritten(path, lambda text: text.replace("</workbook>", f"{extension}</workbook>"))
    assert read_series(path).dates == DAYS


def test_strict_ooxml(workbook):
    def strict(text):
        usual = r"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
        text = re.sub(usual, r"http://purl.oclc.org/ooxml/\1/", text)
        return text.replace('t="n"><v>43911<', 't="d"><v>2020-03-21T00:00:00<')

    series = read_series(rewritten(workbook(s=ROWS), strict))
    assert (series.dates, series.values.tolist()) == (DAYS, [5, 7])


@pytest.mark.parametrize("saved", ["<v></v>", "<v>0</v>"])
@pytest.mark.parametrize(
    ("rows", "place"),
    [
        ([ROWS[0], [DAYS[0], "=2+3"], [DAYS[1], "=3+4"]], 'row 2, column "n"'),
        ([*ROWS[:2], ["=A2+1", 7]], 'row 3, column "date"'),
    ],
)
def test_a_formula_with_no_saved_value_is_named(workbook, rows, place, saved):
    path = rewritten(workbook(s=rows), lambda text: re.sub(r"</f><v ?(/>|></v>)", f"</f>{saved}", text))
    with pytest.raises(InputError, match=f"{place}: .* formula with no saved value"):
        read_series(path, column="n")


def test_a_matrix_of_formulas_with_no_saved_values(workbook):
    with pytest.raises(InputError, match="formula with no saved value"):
        read_matrix(workbook(s=[["=1", "=2"], ["=3", "=4"]]))


def test_saved_and_failed_formulas(workbook):
    path = workbook(s=[ROWS[0], [DAYS[0], "=2+3"], [DAYS[1], "#DIV/0!"]])
    series = read_series(rewritten(path, lambda text: re.sub(r"</f><v ?(/>|></v>)", "</f><v>5</v>", text)))
    assert series.values[0] == 5
    assert "#DIV/0!" in series.warnings[0]


def test_merged_titles_headings_and_labels(workbook):
    rows = [
        ["Weekly report"],
        ["Place", "Date", "Cases", None, "Deaths"],
        [None, None, "Men", "Women", "Men", "Women"],
        ["North", DAYS[0], 1, 2, 3, 4],
        [None, DAYS[1], 5, 6, 7, 8],
        ["Source: the ministry"],
    ]
    path = merged(workbook(s=rows), "A1:F1", "A2:A3", "B2:B3", "C2:D2", "E2:F2", "A4:A5", "A6:F6")
    series = read_series(path, column="Deaths Men", where={"place": "North"})
    assert (series.dates, series.values.tolist(), series.warnings) == (DAYS, [3, 7], ())
    assert read_table(path).numbers("Women (column 4)").tolist() == [2, 6]


def test_a_merged_number_is_repeated_with_a_warning(workbook):
    series = read_series(merged(workbook(s=ROWS), "B2:B3"))
    assert series.values.tolist() == [5, 5]
    assert "counts more than once" in series.warnings[0]


def test_a_stray_cell_in_the_far_corner_is_refused(workbook):
    far = '<row r="1048576"><c r="XFD1048576"><v>2</v></c></row></sheetData>'
    with pytest.raises(InputError, match="stray cell"):
        read_table(rewritten(workbook(s=ROWS), lambda text: text.replace("</sheetData>", far)))


def test_damaged_workbooks(workbook, write):
    for path in (rewritten(workbook(s=ROWS), lambda text: text[:200]), write(b"\xd0\xcf\x11\xe0" * 200)):
        with pytest.raises(InputError, match="not a readable"):
            read_table(path)
