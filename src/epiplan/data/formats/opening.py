"""Opening a file of any supported form as a stream of rows."""

from collections.abc import Iterator
from pathlib import Path

from epiplan.data.formats.decoding import decode
from epiplan.data.formats.delimited import split_text
from epiplan.data.formats.workbook import sheet_rows
from epiplan.data.options import ReadOptions
from epiplan.data.remarks import Remarks
from epiplan.data.source import Source
from epiplan.data.values.cells import Row
from epiplan.system.text import read_bytes

MAX_FILE_BYTES = 512 * 2**20


def open_rows(path: Path, options: ReadOptions) -> tuple[Iterator[Row], Source]:
    """The rows of a file, whose form is told by its content and not by its name."""
    raw = read_bytes(path, MAX_FILE_BYTES, "Keep only the rows and columns that you need.")
    remarks = Remarks()
    if raw.startswith(b"PK\x03\x04"):
        rows, sheet = sheet_rows(raw, options.sheet, remarks)
        return rows, Source(str(path), options, remarks, sheet=sheet)
    text = decode(raw, options.encoding, remarks)
    del raw
    rows, separator = split_text(text, options.delimiter)
    return rows, Source(str(path), options, remarks, separator=separator)
