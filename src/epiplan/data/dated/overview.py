"""What each column of a table was understood as."""

import re
from dataclasses import dataclass

import numpy as np

from epiplan.data.dated.timeline import holds_dates
from epiplan.data.remarks import counted, quote, some
from epiplan.data.tables.table import Table
from epiplan.data.values.cells import Kind, kind_of
from epiplan.system.errors import InputError


@dataclass(frozen=True)
class ColumnSummary:
    """`kind` is "dates", "numbers", "text", "empty", or "unclear" with the reason in `detail`."""

    name: str
    kind: str
    detail: str


def summarise(table: Table, name: str, rows: list[int]) -> ColumnSummary:
    """Describe some rows of a column by reading them as a series would."""
    kinds = list(map(kind_of, table.store.sample(name)))
    cells = table.store.cells(name)
    filled = [row for row in rows if cells[row].strip()]
    # 01 is a code and 85+ an age group, so the numbers beside them are too.
    coded = any(re.fullmatch(r"0\d+|\d+\+", cell.strip()) for cell in set(cells))
    try:
        if not filled:
            return ColumnSummary(name, "empty", "")
        if holds_dates(table, name):
            dates = [day for day in table.date_reader(name).read_known(filled) if day] or table.dates(
                name, filled
            )
            return ColumnSummary(name, "dates", f"{min(dates)} to {max(dates)}{_lacking(rows, len(dates))}")
        if not coded and kinds.count(Kind.NUMBER) > kinds.count(Kind.TEXT):
            values = table.numbers(name, filled)
            if not (known := values[~np.isnan(values)]).size:
                return ColumnSummary(name, "empty", "")
            with np.errstate(over="ignore"):
                detail = f"{known.min():.10g} to {known.max():.10g}{_lacking(rows, known.size)}"
                return ColumnSummary(
                    name, "numbers", f"{detail}; first {known[0]:.10g}, total {known.sum():.10g}"
                )
    except InputError as error:
        return ColumnSummary(name, "unclear", f"{error.place}: {error.message}")
    distinct = list(dict.fromkeys(cells[row].strip() for row in filled))
    examples = some([quote(cell) for cell in distinct[:3]]) + (", ..." if len(distinct) > 3 else "")
    return ColumnSummary(name, "text", f"{counted(len(distinct), 'value')}: {examples}")


def _lacking(rows: list[int], known: int) -> str:
    return f", {len(rows) - known:,} missing" if known < len(rows) else ""
