"""The rows of one sheet of an xlsx, xls or ods workbook."""

import io
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime, time
from itertools import islice
from typing import TYPE_CHECKING

from epiplan.data.formats.archives import ZIP_MARK
from epiplan.data.formats.choosing import named, only
from epiplan.data.formats.sheet_markup import Cell, SheetMarkup, markup_of
from epiplan.data.remarks import Remarks
from epiplan.data.source import Source
from epiplan.data.values.cells import Row, is_value
from epiplan.data.values.numerals import STORED
from epiplan.system.errors import InputError

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

MAX_SHEET_CELLS = 50_000_000

_XLS_MARK = b"\xd0\xcf\x11\xe0"
_TELLING_ROWS = 40
_DAMAGED = "is not a readable xlsx, xls or ods workbook. Save it again as xlsx or CSV."
_SPRAWLING = (
    f"has a sheet that spans more than the limit of {MAX_SHEET_CELLS:,} cells. "
    "Delete any stray cell far from the table, or save the sheet as CSV."
)


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((ZIP_MARK, _XLS_MARK))


def sheet_rows(raw: bytes, source: Source) -> tuple[Iterator[Row], Source]:
    """The rows of a sheet. Formulas give the value that was saved with them, and merged cells are filled."""
    from python_calamine import CalamineWorkbook

    wanted = source.options.sheet
    with _reporting_damage():
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if wanted is None:
            sheet = _find_data(book, raw, source.remarks)
        else:
            sheet = book.get_sheet_by_name(named(_worksheets(book, hidden=True), wanted, "sheet"))
        markup = markup_of(raw, sheet.name)
        markup.merged += sheet.merged_cell_ranges or []
    merged: dict[int, int] = {}
    rows = _filled(_rows(sheet, markup), markup.merged, merged)
    return rows, replace(source, sheet=sheet.name, counts_from_1904=markup.counts_from_1904, merged=merged)


@contextmanager
def _reporting_damage() -> Iterator[None]:
    from python_calamine import PasswordError

    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError:
        raise InputError("is protected by a password. Save a copy without one.") from None
    except BaseException as error:  # Damage surfaces as almost any error, and Rust's panic is no Exception.
        raise InputError(_SPRAWLING if "limit exceeded" in str(error) else _DAMAGED) from None


def _worksheets(book: "CalamineWorkbook", *, hidden: bool) -> list[str]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = (each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet)
    return [each.name for each in sheets if hidden or each.visible == SheetVisibleEnum.Visible]


def _find_data(book: "CalamineWorkbook", raw: bytes, remarks: Remarks) -> "CalamineSheet":
    """The one visible sheet that holds a table. Publishers often add a cover or a sheet of notes."""
    names = _worksheets(book, hidden=False)
    if len(names) == 1:
        return book.get_sheet_by_name(names[0])
    used, tables = [], []
    for name in names:
        sheet = book.get_sheet_by_name(name)
        head = list(islice(_rows(sheet, SheetMarkup()), _TELLING_ROWS))
        if not _holds_table(head):  # Its numbers may all be formulas with no saved value.
            head = list(islice(_rows(sheet, markup_of(raw, name)), _TELLING_ROWS))
        used += [name] * bool(head)
        tables += [name] * _holds_table(head)
    if not used:
        raise InputError("has no visible sheet with anything on it. Check that it is the right file.")
    return book.get_sheet_by_name(only(tables or used, len(used), "sheet", "sheet", remarks))


def _holds_table(rows: list[Row]) -> bool:
    return sum(any(map(is_value, row.cells)) for row in rows) >= min(2, max(1, len(rows) - 1))


def _rows(sheet: "CalamineSheet", markup: SheetMarkup) -> Iterator[Row]:
    if sheet.height * sheet.width > MAX_SHEET_CELLS:
        raise InputError(_SPRAWLING)
    replaced: dict[int, dict[int, str]] = defaultdict(dict)
    for (row, column), text in markup.texts.items():
        replaced[row][column] = text
    # Calamine gives the empty rows above a table, but not the empty columns on its left.
    margin = [""] * (sheet.start[1] if sheet.start else 0)
    source = sheet.iter_rows() if sheet.start else iter(())
    for row in range(max([sheet.end[0] if sheet.end else 0, *replaced]) + 1):
        try:
            cells = margin + list(map(_text, next(source, ())))
        except (ValueError, OverflowError):
            raise InputError(_DAMAGED) from None
        for column, text in replaced.get(row, {}).items():
            _put(cells, column, text)
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield Row(row + 1, cells)


def _put(cells: list[str], column: int, text: str) -> None:
    cells += [""] * (column + 1 - len(cells))
    cells[column] = text


def _filled(rows: Iterator[Row], ranges: list[tuple[Cell, Cell]], numbers: dict[int, int]) -> Iterator[Row]:
    """Give each cell of a merged range its value, and record in `numbers` where a number was repeated.

    Titles, notes and headings over several columns stay single, or they would pass for the header.
    """
    waiting = sorted(ranges, reverse=True)
    running: list[tuple[int, int, int, str]] = []
    width = 0
    for line, cells in rows:
        width = max(width, len(cells))
        while waiting and waiting[-1][0][0] < line:
            (top, left), (bottom, right) = waiting.pop()
            if top == line - 1 and left < len(cells):
                running.append((bottom, left, right, cells[left]))
        running = [each for each in running if each[0] >= line - 1]
        has_data = bool(running) and any(cell.startswith(STORED) for cell in cells)
        for _, left, right, text in running:
            for column in range(left, min(right, max(left, width - 1)) + 1 if has_data else left + 1):
                if text.startswith(STORED) and cells[column : column + 1] != [text]:
                    numbers.setdefault(column, line)
                _put(cells, column, text)
        yield Row(line, cells)


def _text(value: object) -> str:
    if isinstance(value, str):
        return value.replace("\0", "").replace(STORED, "")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return STORED + repr(value).removesuffix(".0")
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return value.isoformat() if isinstance(value, date) else str(value)
