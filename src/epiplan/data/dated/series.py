"""One dated series of numbers from a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from epiplan.data.dated.counting import counts_of
from epiplan.data.dated.entries import Entries, across, date_columns, down
from epiplan.data.dated.faults import report_faults
from epiplan.data.dated.headers import dated_headers
from epiplan.data.dated.periods import periods_of
from epiplan.data.dated.selection import check_merged_labels, select_rows, shared_date_error
from epiplan.data.dated.sums.double_counting import check_double_counting
from epiplan.data.options import DEFAULTS, ReadOptions, setting
from epiplan.data.remarks import quote, some
from epiplan.data.tables.table import Table, read_table
from epiplan.system.errors import InputError


@dataclass(frozen=True, eq=False)
class Series:
    """Values as published, oldest first, NaN where a cell is missing. Dates without a row are absent.

    Each row's period begins on its date, and `ends` has the day after it. `period_days` is their usual
    length: 7 for weeks, and a nominal 30 for calendar months, which are `monthly`.
    """

    dates: tuple[date, ...]
    values: NDArray[np.float64]
    period_days: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    monthly: bool = False
    ends: tuple[date, ...] = ()


@dataclass(frozen=True)
class SeriesChoice:
    """Which series of a table is wanted. The fields are the arguments of `read_series`."""

    column: str | None = None
    date_column: str | None = None
    where: Mapping[str, object] = field(default_factory=dict)
    exclude: Mapping[str, object] = field(default_factory=dict)
    sum_rows: bool = False
    count: bool = False
    cumulative: bool = False


def read_series(
    path: Path,
    *,
    column: str | None = None,
    date_column: str | None = None,
    where: Mapping[str, object] | None = None,
    exclude: Mapping[str, object] | None = None,
    sum_rows: bool = False,
    count: bool = False,
    cumulative: bool = False,
    options: ReadOptions = DEFAULTS,
) -> Series:
    """Read `column` by date, `count` the rows by date or, where the dates are the columns, read a row.

    `where` keeps the rows with a value, and `exclude` drops those with a value or any of a list.
    `date_column` may name a date's parts, as in "year,month,day". Several rows for one date are an
    InputError unless `sum_rows`. Gaps, undated rows, missing and negative values, and falls in a
    `cumulative` series are reported in `warnings`; no value is changed or made up.
    """
    choice = SeriesChoice(column, date_column, where or {}, exclude or {}, sum_rows, count, cumulative)
    return series_of(read_table(path, options), choice)


def series_of(table: Table, choice: SeriesChoice) -> Series:
    """`read_series` for a table that is already read."""
    rows = select_rows(table, choice.where, choice.exclude)
    if choice.count:
        _check_count(table, choice)
        periods, values = counts_of(table, down(table, None, choice.date_column, rows))
    else:
        entries = _entries(table, choice, rows)
        dates, values = _by_date(table, entries, choice.sum_rows)
        periods = periods_of(table, dates, entries.reader, entries.dated)
        values = values[list(periods.kept)]
    report_faults(periods, values, choice.cumulative, table.source.remarks)
    if table.source.sheet is not None and np.isnan(values).all():
        table.source.remarks.warn("If the cells are formulas, they have no saved value. Save the file again.")
    starts, ends = tuple(periods.starts), tuple(periods.ends)
    return Series(starts, values, periods.days, table.notes, table.warnings, periods.monthly, ends)


def _check_count(table: Table, choice: SeriesChoice) -> None:
    if choice.column is not None:
        remedy = f"Name their dates with {setting('date_column')}, or add up a column with sum_rows (--sum)."
        message = f"{setting('count')} counts rows, and takes no column of values. {remedy}"
        raise InputError(message, file=table.source.file)
    if choice.cumulative:
        message = f"{setting('count')} gives the new rows of each date, not a cumulative total. Drop one."
        raise InputError(message, file=table.source.file)


def _entries(table: Table, choice: SeriesChoice, rows: list[int]) -> Entries:
    column = choice.column
    dated = dated_headers(table) if choice.date_column is None else []
    if column is None and dated:
        return across(table, dated, rows)
    if column is not None and len(dated) > 1 and table.find(column) in (None, *dated):
        message = (
            f"its dates are the columns. Leave out {setting('column')} and choose a row with where (--where)."
        )
        raise InputError(message, file=table.source.file)
    name = _only_column(table, choice, rows) if column is None else table.require(column)
    entries = down(table, name, choice.date_column, rows)
    check_merged_labels(table, choice.where, rows)
    return entries


def _only_column(table: Table, choice: SeriesChoice, rows: list[int]) -> str:
    filters = map(table.require, [*choice.where, *choice.exclude])
    taken = {*date_columns(table, choice.date_column, rows, None), *filters}
    left = [name for name in table.columns if name not in taken]
    if len(left) != 1:
        listed = f" Choose from: {some([quote(name) for name in left], 16)}." if left else ""
        counting = f"Where each row is a case, set {setting('count')}."
        message = f"name the column of values with {setting('column')}.{listed} {counting}"
        raise InputError(message, file=table.source.file)
    return left[0]


def _by_date(table: Table, entries: Entries, sum_rows: bool) -> tuple[list[date], NDArray[np.float64]]:
    rows = entries.dated.rows
    ordinals = np.fromiter(map(date.toordinal, entries.dated.dates), np.int64, len(rows))
    days, groups, sizes = np.unique(ordinals, return_inverse=True, return_counts=True)
    dates = [date.fromordinal(day) for day in days.tolist()]
    values = np.bincount(groups, entries.values).astype(np.float64)
    if sizes.max() > 1:
        fullest = int(sizes.argmax())
        sharing = [rows[index] for index in np.flatnonzero(groups == fullest)]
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
        check_double_counting(table, entries, groups, sharing)
    return dates, values
