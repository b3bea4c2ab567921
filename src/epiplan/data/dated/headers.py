"""Dates along a table's header, as in a table with one row for each place."""

import re
from collections.abc import Sequence

from epiplan.data.tables.table import Table
from epiplan.data.values.calendars import counted_day, month_parts, short_months, week_parts
from epiplan.data.values.dates import DateReader
from epiplan.data.values.ranges import names_period


def _as_date(header: str) -> str:
    # R puts an X, and some databases an underscore, before a name that starts with a digit.
    return re.sub(r"^[X_](?=\d)", "", header).replace("_", "/")


def dated_headers(table: Table) -> list[str]:
    """The columns whose names are dates."""
    headers = table.store.headers
    short = short_months(map(_as_date, headers.values()))

    def is_month(header: str) -> bool:
        return header in short or bool((month := month_parts(header)) and month[1])

    for test in (names_period, week_parts, counted_day, is_month):
        found = [name for name in table.columns if test(_as_date(headers[name]))]
        if len(found) > (test is not names_period):
            first, last = table.columns.index(found[0]), table.columns.index(found[-1])
            # A mistyped date among them must be reported, not passed over.
            return [name for name in table.columns[first : last + 1] if re.search(r"\d", headers[name])]
    return []


def header_dates(table: Table, names: Sequence[str]) -> DateReader:
    header = table.store.layout.header
    assert header is not None
    return DateReader(
        [_as_date(table.store.headers[name]) for name in names],
        table.source,
        "",
        table.context,
        lambda index: f"{table.source.at(header.line)}, column {table.store.positions[names[index]] + 1}",
    )
