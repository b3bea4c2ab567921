"""Choosing the rows of one series from a long table, and explaining rows that share a date."""

import shlex
from collections.abc import Collection, Mapping
from datetime import date

import numpy as np
from numpy.typing import NDArray

from epiplan.data.remarks import printable, quote, some
from epiplan.data.tables.table import Table
from epiplan.data.values.cells import Kind, kind_of
from epiplan.data.vocabulary import folded, is_total
from epiplan.system.errors import InputError, suggestion

_SUM = "sum_rows = true (--sum)"


def select_rows(table: Table, where: Mapping[str, object]) -> list[int]:
    """The rows whose cells equal every value as text, ignoring case and spacing. At least one is left."""
    rows = list(range(len(table)))
    applied: list[str] = []
    for key, value in where.items():
        name = table.require(key)
        cells, wanted = table.texts(name), folded(str(value))
        present = dict.fromkeys(cells[row] for row in rows)
        matches = {cell for cell in present if folded(cell) == wanted}
        if not matches:
            among = f" where {' and '.join(applied)}" if applied else ""
            padded = [cell for cell in present if cell.lstrip("0") == str(value).lstrip("0")]
            advice = suggestion(
                str(value), [printable(cell) for cell in padded or list(present)[:5000] if cell]
            )
            message = f"no row{among} has {quote(str(value))}. {advice}"
            raise InputError(message, f"column {quote(name)}", table.source.file)
        if len(matches) > 1:
            spellings = some(sorted(map(quote, matches)))
            table.source.remarks.warn(f"In {quote(name)}, these were taken as the same: {spellings}.")
        rows = [row for row in rows if cells[row] in matches]
        applied.append(f"{quote(name)} is {quote(str(value))}")
    return rows


def check_merged_labels(table: Table, where: Mapping[str, object], rows: list[int]) -> None:
    """Warn where a filter caught only the first row of a block that is labelled once, as merged cells are."""
    if len(rows) == 1 and rows[0] + 1 < len(table):
        for name in map(table.require, where):
            label, below = table.store.pick(name, [rows[0], rows[0] + 1])
            if label.strip() and not below.strip():
                table.source.remarks.warn(
                    f"Only one row has {quote(label)} in {quote(name)}, and the cell below it is empty. "
                    "If the label stands for the rows below too, repeat it in each."
                )


def _differences(table: Table, rows: list[int], besides: Collection[str]) -> dict[str, list[str]]:
    """The values of each column in which rows differ, the likeliest filters first."""
    found = {}
    for name in table.columns:
        if name not in besides:
            values = list(dict.fromkeys(cell.strip() for cell in table.store.pick(name, rows[:2000])))
            if len(values) > 1:
                found[name] = values
    return dict(sorted(found.items(), key=lambda item: Kind.TEXT not in map(kind_of, item[1][:50])))


def shared_date_error(table: Table, day: date, rows: list[int], used: Collection[str]) -> InputError:
    """The error for several rows with one date. `used` are the columns of the values themselves."""
    differing = _differences(table, rows, used)
    place = f"{table.source.at(table.store.lines[rows[0]])} and {table.store.lines[rows[1]]}"
    opening = f"{len(rows):,} rows have a value for {day}"
    if not differing:
        message = (
            f"{opening}, and no other column tells them apart. Remove repeats, or add them up with {_SUM}."
        )
        return InputError(message, place, table.source.file)
    shown = [f"{quote(name)} ({some([quote(v) for v in values], 3)})" for name, values in differing.items()]
    listed = some([*shown[:3], *map(quote, list(differing)[3:])], 12)
    name, values = next(iter(differing.items()))
    example = shlex.quote(printable(f"{name}={values[0]}"))
    remedy = f"Choose one with where (--where {example}), or add them up with {_SUM}."
    return InputError(f"{opening}. They differ in {listed}. {remedy}", place, table.source.file)


def check_double_counting(
    table: Table, rows: list[int], amounts: NDArray[np.float64], sharing: list[int], used: Collection[str]
) -> None:
    """Warn where a sum seems to take in a total as well as its parts. `sharing` are the rows of one date."""
    differing = _differences(table, sharing, used)
    if not differing:
        table.source.remarks.warn("Nothing tells the summed rows apart. Check that they are not repeats.")
    amounts = np.nan_to_num(amounts)
    whole = amounts.sum()
    for name in list(differing)[:8]:
        cells = table.store.cells(name)
        labels = [cells[row] for row in rows]
        distinct = dict.fromkeys(labels)
        if len(distinct) > 2 * len(sharing):  # A measurement, not a category.
            continue
        codes = {label: code for code, label in enumerate(distinct)}
        sums = np.bincount(list(map(codes.__getitem__, labels)), amounts)
        for label, part in zip(codes, sums, strict=True):
            if is_total(label) or (len(codes) > 2 and whole > 0 and abs(2 * part - whole) <= 0.01 * whole):
                table.source.remarks.warn(
                    f"The rows where {quote(name)} is {quote(label)} look like the total of the others, "
                    "so the sum may count everything twice. If so, choose them with where (--where)."
                )
                return
