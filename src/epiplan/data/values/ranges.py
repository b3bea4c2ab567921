"""Cells that name a run of days: 2027-03-01/2027-03-07, 1-7 March 2027, or week ending 7 March 2027."""

import re
from collections.abc import Iterator
from datetime import date, timedelta

from epiplan.data.values.calendars import WEEK_DAYS, day_readings, is_date, undecorated

LONGEST_RANGE_DAYS = 31

_SHORTEST_CELL, _LONGEST_CELL = 8, 90
_ENDING = re.compile(r"(?:(?:week|wk|7 days) ?(?:ending|ended|end|to)(?: on)?|w[/.]?e\.?|woche bis)[ :]+(.+)")
_BEGINNING = re.compile(
    r"(?:(?:week|wk) ?(?:of|commencing|beginning|starting|from)(?: on)?|w[/.]?[cb]\.?"
    r"|semaine du|woche (?:vom|ab)|settimana del|semana del?|week van)[ :]+(.+)|(.+)/p(?:7d|1w)"
)
_LABELLED = re.compile(r"[^()]*\((.+)\)|[^:]*[^\W\d][^:]*: (.+)")
_OPENING = re.compile(r"^(?:(?:week|woche|semaine|settimana|semana) )?(?:from|vom|von|du|dal|del|de|van) ")
_BETWEEN = re.compile(r" (?:to|through|until|bis(?: zum)?|au|al|a|tot|t/m) | ?(?:--|\.\.|[-/_~]) ?")
_BARE_DAY = re.compile(r"(\d\d?)(?:st|nd|rd|th|er|\.)?")
_YEAR = re.compile(r"(?<!\d)\d{4}(?!\d)|\d\d$")
_MONTH_FIRST = re.compile(r"([^\W\d]{3,12})\.? \d\d?")
_YEAR_FIRST = re.compile(r"(\d{4}-)(\d\d-)\d\d")

DayRange = tuple[date, date]
"""The first day and the last."""


def range_readings(cell: str) -> dict[str, DayRange]:
    """The runs of days that a cell can mean, by order of day and month, as in `day_readings`."""
    if not _SHORTEST_CELL <= len(cell) <= _LONGEST_CELL or not re.search(r"\d\d", cell):
        return {}
    text = undecorated(cell)
    if inner := _LABELLED.fullmatch(text):
        text = inner[1] or inner[2]
    rest = timedelta(WEEK_DAYS - 1)
    if (found := _ENDING.fullmatch(text)) and (days := day_readings(found[1])):
        return {order: (day - rest, day) for order, day in days.items()}
    if (found := _BEGINNING.fullmatch(text)) and (days := day_readings(found[1] or found[2])):
        return {order: (day, day + rest) for order, day in days.items()}
    text = _OPENING.sub("", found[1] if found and found[1] else text)
    for mark in _BETWEEN.finditer(text):
        if ranges := _between(text[: mark.start()], text[mark.end() :]):
            return ranges
    return {}


def names_period(cell: str) -> bool:
    """Whether a cell names a day, a week or a run of days, with no help from its header."""
    return is_date(cell) or bool(range_readings(cell))


def _between(left: str, right: str) -> dict[str, DayRange]:
    lasts = day_readings(right)
    if not lasts and (month := _MONTH_FIRST.match(left)):  # March 1-7, 2027
        right = f"{month[1]} {right}"
        lasts = day_readings(right)
    elif not lasts and (year := _YEAR_FIRST.fullmatch(left)):  # 2027-03-01/07, or 2027-03-01/03-07
        lasts = day_readings(f"{year[1]}{year[2]}{right}") or day_readings(f"{year[1]}{right}")
    found: dict[str, DayRange] = {}
    for last_order, last in lasts.items():
        for first_order, first in _firsts(left, right, last):
            if 0 < (last - first).days < LONGEST_RANGE_DAYS and first_order in (last_order, "any"):
                found.setdefault(last_order, (first, last))
    return found


def _firsts(left: str, right: str, last: date) -> Iterator[tuple[str, date]]:
    """What the start of a range can mean. It may leave out the year or the month that its end gives."""
    if whole := day_readings(left):
        yield from whole.items()
    elif bare := _BARE_DAY.fullmatch(left):
        if 0 < int(bare[1]) < last.day and not re.match(r"\d{4}", right):
            yield "any", last.replace(day=int(bare[1]))
    elif _YEAR.search(right):
        joint = next((mark for mark in "./-" if mark in left), " ")
        for year in (last.year, last.year - 1):
            yield from day_readings(f"{left.rstrip('.')}{joint}{year}").items()
