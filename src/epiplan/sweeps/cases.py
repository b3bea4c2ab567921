"""The cases of a sweep: a grid of values, a table of changes, or every row of one with the other."""

import math
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import islice, product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epiplan.system.errors import InputError

if TYPE_CHECKING:
    from epiplan.data import Table

MAX_CASES = 100_000
Case = dict[str, Any]
Grid = Mapping[str, Iterable[Any]]
Rows = Iterable[Mapping[str, Any]] | str | os.PathLike[str]

_NUMBER = r"\s*([-+]?\d{1,15}(?:\.\d{0,15})?|[-+]?\.\d{1,15})\s*"
_RANGE = re.compile(":".join([_NUMBER] * 3), re.ASCII)
_FIGURES = re.compile(r"[-+]?[\d.,][\d.,\s']*([eE][-+]?\d+)?", re.ASCII)


def all_cases(grid: Grid | None, rows: Rows | None) -> list[Case]:
    """Row by row, with the grid's last key changing fastest."""
    if not grid and rows is None:
        raise InputError("there is nothing to vary. Give values for a key, or a table of cases.")
    listed = [{}] if rows is None else _listed(rows)
    axes = {key: _axis(key, values) for key, values in (grid or {}).items()}
    for key in axes:
        if any(key in row for row in listed):
            raise InputError("is in both the grid and the table of cases. Keep one.", key)
    _check_count(len(listed) * math.prod(map(len, axes.values())))
    return [
        row | dict(zip(axes, values, strict=True)) for row in listed for values in product(*axes.values())
    ]


def _check_count(count: int) -> None:
    if count > MAX_CASES:
        raise InputError(f"there are more cases than the limit of {MAX_CASES:,}. Use fewer values or keys.")


def _plain(value: Any) -> Any:
    """NumPy's numbers and tuples as a scenario file would have them."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return list(map(_plain, value)) if isinstance(value, tuple | list) else value


def _axis(key: str, values: Iterable[Any]) -> list[Any]:
    many = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    listed = [_plain(each) for each in islice(values, MAX_CASES + 1)] if many else []
    if not listed:
        raise InputError("has no list of values. Give one such as [0.4, 0.5].", key)
    return listed


def _listed(rows: Rows) -> list[Case]:
    if isinstance(rows, str | os.PathLike):
        return _tabled(Path(rows))
    listed = list(islice(rows, MAX_CASES + 1))
    if not listed or not all(isinstance(row, Mapping) for row in listed):
        raise InputError('must be a list of changes, such as [{"parameters.beta": 0.4}].', "cases")
    return [{str(key): _plain(value) for key, value in row.items()} for row in listed]


def _tabled(path: Path) -> list[Case]:
    """A column for each key. An empty cell leaves the scenario's own value."""
    from epiplan.data import read_table

    table = read_table(path, options=None)
    _check_count(len(table))
    columns = {key: _column(table, key) for key in table.columns if key not in table.unnamed}
    return [{key: cells[row] for key, cells in columns.items() if row in cells} for row in range(len(table))]


def _column(table: "Table", key: str) -> dict[int, Any]:
    texts = {row: text for row, text in enumerate(table.texts(key)) if text}
    if not texts or not all(map(_FIGURES.fullmatch, texts.values())):
        return {row: parsed(text) for row, text in texts.items()}
    # The table's reader knows whether a comma is a decimal mark.
    numbers = table.numbers(key, list(texts)).tolist()
    return {row: int(each) if each.is_integer() else each for row, each in zip(texts, numbers, strict=True)}


def parsed(text: str) -> Any:
    """A value as TOML spells it, or else the text itself. `none` stands for no value."""
    text = text.strip()
    if text == "none":
        return None
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return float(text) if re.fullmatch(r"[-+]?\.\d+", text, re.ASCII) else text
    return value


def parsed_values(text: str, place: str) -> list[Any]:
    """The values of `0.4,0.5,0.6`, or of the range `0.4:0.6:0.1` with both ends included."""
    if found := _RANGE.fullmatch(text):
        first, last, step = map(Decimal, found.groups())
        if step <= 0 or last < first:
            raise InputError(f"{text} is no range. Write FIRST:LAST:STEP, rising, as in 100:300:50.", place)
        count = int((last - first) / step) + 1
        _check_count(count)
        kind = float if "." in text else int
        return [kind(first + i * step) for i in range(count)]
    if isinstance(listed := parsed(f"[{text}]"), list) and listed:
        return listed
    if not all(part.strip() for part in text.split(",")):
        raise InputError("a value is missing. Separate values with commas, as in 0.4,0.5.", place)
    return [parsed(part) for part in text.split(",")]


def parsed_grid(options: Iterable[str]) -> dict[str, list[Any]]:
    """A grid from options of the form KEY=VALUES."""
    grid: dict[str, list[Any]] = {}
    for option in options:
        found = re.fullmatch(r'\s*((?:"[^"]*"|[^="])+?)\s*=(.*)', option, re.DOTALL)
        if found is None:
            raise InputError(
                f'"{option}" has no values. Write KEY=VALUES, as in parameters.beta=0.4,0.5.', "--vary"
            )
        if found[1] in grid:
            raise InputError(f"{found[1]} is given twice. List its values once.", "--vary")
        grid[found[1]] = parsed_values(found[2], f"--vary {found[1]}")
    return grid
