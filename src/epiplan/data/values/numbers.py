"""Reading many cells as numbers under one decimal mark."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from epiplan.data.options import setting
from epiplan.data.remarks import quote, some
from epiplan.data.source import Source
from epiplan.data.values.numerals import UNSAVED, UNSAVED_FAULT, WITHHELD, decimal_witnesses, parse_number
from epiplan.data.vocabulary import is_missing, plain
from epiplan.system.errors import InputError

_MARK_NAMES = {".": "point", ",": "comma"}


def read_numbers(
    cells: Sequence[str],
    rows: Sequence[int] | None,
    source: Source,
    label: str,
    place: Callable[[int], str],
    neighbours: Callable[[], Iterable[str]] = tuple,
) -> NDArray[np.float64]:
    """The numbers at `rows` (all by default), NaN where missing.

    Every cell helps to settle the decimal mark, and failing that the `neighbours` in other columns do.
    Only the chosen cells have to be numbers. `place` names the cell at a position.
    """

    def refuse(cell: str, problem: str) -> InputError:
        chosen_first = (row for row in rows or () if cells[row] == cell)
        where = place(next(chosen_first, cells.index(cell)))
        return InputError(
            UNSAVED_FAULT if cell == UNSAVED else f"{quote(cell)} {problem}", where, source.file
        )

    if source.options.decimal != "," and (simple := _read_simple(cells)) is not None:
        return simple if rows is None else simple[np.asarray(rows, np.intp)]
    decimal = source.options.decimal or _settle(dict.fromkeys(cells), source, label, refuse, neighbours)
    chosen = cells if rows is None else [cells[row] for row in rows]
    values = dict.fromkeys(chosen, math.nan)
    marks, withheld = [], []
    for cell in values:
        if (number := parse_number(cell, decimal)) is not None:
            if math.isinf(number):
                raise refuse(cell, "is too large. Correct it, or leave the cell empty.")
            values[cell] = number
        elif WITHHELD.fullmatch(plain(cell)):
            withheld.append(quote(cell))
        elif not is_missing(cell):
            if parse_number(cell, "," if decimal == "." else ".") is not None:
                raise refuse(cell, f"has no decimal {_MARK_NAMES[decimal]}. Check {setting('decimal')}.")
            raise refuse(cell, "is not a number. Write the number alone, without words, units or brackets.")
        elif cell.strip():
            marks.append(quote(cell))
    if marks:
        source.remarks.note(f"In {label}, read as missing: {some(marks)}.")
    if withheld:
        source.remarks.warn(f"In {label}, withheld or failed values were read as missing: {some(withheld)}.")
    return np.fromiter(map(values.__getitem__, chosen), np.float64, len(chosen))


def _read_simple(cells: Sequence[str]) -> NDArray[np.float64] | None:
    """A faster way through the usual column: blanks and plain numbers whose points can only be decimal."""
    joined = "".join(cells)
    if re.search(r"[^0-9.eE+-]", joined):
        return None
    if "." in joined and all(parse_number(cell, ",") is not None for cell in cells if "." in cell):
        return None
    try:
        values = np.fromiter((float(cell or "nan") for cell in cells), np.float64, len(cells))
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _settle(
    cells: Iterable[str],
    source: Source,
    label: str,
    refuse: Callable[[str, str], InputError],
    neighbours: Callable[[], Iterable[str]],
) -> str:
    found = decimal_witnesses(cells)
    if "." in found and "," in found:
        raise refuse(
            found[","], f"and {quote(found['.'])} use different decimal marks. Write them all alike."
        )
    if "," in found:
        source.remarks.note(f"In {label}, the decimal mark is a comma, as in {quote(found[','])}.")
        return ","
    if "." in found or "?" not in found:
        return "."
    cell = found["?"]
    meanings = {mark: f"{parse_number(cell, mark):.10g}" for mark in _MARK_NAMES}
    elsewhere = decimal_witnesses(neighbours()).keys() - {"?"}
    # 987 beside 1.234 is how counts look when points mark thousands, whatever else the file does.
    like_counts = "." in cell and any(re.fullmatch(r"[1-9]\d\d?", other.strip()) for other in cells if other)
    if len(elsewhere) == 1:
        mark, reason = elsewhere.pop(), "as other columns suggest"
        if mark == "." and "." in cell and not like_counts:
            return mark
    elif source.separator == "," and not like_counts:
        mark, reason = ".", "as is usual in comma-separated files"
    elif source.separator is None and source.sheet is None and "." in cell and not like_counts:
        mark, reason = ".", "with a decimal point"
    else:
        remedy = source.remarks.remedy(f"Give the decimal mark: {setting('decimal', '.', ',')}.")
        either = f"{meanings['.']} or {meanings[',']}"
        raise refuse(cell, f"could be {either}, and no other cell tells which. {remedy}")
    other = "," if mark == "." else "."
    remedy = source.remarks.remedy(f"If it means {meanings[other]}, set {setting('decimal', other)}.")
    source.remarks.warn(f"In {label}, {quote(cell)} was read as {meanings[mark]}, {reason}. {remedy}")
    return mark
