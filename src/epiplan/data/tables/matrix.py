"""A grid of numbers, with or without labels."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from epiplan.data.formats.opening import open_rows
from epiplan.data.options import DEFAULTS, ReadOptions, setting
from epiplan.data.remarks import counted
from epiplan.data.source import Source
from epiplan.data.tables.layout import data_rows, is_comment
from epiplan.data.values.cells import Kind, Row, kind_of
from epiplan.data.values.numbers import read_numbers
from epiplan.data.values.numerals import UNSAVED, UNSAVED_FAULT, is_number, parse_number
from epiplan.data.vocabulary import folded, is_total
from epiplan.system.errors import InputError

MAX_MATRIX_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Matrix:
    """Finite numbers, none missing. Labels are None where the file has none."""

    values: NDArray[np.float64]
    row_labels: tuple[str, ...] | None
    column_labels: tuple[str, ...] | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_matrix(path: Path, options: ReadOptions = DEFAULTS) -> Matrix:
    """Read a matrix of any shape. Columns that carry the rows' labels are put in the rows' order."""
    try:
        stream, source = open_rows(path, options)
        rows, size = [], 0
        for row in stream:
            size += len(row.cells)
            if size > MAX_MATRIX_CELLS:
                raise InputError(f"has more than a matrix's limit of {MAX_MATRIX_CELLS:,} cells. Is it one?")
            if not is_comment(row) and row.line >= (options.header_row or 0):
                rows.append(row)
        return _read(_block(rows, source), source)
    except InputError as error:
        raise error.within(file=str(path)) from None


def _block(rows: list[Row], source: Source) -> list[Row]:
    """The rows of the matrix and its labels, without titles, notes and empty margins."""
    numeric = [row for row in rows if any(map(is_number, row.cells))]
    if not numeric:
        if unsaved := [row for row in rows if UNSAVED in row.cells]:
            raise InputError(UNSAVED_FAULT, source.at(unsaved[0].line))
        raise InputError(f"has no numbers. Check that it is the right file, or set {setting('separator')}.")
    typical = sorted(numeric, key=lambda row: len(row.filled()))[len(numeric) // 2]
    width = len(typical.filled())
    start = 0
    while not source.options.header_row and _is_title(rows[start], rows[start + 1 : start + 2], width):
        start += 1
    if start:
        source.remarks.note(f"Skipped {counted(start, 'row')} above the matrix.")
    kinds = {index: Kind.NUMBER for index, cell in enumerate(typical.cells) if is_number(cell)}
    rows = rows[start:]
    rows = rows[: data_rows(rows, kinds, source)]
    left = min(row.filled()[0] for row in rows)
    return [Row(row.line, row.cells[left : row.filled()[-1] + 1]) for row in rows]


def _is_title(row: Row, following: list[Row], width: int) -> bool:
    if not following or is_number(row.cells[row.filled()[0]]):
        return False
    below = following[0].cells
    labels_follow = not any(map(is_number, below)) and sum(map(_is_label, below)) >= max(1, width - 1)
    lone = len(row.filled()) == 1 < width and bool(row.cells[0].strip())
    return lone or len(row.filled()) < width - 1 or (labels_follow and not any(map(is_number, row.cells)))


def _is_label(cell: str) -> bool:
    return kind_of(cell) in (Kind.TEXT, Kind.DATE)


def _counts_up(cells: list[str]) -> bool:
    """Whether cells could be numbered groups or their ages: 0, 5, 10 and perhaps a last 15+."""
    numbers = [parse_number(cell.strip().removesuffix("+"), ".") for cell in cells]
    whole = [number for number in numbers if number is not None and number.is_integer()]
    return len(whole) == len(cells) > 1 and whole[0] <= 1 and all(a < b for a, b in pairwise(whole))


def _has_header(rows: list[Row], source: Source) -> bool:
    if source.options.header_row is not None:
        return source.options.header_row > 0
    corner, *top = rows[0].cells
    side = [row.cells[0] for row in rows[1:]]
    if not side:
        return False
    if not top:
        return _is_label(corner)
    if sum(map(_is_label, top)) * 2 > len(top):
        return True
    # Numbers are labels only on evidence: an empty corner alone may be a missing value.
    if not is_number(corner):
        repeated = list(map(folded, top)) == list(map(folded, side))
        return repeated or (not corner.strip() and (_counts_up(top) or all(map(_is_label, side))))
    return len(rows) == len(top) + 2 and _counts_up(rows[0].cells)


def _read(rows: list[Row], source: Source) -> Matrix:
    header = [cell.strip() for cell in rows.pop(0).cells] if _has_header(rows, source) else None
    if header and rows and all(kind_of(cell) is Kind.MISSING for cell in rows[0].cells):
        source.remarks.note(f"Skipped {source.at(rows.pop(0).line)}, which has no label and no number.")
    if not rows:
        raise InputError("has labels but no rows of numbers. Check that the export is complete.")
    width = max(len(row.cells) for row in rows)
    side = [row.cells[0].strip() for row in rows]
    labelled = width > 1 and (
        all(map(_is_label, side))
        or (header is not None and (not header[0] or len(header) == width - 1))
        or (width == len(rows) + 1 and (_counts_up(side) or (header or [])[1:] == side))
    )
    if header is not None:
        if len(header) not in (width, width - labelled):
            raise InputError(f"has {len(header)} labels above {width} columns. Give each column one label.")
        header = header[len(header) - width + labelled :]
        if is_total(header[-1]) and len(header) > 1:
            source.remarks.note("Skipped the last column as totals.")
            header, width = header[:-1], width - 1
    across = width - labelled
    if len(rows) * width > MAX_MATRIX_CELLS:
        raise InputError(f"has more than a matrix's limit of {MAX_MATRIX_CELLS:,} cells. Is it one?")
    cells = [cell for row in rows for cell in (row.cells + [""] * width)[labelled:width]]

    def place(index: int) -> str:
        return f"{source.at(rows[index // across].line)}, column {index % across + labelled + 1}"

    values = read_numbers(cells, None, source, "the matrix", place)
    if np.isnan(values).any():
        hole = int(np.isnan(values).argmax())
        raise InputError("has no value. Give every row the same length, with 0 for none.", place(hole))
    grid = values.reshape(len(rows), across)
    if labelled and header is not None:
        down, along = list(map(folded, side)), list(map(folded, header))
        if down != along and sorted(down) == sorted(along) and len(set(down)) == len(down):
            order = [along.index(label) for label in down]
            grid, header = grid[:, order], [header[index] for index in order]
            source.remarks.note("The columns were put in the order of the rows.")
    return Matrix(
        grid,
        tuple(side) if labelled else None,
        None if header is None else tuple(header),
        tuple(source.remarks.notes),
        tuple(source.remarks.warnings),
    )
