"""Finding the column, or the columns, that hold a table's dates."""

from collections.abc import Sequence

from epiplan.data.dated.parts import (
    holds_week_numbers,
    in_order,
    is_part,
    joined_columns,
    joined_reader,
    month_columns,
    parts_remedy,
    several_columns,
)
from epiplan.data.options import setting
from epiplan.data.remarks import quote, some
from epiplan.data.tables.table import Table
from epiplan.data.values.calendars import counted_day, is_date, month_parts, short_months, week_parts
from epiplan.data.values.dates import DateReader
from epiplan.data.values.numerals import UNSAVED, UNSAVED_FAULT, is_number
from epiplan.data.values.ranges import names_period, range_readings
from epiplan.data.vocabulary import (
    DATE_WORD,
    END_WORD,
    MEASURE_WORD,
    MONTH_WORD,
    START_WORD,
    WEEK_WORD,
    is_missing,
    words,
)
from epiplan.system.errors import InputError

_TELLING_CELLS = 60


def is_dated(name: str) -> bool:
    """Whether a header speaks of dates, and not of a count such as "cases per day"."""
    text = words(name)
    return bool(DATE_WORD.search(text) or WEEK_WORD.search(text)) and not MEASURE_WORD.search(text)


def _telling(table: Table, name: str) -> list[str]:
    return [cell for cell in table.store.sample(name)[:_TELLING_CELLS] if not is_missing(cell)]


def spells_dates(table: Table, name: str) -> bool:
    """Whether most of a column can be nothing but dates."""
    cells = _telling(table, name)
    return sum(not is_number(cell) and names_period(cell) for cell in cells) * 2 >= len(cells) > 0


def _implies_dates(table: Table, name: str) -> bool:
    """Whether a column's bare numbers are likely to be dates: 20200321, 43911 or 2020-13."""
    cells = _telling(table, name)
    if is_dated(name):
        found = sum(bool(is_date(cell) or week_parts(cell) or counted_day(cell)) for cell in cells)
        return found * 2 >= len(cells) > 0
    weeks = [week for cell in cells if not is_number(cell) and (week := week_parts(cell))]
    seasons = all(week == (year + 1) % 100 for year, week, _ in weeks)
    return (len(cells) > 1 and all(map(is_date, cells))) or (len(weeks) == len(cells) and not seasons)


def _holds_months(table: Table, name: str) -> bool:
    """Whether a column's cells, or its header, say that it has months with their years."""
    cells, named = _telling(table, name), is_part(name, MONTH_WORD)
    found = sum(bool((month := month_parts(cell)) and (named or month[1])) for cell in cells)
    return (found + len(short_months(cells, named))) * 2 > len(cells)


def holds_dates(table: Table, name: str) -> bool:
    return spells_dates(table, name) or _implies_dates(table, name) or _holds_months(table, name)


def holds_weeks(table: Table, name: str) -> bool:
    cells = _telling(table, name)
    return sum(bool(week_parts(cell)) and not range_readings(cell) for cell in cells) * 2 > len(cells)


def named_columns(table: Table, wanted: str) -> tuple[str, ...]:
    """The columns of a `date_column`: one, with any that complete it, or the parts between its commas."""
    if "," in wanted and table.find(wanted) is None:
        return in_order(table, [table.require(name.strip()) for name in wanted.split(",")])
    name = table.require(wanted)
    return (() if spells_dates(table, name) else joined_columns(table, table.columns, name)) or (name,)


def likeliest_columns(table: Table, names: Sequence[str]) -> tuple[str, ...]:
    """Of some columns, the one with the dates, or the two or three that make them up. Perhaps none."""
    # Months are the last resort, since they are often given beside days or weeks.
    months = [name for name in names if _holds_months(table, name)]
    names = [name for name in names if name not in months]
    spelled = [name for name in names if spells_dates(table, name)]
    implied = [name for name in names if name not in spelled and _implies_dates(table, name)]
    # A column with one date throughout is more likely the day of the export.
    varying = {name for name in spelled + implied if len(table.store.sample(name)) > 1}
    if varying.intersection(spelled):
        found = [
            name for name in spelled + implied if name in varying and (name in spelled or is_dated(name))
        ]
    elif joined := joined_columns(table, names):
        return joined
    else:
        found = [name for name in implied if name in varying] or months
    if not found and (joined := month_columns(table, names)):
        return joined
    found = found or spelled or implied
    return (_choose(table, found),) if found else ()


def unreadable_column(table: Table, names: Sequence[str]) -> str:
    """Where no column holds dates, the one that is meant to. Reading it will say which cell is at fault."""
    named = [name for name in names if is_dated(name) and DATE_WORD.search(words(name))]
    named = named or [name for name in names if is_dated(name) and not holds_week_numbers(table, name)]
    if len(named) == 1:
        return named[0]
    for name in filter(is_dated, names):
        if UNSAVED in (cells := table.store.cells(name)):
            raise InputError(UNSAVED_FAULT, table.place(cells.index(UNSAVED), name), table.source.file)
    remedy = f"Name it with {setting('date_column')}; a week number needs a column of years beside it."
    raise InputError(f"has no column of dates. {remedy} {parts_remedy(table)}", file=table.source.file)


def _choose(table: Table, found: list[str]) -> str:
    """Days rather than weeks, plain "date" rather than another, and a period's start rather than its end."""
    left = [name for name in found if not holds_weeks(table, name)] or found
    left = [name for name in left if DATE_WORD.fullmatch(words(name))] or left
    starts = [name for name in left if START_WORD.search(words(name))]
    if len(starts) == 1 and all(END_WORD.search(words(name)) for name in left if name not in starts):
        left = starts
    if any(table.store.cells(name) != table.store.cells(left[0]) for name in left[1:]):
        raise several_columns(table, left)
    if len(found) > 1:
        others = some([quote(name) for name in found if name != left[0]])
        table.source.remarks.note(f"To take the dates from {others} instead, set {setting('date_column')}.")
    return left[0]


def reader_of(table: Table, names: Sequence[str]) -> DateReader:
    return joined_reader(table, names) if len(names) > 1 else table.date_reader(names[0])
