"""Dates spread over columns: year, month and day; year and month; or a year or a season, and a week."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise

from epiplan.data.options import example, setting
from epiplan.data.remarks import quote, some
from epiplan.data.tables.table import Table
from epiplan.data.values.calendars import day_readings, full_year, week_number
from epiplan.data.values.dates import DateReader
from epiplan.data.values.month_names import month_number
from epiplan.data.values.numerals import UNSAVED, parse_number
from epiplan.data.vocabulary import (
    DATE_WORD,
    DAY_WORD,
    MEASURE_WORD,
    MONTH_WORD,
    WEEK_WORD,
    YEAR_WORD,
    folded,
    is_missing,
    words,
)
from epiplan.system.errors import InputError

_YEARS, _MONTHS, _DAYS, _WEEKS = range(1800, 2200), range(1, 13), range(1, 32), range(1, 54)
_SEASON = re.compile(r"(?:[^\W\d]+ )?((?:19|20)\d\d) ?[-/_] ?(?:19|20)?(\d\d)")
_NOT_A_PART = re.compile(r"day of|weekday|wochentag|birth|geburt|naissance|nascita|\bage")
_USUAL_FIRST_WEEK = 40  # Of a season of influenza surveillance in the north.
_SUMMER_WEEKS = range(27, _USUAL_FIRST_WEEK)
_LEAP_YEAR = 2000


def is_part(name: str, word: re.Pattern[str]) -> bool:
    """Whether a header speaks of a year, a month, a week or a day, and not of a count per day."""
    text = words(name)
    return bool(word.search(text)) and not MEASURE_WORD.search(text) and not _NOT_A_PART.search(text)


def _number(cell: str) -> int | None:
    """The number of a year, a month, a week or a day, as in 2027, March, KW 9 or 1st."""
    text = folded(cell)
    if found := re.fullmatch(r"m?(\d{1,4})(?:\.0?|st|nd|rd|th|er|[年月日년월일])?", text):
        return int(found[1])
    if (number := parse_number(cell, ".")) is not None:
        return int(number) if number.is_integer() and 0 <= number <= _YEARS[-1] else None
    return week_number(text) or month_number(text.rstrip(".")) or None


def _season(cell: str) -> int | None:
    """The first year of a season such as 2026/27."""
    found = _SEASON.fullmatch(folded(cell))
    return int(found[1]) if found and (int(found[1]) + 1) % 100 == int(found[2]) else None


def _cells(table: Table, name: str) -> list[str]:
    return [cell for cell in table.store.sample(name) if not is_missing(cell)]


def _within(table: Table, name: str, allowed: range) -> bool:
    cells = _cells(table, name)
    return sum(_number(cell) in allowed for cell in cells) * 2 > len(cells) or (
        any(_number(cell) in allowed for cell in cells) and len(cells) == 2  # One year, and "unknown".
    )


def holds_week_numbers(table: Table, name: str) -> bool:
    return _within(table, name, _WEEKS)


def _holds_seasons(table: Table, name: str) -> bool:
    return bool(cells := _cells(table, name)) and all(map(_season, cells)) and not is_part(name, WEEK_WORD)


def _with_year(cell: str, year: int) -> str:
    joint = next((mark for mark in "./-" if mark in cell), " ")
    return f"{cell.strip().rstrip('.')}{joint}{year}"


def lacks_only_year(table: Table, name: str) -> bool:
    cells = _cells(table, name)
    return sum(bool(day_readings(_with_year(cell, _LEAP_YEAR))) for cell in cells) * 2 > len(cells)


def joined_columns(table: Table, names: Collection[str], wanted: str | None = None) -> tuple[str, ...]:
    """Those of `names` that make a date together, the year first. The last is `wanted`, if one is."""

    def parts(word: re.Pattern[str], allowed: range) -> list[str]:
        return [name for name in names if is_part(name, word) and _within(table, name, allowed)]

    years, months, weeks = parts(YEAR_WORD, _YEARS), parts(MONTH_WORD, _MONTHS), parts(WEEK_WORD, _WEEKS)
    # Beside a month, "date" is its day.
    days = [name for name in parts(DAY_WORD, _DAYS) or parts(DATE_WORD, _DAYS) if name not in weeks]
    days = [name for name in days if wanted in (None, name)]
    if years and months and len(days) == 1:
        return _partner(table, days[0], years), _partner(table, days[0], months), days[0]
    dated = [name for name in names if is_part(name, DATE_WORD)] if wanted is None else [wanted]
    if years and len(short := [name for name in dated if lacks_only_year(table, name)]) == 1:
        return _partner(table, short[0], years), short[0]
    if years and days and not weeks and not months:
        raise _unnamed_month(table, years[0], days[0])
    if wanted is not None:
        # Whatever it is called, a column that the user names may hold week numbers.
        weeks = [wanted] if wanted not in months + days and _within(table, wanted, _WEEKS) else []
        if years and wanted in months:
            return _partner(table, wanted, years), wanted
    years = years or [name for name in names if weeks and _holds_seasons(table, name)]
    if not years or not weeks:
        return ()
    if len(weeks) > 1:
        raise several_columns(table, weeks)
    return _partner(table, weeks[0], years), weeks[0]


def month_columns(table: Table, names: Collection[str]) -> tuple[str, ...]:
    """The year and the month, which are the last resort, since they are often given beside days or weeks."""
    months = [name for name in names if is_part(name, MONTH_WORD) and _within(table, name, _MONTHS)]
    return joined_columns(table, names, months[0]) if len(months) == 1 else ()


def _partner(table: Table, part: str, names: list[str]) -> str:
    """ISO_WEEK belongs with ISO_YEAR, where the table has MMWR_YEAR too."""

    def stem(name: str) -> list[str]:
        text = words(name)
        for word in (WEEK_WORD, YEAR_WORD, MONTH_WORD, DAY_WORD):
            text = word.sub("", text)
        return text.split()

    found = [name for name in names if stem(name) == stem(part)] or names
    if len(found) > 1:
        message = f"{quote(part)} could go with {some(list(map(quote, found)))}. {parts_remedy(table)}"
        raise InputError(message, file=table.source.file)
    return found[0]


def _unnamed_month(table: Table, year: str, day: str) -> InputError:
    message = f"has years in {quote(year)} and days in {quote(day)}, but no month. {parts_remedy(table)}"
    return InputError(message, file=table.source.file)


def several_columns(table: Table, names: Sequence[str]) -> InputError:
    listed = some([quote(name) for name in names], 12)
    message = f"has several columns of dates: {listed}. Choose one with {setting('date_column')}."
    return InputError(message, file=table.source.file)


def parts_remedy(table: Table) -> str:
    """How to name the parts of a date, shown with the table's own columns where three in a row would do."""
    shown = "YEAR,MONTH,DAY"
    columns = table.columns[:100]
    for run in zip(columns, columns[1:], columns[2:], strict=False):
        for order in (run, run[::-1]):
            if all(_within(table, *pair) for pair in zip(order, (_YEARS, _MONTHS, _DAYS), strict=True)):
                shown = ",".join(order)
    return (
        "Where a date is spread over columns, name its year, month and day, or its year and week, "
        f"in date_column ({example('--date-column', shown)})."
    )


