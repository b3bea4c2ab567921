"""The rows of one sheet of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from itertools import islice
from typing import Any

from epiplan.data.options import setting
from epiplan.data.remarks import Remarks, quote, some
from epiplan.data.values.cells import Row, is_value
from epiplan.data.values.numerals import STORED
from epiplan.data.vocabulary import folded
from epiplan.system.errors import InputError, suggestion

MAX_UNPACKED_BYTES = 512 * 2**20
MAX_SHEET_ROWS = 2**20

_DAMAGED = "is not a readable xlsx workbook. If it is an archive, unpack it; else save it as xlsx or CSV."


def sheet_rows(raw: bytes, wanted: str | int | None, remarks: Remarks) -> tuple[Iterator[Row], str]:
    """The rows of a sheet and its name. Formulas give the value that was saved with them."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES // 2**20
                raise InputError(f"unpacks to more than the limit of {limit} MB. Save the sheet as CSV.")
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
    except InputError:
        raise
    except Exception:  # A damaged file surfaces as almost any error of zipfile, zlib or the XML parser.
        raise InputError(_DAMAGED) from None
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    name = _find_data(sheets, remarks) if wanted is None else _find_named(list(sheets), str(wanted))
    return _rows(sheets[name]), name


def _find_named(names: list[str], wanted: str) -> str:
    for name in names:
        if folded(name) == folded(wanted):
            return name
    positions = {str(position): name for position, name in enumerate(names, 1)}
    if wanted not in positions:
        raise InputError(f"has no sheet {quote(wanted)}. {suggestion(wanted, names)}")
    return positions[wanted]


def _find_data(sheets: dict[str, Any], remarks: Remarks) -> str:
    """The one visible sheet that holds a table. Publishers often add a cover or a sheet of notes."""
    heads = {
        name: list(islice(_rows(sheet), 40))
        for name, sheet in sheets.items()
        if sheet.sheet_state == "visible"
    }
    used = [name for name, rows in heads.items() if rows]
    if not used:
        raise InputError("has no visible sheet with anything on it. Check that it is the right file.")
    tables = [name for name in used if _holds_table(heads[name])] or used
    if len(tables) > 1:
        listed = some([quote(name) for name in tables], 16)
        raise InputError(f"has several sheets with data: {listed}. Choose one with {setting('sheet')}.")
    if len(used) > 1:
        remarks.note(f"Read the sheet {quote(tables[0])}. For another, set {setting('sheet')}.")
    return tables[0]


def _holds_table(rows: list[Row]) -> bool:
    return sum(any(map(is_value, row.cells)) for row in rows) >= min(2, max(1, len(rows) - 1))


def _rows(sheet: Any) -> Iterator[Row]:
    # The size that a sheet declares is often wrong, and openpyxl would stop there.
    sheet.reset_dimensions()
    source = enumerate(sheet.iter_rows(values_only=True), 1)
    while True:
        try:
            with warnings.catch_warnings(action="ignore"):
                batch = list(islice(source, 256))
        except Exception:
            raise InputError(_DAMAGED) from None
        if not batch:
            return
        for line, values in batch:
            if line > MAX_SHEET_ROWS:
                raise InputError(_DAMAGED)
            cells = [_text(value) for value in values]
            while cells and not cells[-1].strip():
                cells.pop()
            if cells:
                yield Row(line, cells)


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return STORED + repr(value).removesuffix(".0")
    if isinstance(value, datetime):
        return (value.date() if value.time() == time() else value).isoformat()
    return str(value).replace("\0", "").replace(STORED, "")
