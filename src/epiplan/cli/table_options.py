"""The flags that say how to read a table, for `epiplan data` and `epiplan stage`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from epiplan.data.remarks import quote
from epiplan.system.errors import InputError

if TYPE_CHECKING:
    from epiplan.data.dated.series import SeriesChoice

_PANEL = "Where the file is ambiguous"


def _setting(text: str, metavar: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(help=text, metavar=metavar, rich_help_panel=_PANEL)
    return option


DateColumn = Annotated[
    list[str] | None,
    typer.Option(help='The column of dates or weeks, or its parts, as in "year,month,day".', metavar="NAME"),
]
Where = Annotated[
    list[str] | None, typer.Option(help="Keep the rows with this value. Repeatable.", metavar="KEY=VALUE")
]
Exclude = Annotated[
    list[str] | None, typer.Option(help="Drop the rows with this value. Repeatable.", metavar="KEY=VALUE")
]
SumRows = Annotated[bool, typer.Option("--sum", "--sum-rows", help="Add up rows with one date.")]
CountRows = Annotated[bool, typer.Option("--count", help="Count the rows by date, as in a list of cases.")]
Encoding = Annotated[str | None, _setting("The text's encoding, such as cp1250.", "NAME")]
Separator = Annotated[str | None, _setting("One character, tab or space.", "MARK")]
DecimalMark = Annotated[str | None, _setting("The decimal mark.", ".|,")]
DateOrder = Annotated[str | None, _setting("The order in 01/02/03.", "dmy|mdy|ymd")]
Weeks = Annotated[str | None, _setting("Weeks from Monday or from Sunday.", "iso|mmwr")]
DatedBy = Annotated[str | None, _setting("Whether weekly dates start or end their weeks.", "start|end")]
Sheet = Annotated[str | None, _setting("A workbook's sheet or a JSON list, by name or position.", "NAME")]
Member = Annotated[str | None, _setting("A file in a zip archive.", "NAME")]
HeaderRow = Annotated[int | None, _setting("The header's line, or 0 for none.", "N")]


def choice_of(
    date_column: list[str] | None,
    where: list[str] | None,
    exclude: list[str] | None,
    sum_rows: bool,
    count: bool,
) -> "SeriesChoice":
    from epiplan.data.dated.series import SeriesChoice

    kept: dict[str, str] = {}
    for key, value in _pairs(where, "--where"):
        if kept.setdefault(key, value) != value:
            message = f"{quote(key)} is given twice, and no row can have both. Keep one, or use --exclude."
            raise InputError(message, "--where")
    dropped: dict[str, list[str]] = {}
    for key, value in _pairs(exclude, "--exclude"):
        dropped.setdefault(key, []).append(value)
    parts = ",".join(dict.fromkeys(date_column)) if date_column else None
    return SeriesChoice(None, parts, kept, dropped, sum_rows, count)


def _pairs(given: list[str] | None, flag: str) -> Iterator[tuple[str, str]]:
    for pair in given or []:
        key, equals, value = pair.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{quote(pair)} is not KEY=VALUE. Write it like region=Lombardia.", flag)
        yield key, value
