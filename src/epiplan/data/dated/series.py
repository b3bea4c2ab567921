"""One dated series of numbers from a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from math import gcd
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from epiplan.data.dated.selection import (
    check_double_counting,
    check_merged_labels,
    select_rows,
    shared_date_error,
)
from epiplan.data.dated.timeline import dated_headers, find_date_columns, header_dates, read_dates
from epiplan.data.options import DEFAULTS, ReadOptions, setting
from epiplan.data.remarks import Remarks, counted, quote, some
from epiplan.data.tables.table import Table, read_table
from epiplan.data.values.calendars import next_month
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
        return tuple(_after(day, self.period_days, self.monthly) for day in self.dates)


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
    monthly = entries.monthly or _a_month_apart(dates)
    period = _MONTH_DAYS if monthly else 7 if entries.weekly else _spacing(dates)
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
    _report_faults(dates, values, period, monthly, cumulative, remarks)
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


def _spacing(dates: Sequence[date]) -> int:
    steps = {(later - earlier).days for earlier, later in pairwise(dates)}
    common = gcd(*steps)
    return 7 if steps and common % 7 == 0 else common if common in steps and len(dates) > 2 else 1


def _a_month_apart(dates: Sequence[date]) -> bool:
    """Whether all are first days of months, or all last days, and some of those months are neighbours."""
    firsts = [day.replace(day=1) for day in dates]
    aligned = list(dates) == firsts or all((day + timedelta(1)).day == 1 for day in dates)
    return len(dates) > 2 and aligned and any(next_month(a) == b for a, b in pairwise(firsts))


def _after(day: date, period: int, monthly: bool) -> date:
    return next_month(day) if monthly else day + timedelta(period)


def _report_faults(
    dates: list[date],
    values: NDArray[np.float64],
    period: int,
    monthly: bool,
    cumulative: bool,
    remarks: Remarks,
) -> None:
    due = [(_after(earlier, period, monthly), later) for earlier, later in pairwise(dates)]
    gaps = [
        (first, (later - timedelta(1)).replace(day=1) if monthly else later - timedelta(period))
        for first, later in due
        if later > first
    ]
    if gaps:
        absent = sum(
            12 * (b.year - a.year) + b.month - a.month + 1 if monthly else (b - a).days // period + 1
            for a, b in gaps
        )
        spans = [str(first) if first == last else f"{first} to {last}" for first, last in gaps]
        unit = "month" if monthly else {1: "day", 7: "week"}.get(period, "period")
        remarks.warn(f"Gaps: no row for {counted(absent, unit)} ({some(spans)}). They are unknown, not zero.")
    if period == 1 and len(gaps) == len(dates) - 1 > 1:
        remarks.warn(
            "The dates are unevenly spaced. Each value is taken as one day's, not a longer period's."
        )
    if missing := [dates[index] for index in np.flatnonzero(np.isnan(values))]:
        remarks.warn(f"{counted(len(missing), 'missing value')} ({some(missing)}): unknown, not zero.")
    if negative := [f"{values[index]:.10g} on {dates[index]}" for index in np.flatnonzero(values < 0)]:
        remarks.warn(f"{counted(len(negative), 'negative value')} ({some(negative)}), kept as published.")
    known = np.flatnonzero(~np.isnan(values))
    changes = np.diff(values[known])
    if cumulative and (changes < 0).any():
        falls = [f"by {-changes[i]:.10g} on {dates[known[i + 1]]}" for i in np.flatnonzero(changes < 0)]
        remarks.warn(f"The total falls {counted(len(falls), 'time')} ({some(falls)}), kept as published.")
