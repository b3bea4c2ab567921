"""`epiplan data`: show how a table is read."""

import json
import math
import sys
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epiplan.cli import table_options as flags
from epiplan.data.remarks import counted, printable, quote

if TYPE_CHECKING:
    from epiplan.data import Series, Table
    from epiplan.data.dated.series import SeriesChoice

_END_ROWS = 10


def data(
    file: Annotated[
        Path,
        typer.Argument(
            help="A CSV, TSV, JSON, xlsx, xls or ods file, or a gzip or zip of one.", metavar="FILE"
        ),
    ],
    column: Annotated[
        str | None, typer.Option(help="The column of values. Leave out where the dates are the columns.")
    ] = None,
    date_column: flags.DateColumn = None,
    where: flags.Where = None,
    exclude: flags.Exclude = None,
    sum_rows: flags.SumRows = False,
    count: flags.CountRows = False,
    cumulative: Annotated[bool, typer.Option("--cumulative", help="Report where a total falls.")] = False,
    every_row: Annotated[bool, typer.Option("--all", help="Print every row of a long series.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
    encoding: flags.Encoding = None,
    separator: flags.Separator = None,
    decimal: flags.DecimalMark = None,
    date_order: flags.DateOrder = None,
    weeks: flags.Weeks = None,
    dated_by: flags.DatedBy = None,
    sheet: flags.Sheet = None,
    member: flags.Member = None,
    header_row: flags.HeaderRow = None,
) -> None:
    """Show how a table is read: its columns or, with --column or --count, one dated series."""
    from epiplan.data import ReadOptions, read_table
    from epiplan.data.dated.headers import dated_headers
    from epiplan.data.dated.series import series_of

    choice = replace(
        flags.choice_of(date_column, where, exclude, sum_rows, count), column=column, cumulative=cumulative
    )
    options = ReadOptions(
        encoding, separator, decimal, date_order, weeks, sheet, header_row, member, dated_by
    )
    table = read_table(file, options)
    across = dated_headers(table)
    one_row = bool(across) and (bool(where) or len(table) == 1 or as_json)
    if column is not None or date_column or sum_rows or count or cumulative or one_row:
        _show_series(series_of(table, choice), as_json, every_row)
    else:
        _show_columns(table, across, choice, as_json)


def _show_series(series: "Series", as_json: bool, every_row: bool) -> None:
    rows = [
        (str(day), None if math.isnan(value) else int(value) if _is_count(value) else value)
        for day, value in zip(series.dates, series.values.tolist(), strict=True)
    ]
    if as_json:
        listed = [{"date": day, "value": value} for day, value in rows]
        _print_json(series, period_days=series.period_days, monthly=series.monthly, rows=listed)
    else:
        spacing = {1: "daily", 7: "weekly"}.get(series.period_days, f"every {series.period_days} days")
        spacing = "monthly" if series.monthly else spacing
        lines = [f"{day}  {'missing' if value is None else value:>12}" for day, value in rows]
        if not every_row and len(lines) > 4 * _END_ROWS:
            lines[_END_ROWS:-_END_ROWS] = [f"... {len(lines) - 2 * _END_ROWS:,} more; --all prints them"]
        heading = f"{counted(len(rows), 'value')}, {spacing}, {rows[0][0]} to {rows[-1][0]}"
        _print([heading, *series.notes, "", *lines])
    _warn(series.warnings)


def _is_count(value: float) -> bool:
    return value.is_integer() and abs(value) < 2**53


def _show_columns(table: "Table", across: list[str], choice: "SeriesChoice", as_json: bool) -> None:
    from epiplan.data.dated.overview import summarise
    from epiplan.data.dated.selection import select_rows

    rows, dated = select_rows(table, choice.where, choice.exclude), set(across)
    summaries = [summarise(table, name, rows) for name in table.columns if name not in dated]
    if as_json:
        _print_json(table, row_count=len(rows), columns=list(map(asdict, summaries)), rows=[])
    else:
        width = min(40, max((len(summary.name) for summary in summaries), default=0))
        lines = [f"{printable(s.name):<{width}}  {s.kind:<7}  {s.detail}".rstrip() for s in summaries]
        advice = "Add --column NAME to see a series, or --count to count the rows by date."
        if across:
            lines.append(
                f"{counted(len(across), 'column')} of dates, {quote(across[0])} to {quote(across[-1])}"
            )
            advice = "Add --where KEY=VALUE to see a row as a series."
        heading = f"{counted(len(rows), 'row')}, {counted(len(table.columns), 'column')}"
        _print([heading, *table.notes, "", *lines, "", advice])
    _warn(table.warnings)


def _print(lines: list[str]) -> None:
    # Redirected output may be in a code page that lacks the letters of the user's table.
    encoding = sys.stdout.encoding or "utf-8"
    typer.echo("\n".join(lines).encode(encoding, "backslashreplace").decode(encoding))


def _print_json(read: "Series | Table", **content: object) -> None:
    typer.echo(json.dumps({"format": 1, **content, "notes": read.notes, "warnings": read.warnings}))


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.echo(f"warning: {warning}", err=True)
