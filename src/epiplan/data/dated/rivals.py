"""Choosing among columns that could date the rows, so that none is passed over in silence."""

import re
from collections.abc import Sequence

from epiplan.data.dated.agreement import quietly
from epiplan.data.dated.parts import is_part, lacks_only_year, several_columns
from epiplan.data.dated.timeline import (
    holds_dates,
    likeliest_columns,
    unreadable_column,
)
from epiplan.data.options import example, setting
from epiplan.data.remarks import quote
from epiplan.data.tables.table import Table
from epiplan.data.values.month_names import month_number
from epiplan.data.values.numerals import is_number
from epiplan.data.vocabulary import DATE_WORD, MONTH_WORD, STAMP_WORD, WEEK_WORD, folded, is_missing, words
from epiplan.system.errors import InputError

_PLAIN_DATE = re.compile(r"date|datum|data|dato|fecha")


def found_columns(table: Table, rows: list[int], besides: Sequence[str]) -> tuple[str, ...]:
    """The columns that date some rows, where the user names none."""
    every = names = [name for name in table.columns if name not in besides]
    found = likeliest_columns(table, names)
    while found and (empty := [name for name in found if is_empty(table, name, rows)]):
        names = [name for name in names if name not in empty]
        if not (other := likeliest_columns(table, names)):
            return found
        table.source.remarks.note(f"These rows have nothing in {quote(empty[0])}.")
        found = other
    if not found:
        # The caller will say so, if the column of values is the one with the dates.
        return likeliest_columns(table, table.columns) or (unreadable_column(table, names),)
    if len(found) == 1 and _is_stamp(found[0]):
        return _instead_of_stamp(table, found[0], every, rows)
    if len(found) == 1 and not _PLAIN_DATE.fullmatch(words(found[0])):
        _warn_of_unread(table, found[0], names)
    return found


def is_empty(table: Table, name: str, rows: list[int]) -> bool:
    return all(all(map(is_missing, set(table.store.pick(name, part)))) for part in (rows[:1], rows))


def _is_stamp(name: str) -> bool:
    return bool(STAMP_WORD.search(words(name)))


def _instead_of_stamp(table: Table, stamp: str, names: list[str], rows: list[int]) -> tuple[str, ...]:
    """The day of publication dates the rows only where nothing else does, or is meant to."""

    def distinct(columns: Sequence[str]) -> int:
        return len(set(zip(*(table.store.pick(name, rows) for name in columns), strict=True)))

    names = [name for name in names if not _is_stamp(name)]
    other = likeliest_columns(quietly(table), [name for name in names if not is_empty(table, name, rows)])
    if other and distinct(other) >= distinct([stamp]):
        return other
    if len(other) == 1 and _PLAIN_DATE.fullmatch(words(other[0])):
        raise several_columns(table, [*other, stamp])
    for name in () if other else names:
        cells = [cell for cell in table.store.sample(name) if not is_missing(cell)]
        if is_empty(table, name, rows) and is_part(name, DATE_WORD):
            problem = f"{quote(name)} is named like the dates, but is empty."
        elif cells and _is_meant_for_dates(table, name, cells[0]):
            problem = _unread(name, cells[0])
        else:
            continue
        raise InputError(
            f"{problem} Write whole dates there. To date the rows by {quote(stamp)}, which seems to say "
            f"when they were published, set date_column ({example('--date-column', stamp)}).",
            file=table.source.file,
        )
    return (stamp,)


def _is_meant_for_dates(table: Table, name: str, cell: str) -> bool:
    if any(is_part(name, word) for word in (DATE_WORD, WEEK_WORD, MONTH_WORD)):
        return ":" not in cell and bool(re.search(r"\d", cell) or month_number(folded(cell)))
    # 3.1 is a number, and 5-9 a band of ages.
    return not re.fullmatch(r"\d+[.-]\d+", cell.strip()) and lacks_only_year(table, name)


def _unread(name: str, cell: str) -> str:
    return f"{quote(name)} seems meant for the dates, but {quote(cell)} is not a date with its year."


def _warn_of_unread(table: Table, chosen: str, names: list[str]) -> None:
    """A column that is named as the dates, but cannot be read, must not give way to another in silence."""
    for name in names:
        if name == chosen or not is_part(name, DATE_WORD) or _is_stamp(name) or holds_dates(table, name):
            continue
        cell = next((cell for cell in table.store.sample(name) if not is_missing(cell)), "")
        partial = _is_meant_for_dates(table, name, cell) and not is_number(cell)
        if partial or (_PLAIN_DATE.fullmatch(words(name)) and not cell.strip().isdecimal()):
            table.source.remarks.warn(
                f"{_unread(name, cell)} The dates were taken from {quote(chosen)}. "
                f"If that is right, say so with {setting('date_column')}."
            )
