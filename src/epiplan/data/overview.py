"""What each column of a table was understood as."""

from dataclasses import dataclass

import numpy as np

from epiplan.data.cells import Kind, kind_of
from epiplan.data.remarks import counted, quote, some
from epiplan.data.table import Table
from epiplan.data.timeline import holds_dates
from epiplan.hybrid.errors import InputError


@dataclass(frozen=True)
class ColumnSummary:
    """`kind` is "dates", "numbers", "text", "empty", or "unclear" with the reason in `detail`."""

    name: str
    kind: str
    detail: str


def summarise(table: Table, name: str, rows: list[int]) -> ColumnSummary:
    """Describe some rows of a column by reading them as a series would."""
    sample = table.store.sample(name)
    kinds = list(map(kind_of, sample))
    cells = table.store.cells(name)
    filled = [row for row in rows if cells[row].strip()]
    # A leading zero marks a code, such as a French department's.
    coded = any(len(cell) > 1 and cell[0] == "0" and cell.isdigit() for cell in sample)
    try:
        if not filled:
            return ColumnSummary(name, "empty", "")
        if holds_dates(table, name):
            dates = table.dates(name, filled)
            return ColumnSummary(name, "dates", f"{min(dates)} to {max(dates)}{_lacking(rows, len(dates))}")
        if not coded and kinds.count(Kind.NUMBER) > kinds.count(Kind.TEXT):
            values = table.numbers(name, filled)
            if not (known := values[~np.isnan(values)]).size:
                return ColumnSummary(name, "empty", "")
            detail = f"{known.min():.10g} to {known.max():.10g}{_lacking(rows, known.size)}"
            return ColumnSummary(name, "numbers", detail)
    except InputError as error:
        return ColumnSummary(name, "unclear", f"{error.place}: {error.message}")
    distinct = list(dict.fromkeys(cells[row].strip() for row in filled))
    examples = some([quote(cell) for cell in distinct[:3]]) + (", ..." if len(distinct) > 3 else "")
    return ColumnSummary(name, "text", f"{counted(len(distinct), 'value')}: {examples}")


def _lacking(rows: list[int], known: int) -> str:
    return f", {len(rows) - known:,} missing" if known < len(rows) else ""
