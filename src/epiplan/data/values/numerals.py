"""Numbers as different countries write them."""

import re
from collections.abc import Iterable

from epiplan.data.vocabulary import plain

# Opens a cell that a workbook stored as a number, which no decimal mark can change. It is white
# space to str.strip, and decoding removes it from text files, so it never reaches or comes from users.
STORED = "\x1f"

# Stands in a workbook's cell whose formula was never calculated.
UNSAVED = "(a formula with no saved value)"
UNSAVED_FAULT = "the cell is a formula with no saved value. Open the file in a spreadsheet, and save it."

# A count that a publisher withholds, or a formula that failed.
WITHHELD = re.compile(r"(<=?|≤) ?\d+|#[A-Z/0]{3,12}[!?]")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = "|".join(
        rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+|[1-9]\d?(?:{mark}\d\d)+{mark}\d{{3}}"
        for mark in (re.escape(thousands), " ", "'")
    )
    point = re.escape(decimal)
    return re.compile(
        rf"[+-]?(?:(?:\d+(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?|(?:{grouped})(?:{point}\d+)?)", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def _tidy(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    # Normalising would turn a footnote's raised digit into one more digit of the number.
    if any(c.isdigit() and not c.isdecimal() for c in cell):
        return ""
    return plain(cell)


def parse_number(cell: str, decimal: str) -> float | None:
    """The number in a cell under a decimal mark, or None if it holds none."""
    if cell.startswith(STORED) or (cell.isdigit() and cell.isascii()):
        return float(cell.strip())
    text = _tidy(cell)
    return float(text.translate(_TO_PYTHON[decimal])) if _PATTERNS[decimal].fullmatch(text) else None


def is_number(cell: str) -> bool:
    text = _tidy(cell)
    return any(pattern.fullmatch(text) for pattern in _PATTERNS.values())


def decimal_witnesses(cells: Iterable[str]) -> dict[str, str]:
    """For each decimal mark, the first cell that is a number under it alone; for "?", one that is two."""
    found: dict[str, str] = {}
    point, comma = _PATTERNS["."].fullmatch, _PATTERNS[","].fullmatch
    for cell in cells:
        if cell.startswith(STORED) or ("," not in cell and "." not in cell):
            continue
        text = _tidy(cell)
        if point(text):
            found.setdefault("?" if comma(text) else ".", cell)
        elif comma(text):
            found.setdefault(",", cell)
    return found
