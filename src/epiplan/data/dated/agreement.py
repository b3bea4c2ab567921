"""Comparing the chosen dates with the days, weeks and months that other columns give the same rows."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta

from epiplan.data.dated.parts import is_part
from epiplan.data.dated.timeline import (
    holds_dates,
    holds_weeks,
    likeliest_columns,
    reader_of,
    spells_dates,
)
from epiplan.data.options import example
from epiplan.data.remarks import Remarks, quote, some
from epiplan.data.tables.table import Table
from epiplan.data.values.calendars import WEEK_DAYS
from epiplan.data.values.dates import DateReader
from epiplan.data.vocabulary import STAMP_WORD, WEEK_WORD, words
from epiplan.system.errors import InputError

_MOST_STRAYS = 0.25  # The share of rows that may disagree, as at the turn of a year.

Dates = Sequence[date | None]


def quietly(table: Table, weeks: str | None = None) -> Table:
    """The same table, where reading leaves no remark."""
    options = replace(table.source.options, weeks=weeks)
    return Table(table.store, replace(table.source, options=options, remarks=Remarks()))


def other_days(table: Table, used: Sequence[str], rows: list[int]) -> Iterator[tuple[str, Dates]]:
    """The other columns that give each row a day."""
    for name in table.columns:
        if name not in used and holds_dates(table, name):
            with suppress(InputError):
                reader = quietly(table).date_reader(name)
                days = reader.read_known(rows)
                if not (reader.weekly or reader.monthly or reader.ends):
                    yield name, days


def labels(
    table: Table, used: Sequence[str], rows: list[int]
) -> Iterator[tuple[Sequence[str], DateReader, Dates]]:
    """The weeks, the months or the parts of dates that the table also has, in each calendar of weeks."""
    names = [
        name
        for name in table.columns
        if name not in used and (holds_weeks(table, name) or not spells_dates(table, name))
    ]
    stated = table.source.options.weeks
    for weeks in (stated,) if stated else (None, "iso", "mmwr"):
        with suppress(InputError):
            quiet = quietly(table, weeks)
            if not (found := likeliest_columns(quiet, names)):
                return
            reader = reader_of(quiet, found)
            days = reader.read_known(rows)
            if weeks or not reader.weekly:
                yield found, reader, days
            if not reader.weekly:
                return


def mostly(truths: Sequence[bool]) -> bool:
    return bool(truths) and sum(truths) >= (1 - _MOST_STRAYS) * len(truths)


def check_labels(
    table: Table, chosen: str, used: Sequence[str], rows: list[int], dates: Sequence[date]
) -> None:
    """Report dates that lie outside the week, the month or the day that other columns give their rows."""
    disagreeing: Sequence[str] = ()
    for names, reader, firsts in labels(table, used, rows):
        length = timedelta(WEEK_DAYS if reader.weekly else 1)
        inside = [
            day.replace(day=1) == first if reader.monthly else first <= day < first + length
            for day, first in zip(dates, firsts, strict=True)
            if first is not None
        ]
        if not inside or mostly(inside):
            return
        disagreeing = names
    if not disagreeing or (reader.monthly and is_part(chosen, WEEK_WORD)):
        return
    problem = f"The dates in {quote(chosen)} do not agree with {some(list(map(quote, disagreeing)))}."
    remedy = f"Choose with date_column ({example('--date-column', ','.join(disagreeing))})."
    if STAMP_WORD.search(words(chosen)):
        raise InputError(f"{problem[0].lower()}{problem[1:]} {remedy}", file=table.source.file)
    table.source.remarks.warn(f"{problem} {remedy}")
