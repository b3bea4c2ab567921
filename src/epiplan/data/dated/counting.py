"""Series from line lists, which have one row for each case."""

import re
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from epiplan.data.dated.entries import Entries
from epiplan.data.dated.faults import absent_starts
from epiplan.data.dated.periods import Periods, periods_of
from epiplan.data.options import example
from epiplan.data.remarks import counted, quote
from epiplan.data.tables.table import Table
from epiplan.data.values.numerals import is_number
from epiplan.data.vocabulary import WEEK_WORD, is_missing, words
from epiplan.system.errors import InputError

_COUNT_WORD = re.compile(
    r"^(n|nb|value|freq|frequency)$|\b(count|cases|deaths|casi|casos|faelle|falle)\b|anzahl|fallzahl"
)
_ID_WORD = re.compile(r"((case|patient|person|record|fall) ?)?id")
_TELLING_DATES = 5  # Fewer cases than this may well fall whole weeks apart by chance.
_LONGEST_LULL = timedelta(365)
_LONGEST_SPAN = timedelta(36_500)


def counts_of(table: Table, entries: Entries) -> tuple[Periods, NDArray[np.float64]]:
    """The number of rows in each period from the first row's to the last's, with 0 where there is none."""
    _check_rows_are_cases(table, entries)
    found, numbers = np.unique([day.toordinal() for day in entries.dated.dates], return_counts=True)
    dates = list(map(date.fromordinal, found.tolist()))
    if dates[-1] - dates[0] > _LONGEST_SPAN:
        message = f"its dates run from {dates[0]} to {dates[-1]}. Correct the one that is mistyped."
        raise InputError(message, file=table.source.file)
    periods = _periods(table, entries, dates)
    counts = dict(zip(periods.starts, numbers[list(periods.kept)].tolist(), strict=True))
    ends = dict(zip(periods.starts, periods.ends, strict=True))
    gaps = absent_starts(periods)
    starts = sorted([*counts, *(day for gap in gaps for day in gap)])
    if gaps:
        table.source.remarks.note(f"{counted(sum(map(len, gaps)), 'date')} without a row counted as 0.")
    if lull := next((gap for gap in gaps if gap[-1] - gap[0] > _LONGEST_LULL), None):
        table.source.remarks.warn(f"No row from {lull[0]} to {lull[-1]}. Check for a mistyped year.")
    closed = [ends.get(day, later) for day, later in zip(starts, [*starts[1:], starts[-1]], strict=True)]
    return replace(periods, starts=starts, ends=closed), np.array(
        [counts.get(day, 0) for day in starts], float
    )


def _periods(table: Table, entries: Entries, dates: list[date]) -> Periods:
    """Days, unless the labels, the header or many dates show that they are weeks or months."""
    reader = entries.reader
    stated = reader.weekly or reader.monthly or reader.ends or table.source.options.dated_by
    rounded = len({day.weekday() for day in dates}) == 1 or all(day.day == 1 for day in dates)
    if stated or WEEK_WORD.search(words(entries.dated.name)) or (rounded and len(dates) >= _TELLING_DATES):
        return periods_of(table, dates, reader, entries.dated)
    return Periods(dates, [day + timedelta(1) for day in dates], 1, range(len(dates)))


def _check_rows_are_cases(table: Table, entries: Entries) -> None:
    remarks = table.source.remarks
    for name in table.columns:
        if name in entries.dated.used:
            continue
        if _COUNT_WORD.search(words(name)):
            cells = {cell.strip() for cell in table.store.sample(name) if not is_missing(cell)}
            if all(map(is_number, cells)) and cells - {"1"}:
                remarks.warn(
                    f"Each row was counted once, though {quote(name)} seems to hold counts. To add those up, "
                    f"set column and sum_rows ({example('--column', name)} --sum) instead."
                )
        elif _ID_WORD.fullmatch(words(name)):
            codes = [
                cell.strip() for cell in table.store.pick(name, entries.dated.rows) if not is_missing(cell)
            ]
            if repeats := len(codes) - len(set(codes)):
                remarks.warn(f"{quote(name)} is a repeat in {counted(repeats, 'row')}. Each row was counted.")
