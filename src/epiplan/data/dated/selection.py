"""Choosing the rows of one series from a long table, and explaining rows that share a date."""

from collections.abc import Collection, Mapping
from datetime import date

from epiplan.data.options import example
from epiplan.data.remarks import printable, quote, some
from epiplan.data.tables.table import Table
from epiplan.data.values.cells import Kind, kind_of
from epiplan.data.values.numerals import UNSAVED, UNSAVED_FAULT
from epiplan.data.vocabulary import folded
from epiplan.system.errors import InputError, suggestion

_SUM = "sum_rows = true (--sum)"


def select_rows(table: Table, where: Mapping[str, object], exclude: Mapping[str, object]) -> list[int]:
    """The rows that match all of `where` and none of `exclude`. At least one is left.

    Cells are compared as text, ignoring case and spacing. A value of `exclude` may be a list.
    """
    every = rows = list(range(len(table)))
    applied: list[str] = []
    for key, value in where.items():
        name = table.require(key)
        rows = _matching(table, name, str(value), rows, f" where {' and '.join(applied)}" if applied else "")
        applied.append(f"{quote(name)} is {quote(str(value))}")
    for key, values in exclude.items():
        name = table.require(key)
        for value in values if isinstance(values, list | tuple | set) else [values]:
            dropped = set(_matching(table, name, str(value), every, ""))
            rows = [row for row in rows if row not in dropped]
        if not rows:
            raise InputError("no row is left. Exclude less.", f"column {quote(name)}", table.source.file)
    return rows


def _matching(table: Table, name: str, value: str, rows: list[int], among: str) -> list[int]:
    cells, wanted = table.texts(name), folded(value)
    present = dict.fromkeys(cells[row] for row in rows)
    matches = {cell for cell in present if folded(cell) == wanted}
    if UNSAVED in present:
        raise InputError(UNSAVED_FAULT, table.place(cells.index(UNSAVED), name), table.source.file)
    if not matches:
        padded = [cell for cell in present if cell.lstrip("0") == value.lstrip("0")]
        advice = suggestion(value, [printable(cell) for cell in padded or list(present)[:5000] if cell])
        raise InputError(
            f"no row{among} has {quote(value)}. {advice}", f"column {quote(name)}", table.source.file
        )
    if len(matches) > 1:
        spellings = some(sorted(map(quote, matches)))
        table.source.remarks.warn(f"In {quote(name)}, these were taken as the same: {spellings}.")
    return [row for row in rows if cells[row] in matches]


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


def differences(table: Table, rows: list[int], besides: Collection[str]) -> dict[str, list[str]]:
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
    differing = differences(table, rows, used)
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
    choice = example("--where", f"{name}={values[0]}")
    remedy = f"Choose one with where ({choice}), or add them up with {_SUM}."
    return InputError(f"{opening}. They differ in {listed}. {remedy}", place, table.source.file)
