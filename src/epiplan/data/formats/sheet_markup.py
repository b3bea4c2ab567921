"""What a workbook's own markup says and calamine does not pass on.

To calamine, a failed formula and one with no saved value are both empty cells, and ods has no merged cells.
"""

import io
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, fromstring, iterparse

from epiplan.data.formats.archives import ZIP_MARK
from epiplan.data.values.numerals import UNSAVED

Cell = tuple[int, int]
"""A row and a column, both from 0."""

_XLS_DATE_MODE = re.compile(rb"\x22\x00\x02\x00([\x00\x01])\x00")
_XLSX_1904 = re.compile(rb"""date1904=["'](1|true)""")
_XLSX_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_XLSX_TELLING = re.compile(rb"""[<:]f[ >/]| t=["']e["']""")
_ODS_1904 = re.compile(rb"""null-date[^>]*["']1904-""")
_ODS_TELLING = re.compile(rb"-spanned=|:formula=")
_ADDRESS = re.compile(r"([A-Z]+)(\d+)")
_LETTERS = 26


@dataclass
class SheetMarkup:
    """`texts` replace what calamine gives for their cells. `merged` has the corners of each range."""

    counts_from_1904: bool = False
    texts: dict[Cell, str] = field(default_factory=dict)
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)


def markup_of(raw: bytes, sheet: str) -> SheetMarkup:
    if not raw.startswith(ZIP_MARK):
        return SheetMarkup(bool((mode := _XLS_DATE_MODE.search(raw)) and mode[1] == b"\x01"))
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if "content.xml" in archive.namelist():
            return _ods(archive.read("content.xml"), sheet)
        return _xlsx(archive, sheet)


def _tag(element: Element) -> str:
    """Without its namespace, which is all that tells Strict OOXML from the usual kind."""
    return element.tag.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def _xlsx(archive: zipfile.ZipFile, sheet: str) -> SheetMarkup:
    def part(ending: str) -> bytes:
        names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        return archive.read(next(name for key, name in names.items() if f"/{key}".endswith(ending.lower())))

    book = part("/workbook.xml")
    listed = (_attributes(each) for each in fromstring(book).iter() if _tag(each) == "sheet")
    link = next(each["id"] for each in listed if each["name"] == sheet)
    links = {each.get("Id"): each.get("Target", "") for each in fromstring(part("/workbook.xml.rels"))}
    content = part("/" + links[link].lstrip("./"))
    markup = SheetMarkup(bool(_XLSX_1904.search(book)))
    if _XLSX_TELLING.search(content):
        markup.texts = _xlsx_faults(content, bool(_XLSX_UNCALCULATED.search(book)))
    return markup


def _xlsx_faults(content: bytes, uncalculated: bool) -> dict[Cell, str]:
    texts: dict[Cell, str] = {}
    zeros: list[Cell] = []
    row, calculated = -1, not uncalculated
    for _, element in iterparse(io.BytesIO(content)):
        if _tag(element) != "row":
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            column = _column(cell.get("r", ""), column + 1)
            parts = {_tag(each): each.text or "" for each in cell}
            if cell.get("t") == "e":
                texts[row, column] = parts.get("v", "")
            elif "f" not in parts or "is" in parts:
                continue
            elif not parts.get("v") and not ("v" in parts and cell.get("t") == "str"):
                texts[row, column] = UNSAVED
            elif parts["v"] == "0":
                zeros.append((row, column))
            else:
                calculated = True
        element.clear()
    # Some programs save 0 for every formula, and leave it to the spreadsheet to calculate on opening.
    return texts if calculated else texts | dict.fromkeys(zeros, UNSAVED)


def _column(address: str, otherwise: int) -> int:
    if not (found := _ADDRESS.fullmatch(address)):
        return otherwise
    return sum((ord(c) - ord("A") + 1) * _LETTERS**i for i, c in enumerate(reversed(found[1]))) - 1


def _ods(content: bytes, sheet: str) -> SheetMarkup:
    markup = SheetMarkup(bool(_ODS_1904.search(content)))
    row, inside = 0, False
    events = iterparse(io.BytesIO(content), ("start", "end")) if _ODS_TELLING.search(content) else ()
    for event, element in events:
        if _tag(element) == "table":
            inside = event == "start" and _attributes(element).get("name") == sheet
        elif event == "end" and _tag(element) == "table-row":
            if inside:
                _ods_row(element, row, markup)
                row += int(_attributes(element).get("number-rows-repeated", 1))
            element.clear()
    return markup


def _ods_row(cells: Element, row: int, markup: SheetMarkup) -> None:
    column = 0
    for cell in cells:
        given = _attributes(cell)
        down, across = (int(given.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down * across > 1:
            markup.merged.append(((row, column), (row + down - 1, column + across - 1)))
        if "formula" in given:
            shown = "".join(cell.itertext()).strip()
            if given.get("value-type") == "error" or shown.startswith("#"):
                markup.texts[row, column] = shown if shown.startswith("#") else "#VALUE!"
            elif not len(cell) and not any(key.endswith("value") for key in given):
                markup.texts[row, column] = UNSAVED
        column += int(given.get("number-columns-repeated", 1))
