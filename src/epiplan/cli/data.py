"""`epiplan data`: show how a table is read."""

import json
import math
import sys
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from epiplan.data import Series, Table

_END_ROWS = 10
_PANEL = "Where the file is ambiguous"


def _setting(text: str, metavar: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(help=text, metavar=metavar, rich_help_panel=_PANEL)
    return option


def data(
    file: Annotated[Path, typer.Argument(help="A CSV, TSV or xlsx file.", metavar="FILE")],
    column: Annotated[
        str | None, typer.Option(help="The column of values. Leave out where the dates are the columns.")
    ] = None,
    date_column: Annotated[str | None, typer.Option(help="The column of dates or weeks.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(help="Keep the rows with this value. Repeatable.", metavar="KEY=VALUE")
    ] = None,
    sum_rows: Annotated[bool, typer.Option("--sum", "--sum-rows", help="Add up rows with one date.")] = False,
    cumulative: Annotated[bool, typer.Option("--cumulative", help="Report where a total falls.")] = False,
    every_row: Annotated[bool, typer.Option("--all", help="Print every row of a long series.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
    encoding: Annotated[str | None, _setting("The text's encoding, such as cp1250.", "NAME")] = None,
    separator: Annotated[str | None, _setting("One character, tab or space.", "MARK")] = None,
    decimal: Annotated[str | None, _setting("The decimal mark.", ".|,")] = None,
    date_order: Annotated[str | None, _setting("The order in 01/02/03.", "dmy|mdy|ymd")] = None,
    weeks: Annotated[str | None, _setting("Weeks from Monday or from Sunday.", "iso|mmwr")] = None,
    sheet: Annotated[str | None, _setting("A workbook's sheet, by name or position.", "NAME")] = None,
    header_row: Annotated[int | None, _setting("The header's line, or 0 for none.", "N")] = None,
) -> None:
    """Show how a table is read: its columns or, with --column, one dated series."""
    from epiplan.data import ReadOptions, read_table
    from epiplan.data.dated.series import series_of
    from epiplan.data.dated.timeline import dated_headers

    filters = filters_of(where or [])
    table = read_table(file, ReadOptions(encoding, separator, decimal, date_order, weeks, sheet, header_row))
    across = dated_headers(table)
    one_row = bool(across) and (bool(filters) or len(table) == 1 or as_json)
    if column is not None or date_column is not None or sum_rows or cumulative or one_row:
        _show_series(series_of(table, column, date_column, filters, sum_rows, cumulative), as_json, every_row)
    else:
        _show_columns(table, across, filters, as_json)


def filters_of(pairs: list[str]) -> dict[str, str]:
    from epiplan.data.remarks import quote
    from epiplan.system.errors import InputError

    filters: dict[str, str] = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{quote(pair)} is not KEY=VALUE. Write it like region=Lombardia.", "--where")
        if filters.setdefault(key, value) != value:
            raise InputError(f"{quote(key)} is given twice, and no row can have both. Keep one.", "--where")
    return filters


def _show_series(series: "Series", as_json: bool, every_row: bool) -> None:
    from epiplan.data.remarks import counted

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


def _show_columns(table: "Table", across: list[str], filters: dict[str, str], as_json: bool) -> None:
    from epiplan.data.dated.overview import summarise
    from epiplan.data.dated.selection import select_rows
    from epiplan.data.remarks import counted, printable, quote

    rows, dated = select_rows(table, filters), set(across)
    summaries = [summarise(table, name, rows) for name in table.columns if name not in dated]
    if as_json:
        _print_json(table, row_count=len(rows), columns=list(map(asdict, summaries)), rows=[])
    else:
        width = min(40, max((len(summary.name) for summary in summaries), default=0))
        lines = [f"{printable(s.name):<{width}}  {s.kind:<7}  {s.detail}".rstrip() for s in summaries]
        advice = "Add --column NAME to see a series."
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
