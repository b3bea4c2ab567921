"""Opening a file of any supported form as a stream of rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from epiplan.data.cells import Row
from epiplan.data.decoding import decode, read_bytes
from epiplan.data.delimited import split_text
from epiplan.data.options import ReadOptions
from epiplan.data.remarks import Remarks, quote
from epiplan.data.workbook import sheet_rows


@dataclass(frozen=True)
class Source:
    """Where rows came from, and how the user asked for them to be read."""

    file: str
    options: ReadOptions
    remarks: Remarks
    separator: str | None = None
    sheet: str | None = None

    def at(self, line: int) -> str:
        """A line as the user's editor or spreadsheet numbers it."""
        return f"line {line}" if self.sheet is None else f"sheet {quote(self.sheet)}, row {line}"


def open_rows(path: Path, options: ReadOptions) -> tuple[Iterator[Row], Source]:
    """The rows of a file, whose form is told by its content and not by its name."""
    raw, remarks = read_bytes(path), Remarks()
    if raw.startswith(b"PK\x03\x04"):
        rows, sheet = sheet_rows(raw, options.sheet, remarks)
        return rows, Source(str(path), options, remarks, sheet=sheet)
    text = decode(raw, options.encoding, remarks)
    del raw
    rows, separator = split_text(text, options.delimiter)
    return rows, Source(str(path), options, remarks, separator=separator)