def in_order(table: Table, names: Sequence[str]) -> tuple[str, ...]:
    """Columns that the user named. They are year, month and day, unless their names say otherwise."""
    if len(names) > 3 or len(set(names)) < len(names):
        raise InputError(f"a date has up to three different parts. {parts_remedy(table)}", "date_column")
    years = [name for name in names if _within(table, name, _YEARS) or _holds_seasons(table, name)]
    year = years[0] if years else names[0]
    rest = [name for name in names if name != year]
    if is_part(rest[-1], MONTH_WORD) or (is_part(rest[0], DAY_WORD) and len(rest) > 1):
        rest.reverse()
    elif year != names[0] and len(rest) > 1 and not is_part(rest[0], MONTH_WORD):
        message = f"{quote(year)} has the years, so name it first. {parts_remedy(table)}"
        raise InputError(message, file=table.source.file)
    return year, *rest


def joined_reader(table: Table, names: Sequence[str]) -> DateReader:
    """A reader of the cells that the parts spell together. A row that lacks a part has no date."""
    parts = list(zip(*map(table.store.cells, names), strict=True))
    distinct, last = list(dict.fromkeys(parts)), names[-1]
    turn = _first_week(table, distinct) if _holds_seasons(table, names[0]) else None
    short = len(names) == 2 and lacks_only_year(table, last)
    joint = "-" if len(names) == 3 else _joint(table, last)

    def spell(row: tuple[str, ...]) -> str:
        year, *rest = map(_number, row)
        if turn is not None and (season := _season(row[0])) and rest[0]:
            year = season + (rest[0] < turn)
        elif year is not None:
            year = full_year(year)
        if short and year:
            return _with_year(row[1], year) if re.search(r"\d", row[1]) else ""
        if None not in (year, *rest):
            return joint.join(map(str, (year, *rest)))
        unread = [cell for cell in row if _number(cell) is None and not _season(cell)]
        return " ".join(row) if all(re.search(r"\d", cell) for cell in unread) else UNSAVED * (UNSAVED in row)

    spelled = {row: spell(row) for row in distinct}
    reader = table.date_reader(last)
    reader.cells, reader.from_parts = [spelled[row] for row in parts], True
    return reader


def _joint(table: Table, name: str) -> str:
    """What between a year and a number makes it a month, a week, or whichever the numbers show."""
    cells = _cells(table, name)
    if is_part(name, MONTH_WORD) or any(month_number(folded(cell).rstrip(".")) for cell in cells):
        return "m"
    weekly = (
        is_part(name, WEEK_WORD)
        or any(map(week_number, cells))
        or not all(_number(c) in _MONTHS for c in cells)
    )
    return " week " if weekly else "-"


def _first_week(table: Table, rows: list[tuple[str, ...]]) -> int:
    """The week with which a season begins: lower numbers fall in its second year."""
    numbered = [(_season(row[0]), week) for row in rows if (week := _number(row[1]))]
    steps = [(a, b, x == y) for (x, a), (y, b) in pairwise(numbered)]
    # The rows show it where the next week belongs to another season.
    if len(turns := {max(a, b) for a, b, same in steps if not same and abs(a - b) == 1}) == 1:
        return turns.pop()
    weeks = {week for _, week in numbered}
    rising = sum(a < b for a, b, _ in steps) * 2 > len(steps)
    if numbered and rising and numbered[0][1] in _SUMMER_WEEKS and numbered[0][1] - 1 not in weeks:
        first = numbered[0][1]
        if max(weeks) >= _USUAL_FIRST_WEEK:
            return first
    if not weeks.isdisjoint(_SUMMER_WEEKS):
        table.source.remarks.warn(
            f"Each season was taken to begin with week {_USUAL_FIRST_WEEK}. "
            "If it does not, add a column of years."
        )
    return _USUAL_FIRST_WEEK
