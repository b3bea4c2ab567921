"""One dated series of numbers from a table."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from epiplan.data.dated.selection import (
    check_double_counting,
    check_merged_labels,
    select_rows,
    shared_date_error,
)
from epiplan.data.dated.spacing import a_month_apart, day_after, report_faults, spacing_of
from epiplan.data.dated.timeline import dated_headers, find_date_columns, header_dates, read_dates
from epiplan.data.options import DEFAULTS, ReadOptions, setting
from epiplan.data.remarks import quote, some
from epiplan.data.tables.table import Table, read_table
from epiplan.data.values.numbers import read_numbers
from epiplan.data.vocabulary import END_WORD, words
from epiplan.system.errors import InputError

_MONTH_DAYS = 30


@dataclass(frozen=True, eq=False)
class Series:
    """Values as published, oldest first, NaN where a cell is missing. Dates without a row are absent.

    `period_days` is the spacing of the dates apart from gaps: 7 for weeks, each dated by its first day.
    Calendar months are `monthly`, and their `period_days` is a nominal 30.
    """

    dates: tuple[date, ...]
    values: NDArray[np.float64]
    period_days: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    monthly: bool = False

    @property
    def ends(self) -> tuple[date, ...]:
        """The day after each row's period."""
        return tuple(day_after(day, self.period_days, self.monthly) for day in self.dates)


@dataclass(frozen=True)
class _Entries:
    """Values in the file's order, each with its date and row, and the columns that hold them."""

    dates: list[date]
    values: NDArray[np.float64]
    rows: list[int]
    used: frozenset[str]
    weekly: bool
    monthly: bool
    week_ending: bool = False


def read_series(
    path: Path,
    *,
    column: str | None = None,
    date_column: str | None = None,
    where: Mapping[str, object] | None = None,
    sum_rows: bool = False,
    cumulative: bool = False,
    options: ReadOptions = DEFAULTS,
) -> Series:
    """Read `column` by date or, where the dates are the columns, read the row that `where` chooses.

    Several rows for one date are an InputError unless `sum_rows`. Gaps, missing and negative values, and
    falls in a `cumulative` series are reported in `warnings`; no value is changed or made up.
    """
    return series_of(read_table(path, options), column, date_column, where or {}, sum_rows, cumulative)


def series_of(
    table: Table,
    column: str | None,
    date_column: str | None,
    where: Mapping[str, object],
    sum_rows: bool,
    cumulative: bool,
) -> Series:
    """`read_series` for a table that is already read."""
    remarks = table.source.remarks
    rows = select_rows(table, where)
    across = dated_headers(table) if date_column is None else []
    if column is None and across:
        entries = _across(table, across, rows)
    elif column is None:
        entries = _down(table, _only_column(table, date_column, where), date_column, rows)
    elif len(across) > 1 and table.find(column) in (None, *across):
        message = (
            f"its dates are the columns. Leave out {setting('column')} and choose a row with where (--where)."
        )
        raise InputError(message, file=table.source.file)
    else:
        entries = _down(table, table.require(column), date_column, rows)
    if not across:
        check_merged_labels(table, where, rows)
    dates, values = _by_date(table, entries, sum_rows)
    monthly = entries.monthly or a_month_apart(dates)
    period = _MONTH_DAYS if monthly else 7 if entries.weekly else spacing_of(dates)
    if monthly and dates[0].day > 1:
        dates = [day.replace(day=1) for day in dates]
        remarks.warn("The file dates each month by its last day. Each is dated here by its first.")
    elif monthly:
        remarks.note("The rows are calendar months. Each is dated by its first day.")
    if entries.week_ending and period == 7:
        dates = [day - timedelta(6) for day in dates]
        remarks.warn(
            "The file dates each week by its last day. Each is dated here by its first, 6 days earlier."
        )
    elif period == 7 and not entries.weekly:
        remarks.note("The dates are a week apart. Each is taken as its week's first day.")
    report_faults(dates, values, period, monthly, cumulative, remarks)
    return Series(tuple(dates), values, period, table.notes, table.warnings, monthly)


def _only_column(table: Table, date_column: str | None, where: Mapping[str, object]) -> str:
    taken = {*find_date_columns(table, date_column), *map(table.require, where)}
    left = [name for name in table.columns if name not in taken]
    if len(left) != 1:
        listed = f" Choose from: {some([quote(name) for name in left], 16)}." if left else ""
        message = f"name the column of values with {setting('column')}.{listed}"
        raise InputError(message, file=table.source.file)
    return left[0]


def _down(table: Table, column: str, date_column: str | None, rows: list[int]) -> _Entries:
    names = find_date_columns(table, date_column, besides=column)
    if column in names:
        message = f"{quote(column)} holds the dates. Name a column of values with {setting('column')}."
        raise InputError(message, file=table.source.file)
    table.source.remarks.note(f"Values are from {quote(column)}, dates from {some(list(map(quote, names)))}.")
    dates, reader = read_dates(table, names, rows)
    ending = len(names) == 1 and not reader.weekly and bool(END_WORD.search(words(names[0])))
    return _Entries(
        dates, table.numbers(column, rows), rows, frozenset({column}), reader.weekly, reader.monthly, ending
    )


def _across(table: Table, names: list[str], rows: list[int]) -> _Entries:
    reader = header_dates(table, names)
    dates = reader.read()
    seen: dict[date, str] = {}
    for name, day in zip(names, dates, strict=True):
        if seen.setdefault(day, name) != name:
            message = f"{quote(seen[day])} and {quote(name)} are both {day}. Keep one column for each date."
            raise InputError(message, file=table.source.file)
    table.source.remarks.note(f"The dates are the columns, {quote(names[0])} to {quote(names[-1])}.")
    cells = [cell for name in names for cell in table.store.pick(name, rows)]
    values = read_numbers(
        cells,
        None,
        table.source,
        "the dated columns",
        lambda index: table.place(rows[index % len(rows)], names[index // len(rows)]),
        lambda: (cell for name in names for cell in table.store.sample(name)),
    )
    every_date = [day for day in dates for _ in rows]
    return _Entries(every_date, values, rows * len(names), frozenset(names), reader.weekly, reader.monthly)


def _by_date(table: Table, entries: _Entries, sum_rows: bool) -> tuple[list[date], NDArray[np.float64]]:
    ordinals = np.fromiter(map(date.toordinal, entries.dates), np.int64, len(entries.dates))
    days, groups, sizes = np.unique(ordinals, return_inverse=True, return_counts=True)
    dates = [date.fromordinal(day) for day in days.tolist()]
    values = np.bincount(groups, entries.values).astype(np.float64)
    if sizes.max() > 1:
        fullest = int(sizes.argmax())
        sharing = [entries.rows[index] for index in np.flatnonzero(groups == fullest)]
        if not sum_rows:
            raise shared_date_error(table, dates[fullest], sharing, entries.used)
        if np.isinf(values).any():
            raise InputError("the sum is too large. Check the values.", file=table.source.file)
        remarks = table.source.remarks
        remarks.note(f"Added up to {sizes.max():,} rows for each date. A sum with a missing part is missing.")
        if fewer := [dates[index] for index in np.flatnonzero(sizes < sizes.max())]:
            remarks.warn(
                f"The sum has fewer than {sizes.max():,} rows, and may be too low, on {some(fewer)}."
            )
        check_double_counting(table, entries.rows, entries.values, sharing, entries.used)
    return dates, values
