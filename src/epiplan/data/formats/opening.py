"""Opening a file of any supported form as a stream of rows."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from epiplan.data.formats.archives import unpacked
from epiplan.data.formats.decoding import decode
from epiplan.data.formats.delimited import split_text
from epiplan.data.formats.records import is_json, json_rows
from epiplan.data.formats.workbook import is_workbook, sheet_rows
from epiplan.data.options import DEFAULTS, ReadOptions
from epiplan.data.remarks import Remarks
from epiplan.data.source import Source
from epiplan.data.values.cells import Row
from epiplan.system.text import read_bytes

MAX_FILE_BYTES = 512 * 2**20


def open_rows(path: Path, options: ReadOptions | None) -> tuple[Iterator[Row], Source]:
    """The rows of a file, whose form is told by its content and not by its name.

    `options` is None where the user has no way to give any, so that no message recommends one.
    """
    source = Source(str(path), options or DEFAULTS, Remarks(takes_options=options is not None))
    raw = unpacked(read_bytes(path, MAX_FILE_BYTES, "Keep only the rows and columns that you need."), source)
    if is_workbook(raw):
        return sheet_rows(raw, source)
    text = decode(raw, source.options.encoding, source.remarks)
    del raw
    if is_json(text):
        return json_rows(text, source)
    rows, separator = split_text(text, source.options.delimiter)
    return rows, replace(source, separator=separator)
