"""A table's values with their dates, in the file's order: down a column, across a row, or 1 a row."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from epiplan.data.dated.agreement import check_labels
from epiplan.data.dated.headers import header_dates
from epiplan.data.dated.rivals import found_columns, is_empty
from epiplan.data.dated.timeline import holds_dates, named_columns, reader_of
from epiplan.data.dated.week_ends import DatedRows
from epiplan.data.options import setting
from epiplan.data.remarks import counted, quote, some
from epiplan.data.tables.table import Table
from epiplan.data.values.dates import DateReader
from epiplan.data.values.numbers import read_numbers
from epiplan.data.vocabulary import words
from epiplan.system.errors import InputError

_UNDATED = re.compile(
    r"(dat\w+ |week )?(unknown|missing|undated|unbekannt|inconnue?|mancante)( dat\w+| week)?|no date"
)


@dataclass(frozen=True)
class Entries:
    """A value for each of the `dated` rows. `used` are the columns that hold the values."""

    dated: DatedRows
    values: NDArray[np.float64]
    used: frozenset[str]
    reader: DateReader


def date_columns(table: Table, wanted: str | None, rows: list[int], column: str | None) -> tuple[str, ...]:
    if wanted is not None:
        return named_columns(table, wanted)
    return found_columns(table, rows, [column] if column else [])


def down(table: Table, column: str | None, date_column: str | None, rows: list[int]) -> Entries:
    """The values of a column or, with none, a 1 for each row. Rows without a date are left out."""
    names = date_columns(table, date_column, rows, column)
    if column is not None and column in names:
        message = f"{quote(column)} holds the dates. Name a column of values with {setting('column')}."
        raise InputError(message, file=table.source.file)
    values_from = "Rows are counted, with" if column is None else f"Values are from {quote(column)},"
    table.source.remarks.note(f"{values_from} dates from {some(list(map(quote, names)))}.")
    reader = reader_of(table, names)
    found = reader.read_known(rows)
    if None in found:
        undated = [row for row, day in zip(rows, found, strict=True) if day is None]
        _report_undated(table, column, names[-1], rows, undated)
        rows = [row for row, day in zip(rows, found, strict=True) if day is not None]
    dates = [day for day in found if day is not None]
    used = [*names, *([column] if column else [])]
    if date_column is None and len(names) == 1 and not (reader.weekly or reader.monthly or reader.ends):
        check_labels(table, names[0], used, rows, dates)
    values = np.ones(len(rows)) if column is None else table.numbers(column, rows)
    dated = DatedRows(names[0] if len(names) == 1 else "", used, rows, dates)
    return Entries(dated, values, frozenset(used[len(names) :]), reader)


def _report_undated(table: Table, column: str | None, name: str, rows: list[int], undated: list[int]) -> None:
    place, cells = table.place(undated[0], name), table.store.pick(name, undated)
    if len(undated) == len(rows):
        others = [
            quote(x)
            for x in table.columns
            if x != name and holds_dates(table, x) and not is_empty(table, x, rows)
        ]
        remedy = (
            f"Take them from {some(others)} with" if others else "Fill them in, or name another column with"
        )
        problem = "the date is missing" if not cells[0].strip() else f"{quote(cells[0])} is not a date"
        message = f"{problem}, and no chosen row has one. {remedy} {setting('date_column')}."
        raise InputError(message, place, table.source.file)
    blank = sum(not cell.strip() for cell in cells)
    if column is not None and blank * 2 >= len(rows):
        message = (
            f"the date is missing, as in {blank:,} of the {len(rows):,} rows. If a date stands for the rows "
            "below it, repeat it in each. Otherwise leave those rows out with where (--where)."
        )
        raise InputError(message, place, table.source.file)
    holding = ""
    if column is not None:
        try:
            holding = f", with {np.nansum(table.numbers(column, undated)):.10g} in {quote(column)}"
        except InputError:
            holding = (
                f", with {some([quote(x) for x in table.store.pick(column, undated)])} in {quote(column)}"
            )
    spellings = some([quote(cell) if cell.strip() else "empty" for cell in dict.fromkeys(cells)], 3)
    table.source.remarks.warn(
        f"Left out {counted(len(undated), 'row')} without a date ({spellings}){holding}, first in {place}. "
        "The series may be too low."
    )


def across(table: Table, names: list[str], rows: list[int]) -> Entries:
    """The values of rows whose dates are the columns `names`."""
    reader = header_dates(table, names)
    dates = reader.read()
    seen: dict[date, str] = {}
    for name, day in zip(names, dates, strict=True):
        table.warn_if_merged(name)
        if seen.setdefault(day, name) != name:
            message = f"{quote(seen[day])} and {quote(name)} are both {day}. Keep one column for each date."
            raise InputError(message, file=table.source.file)
    table.source.remarks.note(f"The dates are the columns, {quote(names[0])} to {quote(names[-1])}.")
    for name in table.columns:
        if _UNDATED.fullmatch(words(name)):
            table.source.remarks.warn(f"Left out the column {quote(name)}. The series may be too low.")
    cells = [cell for name in names for cell in table.store.pick(name, rows)]
    values = read_numbers(
        cells,
        None,
        table.source,
        "the dated columns",
        lambda index: table.place(rows[index % len(rows)], names[index // len(rows)]),
        lambda: (cell for name in names for cell in table.store.sample(name)),
    )
    dated = DatedRows("", names, rows * len(names), [day for day in dates for _ in rows])
    return Entries(dated, values, frozenset(names), reader)
