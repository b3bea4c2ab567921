"""Finding a table's dates: in one column, spread over several, or along its header."""

import re
from collections.abc import Sequence
from datetime import date

from epiplan.data.options import setting
from epiplan.data.remarks import quote, some
from epiplan.data.tables.table import Table
from epiplan.data.values.calendars import counted_day, is_date, month_parts, week_parts
from epiplan.data.values.dates import DateReader
from epiplan.data.values.numerals import is_number
from epiplan.data.vocabulary import (
    DATE_WORD,
    DAY_WORD,
    END_WORD,
    MEASURE_WORD,
    MONTH_WORD,
    START_WORD,
    WEEK_WORD,
    YEAR_WORD,
    is_missing,
    words,
)
from epiplan.system.errors import InputError


def _as_date(header: str) -> str:
    # R puts an X, and some databases an underscore, before a name that starts with a digit.
    return re.sub(r"^[X_](?=\d)", "", header).replace("_", "/")


def _is_month(header: str) -> bool:
    return bool((month := month_parts(header)) and month[1])


def dated_headers(table: Table) -> list[str]:
    """The columns whose names are dates, as in a table with one row for each place."""
    headers = table.store.headers
    for test in (is_date, week_parts, counted_day, _is_month):
        found = [name for name in table.columns if test(_as_date(headers[name]))]
        if len(found) > (test is not is_date):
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


def _is_dated(name: str) -> bool:
    """Whether a header speaks of dates, and not of a count such as "cases per day"."""
    text = words(name)
    return bool(DATE_WORD.search(text) or WEEK_WORD.search(text)) and not MEASURE_WORD.search(text)


def _spells_dates(table: Table, name: str) -> bool:
    """Whether most of a column can be nothing but dates."""
    cells = [cell for cell in table.store.sample(name)[:60] if not is_missing(cell)]
    return sum(is_date(cell) and not is_number(cell) for cell in cells) * 2 >= len(cells) > 0


def _implies_dates(table: Table, name: str) -> bool:
    """Whether a column's bare numbers are likely to be dates: 20200321, 43911 or 2020-13."""
    cells = [cell for cell in table.store.sample(name)[:60] if not is_missing(cell)]
    if _is_dated(name):
        found = sum(bool(is_date(cell) or week_parts(cell) or counted_day(cell)) for cell in cells)
        return found * 2 >= len(cells) > 0
    weeks = [week for cell in cells if not is_number(cell) and (week := week_parts(cell))]
    seasons = all(week == (year + 1) % 100 for year, week, _ in weeks)
    return (len(cells) > 1 and all(map(is_date, cells))) or (len(weeks) == len(cells) and not seasons)


def _holds_months(table: Table, name: str) -> bool:
    """Whether a column's cells, or its header, say that it has months with their years."""
    found = [month_parts(cell) for cell in table.store.sample(name)[:60] if not is_missing(cell)]
    named = _is_part(name, MONTH_WORD)
    return sum(bool(each and (named or each[1])) for each in found) * 2 > len(found)


def holds_dates(table: Table, name: str) -> bool:
    return _spells_dates(table, name) or _implies_dates(table, name) or _holds_months(table, name)


def _parts(table: Table, word: re.Pattern[str], low: int, high: int) -> list[str]:
    """The columns named by a word that hold whole numbers in a range."""
    return [name for name in table.columns if _is_part(name, word) and _within(table, name, low, high)]


def _within(table: Table, name: str, low: int, high: int) -> bool:
    cells = [_whole(cell) for cell in table.store.sample(name)]
    inside = sum(cell.isdecimal() and len(cell) < 5 and low <= int(cell) <= high for cell in cells)
    return inside * 2 > len(cells)


def _is_part(name: str, word: re.Pattern[str]) -> bool:
    text = words(name)
    return bool(word.search(text)) and not MEASURE_WORD.search(text) and not re.search("day of|weekday", text)


def _whole(cell: str) -> str:
    return re.sub(r"^(?:w|kw|week) ?|\.0$", "", cell.strip().lower())


