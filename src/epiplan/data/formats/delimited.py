"""Splitting CSV and its relatives into rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING

from epiplan.data.values.cells import Row, is_value
from epiplan.system.errors import InputError

if TYPE_CHECKING:
    from _csv import Reader

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_UNCLOSED = 'a quotation mark is not closed. Close it, or double it ("") inside a quoted cell.'
_SAMPLE_CHARACTERS = 200_000


def split_text(text: str, separator: str | None) -> tuple[Iterator[Row], str | None]:
    """The rows of a text, and their separator, which is None for a single column."""
    if declared := _DECLARED.match(text):
        text, separator = text[declared.end() :], separator or declared[1]
    separator = separator or _find_separator(text[:_SAMPLE_CHARACTERS])
    # A StringIO would hold four bytes for each character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode("utf-8", "replace")), encoding="utf-8")
    return _rows(lines, separator), separator


def _split(lines: Iterator[str], separator: str | None) -> "Reader":
    if separator == " ":
        lines = map(str.strip, lines)
    # Decoding has removed every unit separator, so splitting on it keeps lines whole.
    return csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True)


def _rows(lines: Iterator[str], separator: str | None) -> Iterator[Row]:
    reader = _split(lines, separator)
    end = width = 0
    try:
        for cells in reader:
            start, end = end + 1, reader.line_num
            if end > start and _swallows_rows(cells, separator, width):
                raise InputError(_UNCLOSED, f"line {start}")
            if cells and (cells[0].strip() or "".join(cells).strip()):
                width = len(cells)
                yield Row(start, cells)
    except csv.Error:
        message = f"a cell is over {csv.field_size_limit():,} characters long, or {_UNCLOSED}"
        raise InputError(message, f"line {end + 1}") from None


def _swallows_rows(cells: list[str], separator: str | None, width: int) -> bool:
    """Whether a cell of several lines has rows of data in it, as follows from a stray quotation mark."""
    for cell in cells:
        for line in cell.split("\n")[1:]:
            parts = line.split(separator or "\x1f")
            if len(parts) >= max(width, len(cells)) and any(map(is_value, parts)):
                return True
    return False


def _sample(text: str, separator: str | None) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):
        for cells in islice(_split(io.StringIO(text, newline=None), separator), 150):
            if "".join(cells).strip():
                rows.append(cells[:60])
    return rows


def _find_separator(text: str) -> str | None:
    """The mark that leaves most numbers and dates whole, and then splits rows most evenly."""
    scores = {}
    for mark in "\t;|, ":
        rows = _sample(text, mark)
        split = [cells for cells in rows if len(cells) > 1]
        if not split or (mark == " " and not _spaced(rows)):
            continue
        even = Counter(map(len, split)).most_common(1)[0][1]
        scores[mark] = sum(len(cell.strip()) for cells in split for cell in cells if is_value(cell)), even
    best = max(scores, key=scores.__getitem__, default=None)
    if best in (",", " ") and _single_column(_sample(text, None), best):
        return None
    return best


def _spaced(rows: list[list[str]]) -> bool:
    """Spaces separate cells only where every row agrees, and no other separator is left in the cells."""
    data = [cells for cells in rows if not cells[0].startswith("#")]
    loose = any(re.search("[,;\t|]", cell) and not is_value(cell) for cells in data for cell in cells)
    return len(set(map(len, data))) == 1 and not loose and any(map(is_value, data[-1]))


def _single_column(rows: list[list[str]], mark: str) -> bool:
    """Whether the mark is part of the values (1,5 or 3 May 2020) under a header that lacks it."""
    lines = [cells[0] for cells in rows]
    first = next((index for index, line in enumerate(lines) if is_value(line)), None)
    if first is None:
        return False
    values = sum(map(is_value, lines[first:]))
    if first == 0:
        return mark not in lines[0] and values == len(lines)
    return mark not in lines[first - 1] and values * 2 >= len(lines) - first