def _joined(table: Table, wanted: str | None) -> tuple[str, ...]:
    """The columns that make a date together: year, month and day; year and week; or year and month."""
    years = _parts(table, YEAR_WORD, 1800, 2199)
    months, days = _parts(table, MONTH_WORD, 1, 12), _parts(table, DAY_WORD, 1, 31)
    days = days or _parts(table, DATE_WORD, 1, 31)  # Beside a month, "date" is its day.
    weeks = _parts(table, WEEK_WORD, 1, 53)
    if len(years) == len(months) == len(days) == 1 and wanted in (None, *days):
        return years[0], months[0], days[0]
    if wanted is not None:
        # Whatever it is called, a column that the user names may hold week numbers.
        weeks = [wanted] if wanted not in months + days and _within(table, wanted, 1, 53) else []
    if len(years) == 1 and wanted in months:
        return years[0], wanted
    if not years or not weeks:
        return ()
    if len(weeks) > 1:
        raise _several(table, weeks)
    week = weeks[0]
    # ISO_WEEK belongs with ISO_YEAR, where the table has MMWR_YEAR too.
    stem = WEEK_WORD.sub("", words(week)).strip()
    years = [year for year in years if YEAR_WORD.sub("", words(year)).strip() == stem] or years
    if len(years) > 1:
        message = f"the year of {quote(week)} could be in {some([quote(y) for y in years])}. Keep only one."
        raise InputError(message, file=table.source.file)
    return years[0], week


def _several(table: Table, names: list[str]) -> InputError:
    listed = some([quote(name) for name in names], 12)
    message = f"has several columns of dates: {listed}. Choose one with {setting('date_column')}."
    return InputError(message, file=table.source.file)


def find_date_columns(table: Table, wanted: str | None, besides: str | None = None) -> tuple[str, ...]:
    """The column of dates, or the two or three columns that make them up."""
    if wanted is not None:
        name = table.require(wanted)
        return _joined(table, name) or (name,)
    # Months are the last resort, since they are often given beside days or weeks.
    months = [name for name in table.columns if name != besides and _holds_months(table, name)]
    names = [name for name in table.columns if name != besides and name not in months]
    spelled = [name for name in names if _spells_dates(table, name)]
    implied = [name for name in names if name not in spelled and _implies_dates(table, name)]
    # A column with one date throughout is more likely the day of the export.
    varying = {name for name in spelled + implied if len(table.store.sample(name)) > 1}
    if varying.intersection(spelled):
        found = [
            name for name in spelled + implied if name in varying and (name in spelled or _is_dated(name))
        ]
    elif joined := _joined(table, None):
        return joined
    else:
        found = [name for name in implied if name in varying] or months or spelled or implied
    if found:
        return (_choose(table, found),)
    if len(numbered := _parts(table, MONTH_WORD, 1, 12)) == 1 and (joined := _joined(table, numbered[0])):
        return joined
    named = [name for name in names if _is_dated(name) and DATE_WORD.search(words(name))]
    if len(named) == 1:  # Reading it will say which cell is at fault.
        return (named[0],)
    remedy = f"Name it with {setting('date_column')}; a week number needs a column of years beside it."
    raise InputError(f"has no column of dates. {remedy}", file=table.source.file)


def _choose(table: Table, found: list[str]) -> str:
    """Days rather than weeks, plain "date" rather than another, and a period's start rather than its end."""
    left = [name for name in found if not all(map(week_parts, table.store.sample(name)))] or found
    left = [name for name in left if DATE_WORD.fullmatch(words(name))] or left
    starts = [name for name in left if START_WORD.search(words(name))]
    if len(starts) == 1 and all(END_WORD.search(words(name)) for name in left if name not in starts):
        left = starts
    if any(table.store.cells(name) != table.store.cells(left[0]) for name in left[1:]):
        raise _several(table, left)
    if len(found) > 1:
        others = some([quote(name) for name in found if name != left[0]])
        table.source.remarks.note(f"To take the dates from {others} instead, set {setting('date_column')}.")
    return left[0]


def read_dates(table: Table, names: tuple[str, ...], rows: Sequence[int]) -> tuple[list[date], DateReader]:
    """The dates of some rows, and their reader, which knows whether they are weeks or months."""
    reader = table.date_reader(names[-1])
    if len(names) > 1:
        parts = list(zip(*map(table.store.cells, names), strict=True))
        joint = "-" if len(names) == 3 else "m" if _is_part(names[-1], MONTH_WORD) else " week "
        spelled = {row: joint.join(map(_whole, row)) for row in set(parts)}
        reader.cells, reader.from_parts = [spelled[row] for row in parts], True
    return reader.read(rows), reader
