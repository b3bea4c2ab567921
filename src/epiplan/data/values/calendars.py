"""The ways in which one cell can name a day, a week or a month."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta

from epiplan.data.values.month_names import month_number, weekday_names
from epiplan.data.vocabulary import folded

_CLOCK = re.compile(
    r"(?:t|,? (?:at |- )?|:)(?:[01]?\d|2[0-3]):[0-5]\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.? ?m\.?)?"
    r" ?(?:[a-z]{1,4})? ?(?:[+-]\d\d?(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^([^\W\d]{2,12})\.?,? (?=\w)")
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-/.年년] ?(\d\d?) ?[-/.月월] ?(\d\d?)[.日일]?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:t\d{4,6}z?|\.0)?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")
_DAY, _MONTH, _GAP = r"(?P<d>\d\d?)(?:st|nd|rd|th|er)?", r"(?P<m>[^\W\d]{3,12})", r"(?: de |[-/., ]{1,2})"
_NAMED = (
    re.compile(rf"{_DAY}(?: of |{_GAP})?{_MONTH}{_GAP}?(?P<y>\d{{4}}|\d\d)"),
    re.compile(rf"{_MONTH}{_GAP}{_DAY}{_GAP}(?P<y>\d{{4}}|\d\d)"),
    re.compile(rf"(?P<y>\d{{4}}){_GAP}{_MONTH}{_GAP}{_DAY}"),
)
_ISO_WEEK_DAY = re.compile(r"(\d{4})-?w(\d\d)-?([1-7])")
_YEAR, _WEEK = r"(?P<y>(?:1[89]|2[01])\d\d)", r"(?P<w>\d\d?)"
_WEEK_MARK = (
    r"(?P<mark>(?:iso|mmwr|epi|cdc)[- ]?week|week|wk?|[kcem]w|s|se|sem|sett?|semaine|settimana|semana"
    r"|(?:kalender|melde)?woche|v|vecka|vko|viikko|u|uge|uke)[ .-]{0,2}"
)
_BEFORE_YEAR = r"(?: of | de | del |[-/_,. ]{1,3})"
_WEEKS = (
    re.compile(rf"{_YEAR}[-/_,. ]{{0,3}}{_WEEK_MARK}{_WEEK}"),
    re.compile(rf"{_WEEK_MARK}{_WEEK}{_BEFORE_YEAR}{_YEAR}"),
    re.compile(rf"{_WEEK}\.? ?{_WEEK_MARK}{_BEFORE_YEAR}?{_YEAR}"),
    re.compile(rf"{_YEAR}[年년] ?第?{_WEEK}(?P<mark>[週周주])"),
    re.compile(r"(?P<y>\d\d)-?(?P<mark>w)(?P<w>\d\d)"),
    re.compile(rf"{_YEAR}(?:[-/_ ]|(?=\d\d)){_WEEK}"),
    re.compile(rf"{_WEEK}[-/]{_YEAR}"),
)
_WEEK_ALONE = re.compile(rf"{_WEEK_MARK}{_WEEK}")
_SHORT_MONTH = re.compile(rf"{_MONTH}\.?[-/ ']{{1,2}}(?P<y>\d\d)")
_MONTHS = (
    re.compile(rf"{_YEAR}(?:[-/_. ]|(?=\d\d))(?P<n>\d\d?)"),
    re.compile(rf"(?P<n>\d\d?)[-/.]{_YEAR}"),
    re.compile(rf"{_YEAR}[-_ ]?(?P<mark>m)(?P<n>\d\d?)"),
    re.compile(rf"{_MONTH}{_GAP}?{_YEAR}"),
    re.compile(rf"{_YEAR}{_GAP}?{_MONTH}\.?"),
    re.compile(rf"{_YEAR}[年년] ?(?P<n>\d\d?)(?P<mark>[月월])"),
)
_SERIAL = re.compile(r"([2-6]\d{4})(?:[.,]\d+)?")
_DAY_ZERO = {1900: date(1899, 12, 30), 1904: date(1904, 1, 1)}
_UNIX = re.compile(r"([12]\d{9})(?:\d{3})?(?:\.\d+)?")

ORDERS = ("dmy", "mdy", "ymd")
WEEK_DAYS = 7


def undecorated(cell: str) -> str:
    """In lower case, and without the mark of a footnote."""
    return folded(cell).rstrip("*†‡ ")


def full_year(year: int) -> int:
    """Two-digit years follow POSIX: 69 is 1969 and 68 is 2068."""
    return year if year > 99 else year + (1900 if year > 68 else 2000)


def day_readings(cell: str) -> dict[str, date]:
    """The days that a cell can mean, by order of its parts; under "any" where the order is not in doubt.

    A time of day and its zone are dropped: the day is the one written.
    """
    if not 6 <= len(cell) <= 60:
        return {}
    text = _CLOCK.sub("", undecorated(cell))
    readings = _readings(text)
    if not readings and (opening := _WEEKDAY.match(text)):
        rest = _readings(text[opening.end() :])
        if rest and opening[1] in weekday_names():
            return rest
    return readings


def _readings(text: str) -> dict[str, date]:
    parts: dict[str, tuple[str, str | int, str]] = {}
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        parts["any"] = match[1], match[2], match[3]
    elif match := _YEAR_LAST.fullmatch(text):
        first, _, second, last = match.groups()
        parts = {"dmy": (last, second, first), "mdy": (last, first, second)}
        if len(first) == len(last) == 2:
            parts["ymd"] = first, second, last
    elif match := _ISO_WEEK_DAY.fullmatch(text):
        with suppress(ValueError):
            return {"any": date.fromisocalendar(*map(int, match.groups()))}
    elif match := next(filter(None, (pattern.fullmatch(text) for pattern in _NAMED)), None):
        parts["any"] = match["y"], month_number(match["m"]), match["d"]
    readings = {}
    for order, (year, month, day) in parts.items():
        number = int(year) if len(year) == 4 else full_year(int(year))
        with suppress(ValueError):
            if 1000 <= number <= 9000:
                readings[order] = date(number, int(month), int(day))
    return readings


def counted_day(cell: str, system: int = 1900) -> date | None:
    """The day of an Excel serial number (1954 to 2091) or of a Unix time in seconds or milliseconds (UTC)."""
    if match := _SERIAL.fullmatch(cell.strip()):
        return _DAY_ZERO[system] + timedelta(int(match[1]))
    if match := _UNIX.fullmatch(cell.strip()):
        return date(1970, 1, 1) + timedelta(int(match[1]) // 86_400)
    return None


def week_parts(cell: str) -> tuple[int, int, str] | None:
    """The year, the week and the word for week ("" in a bare 2020-13) of a cell that may name a week."""
    text = re.sub(r" ?\(.*\)$", "", undecorated(cell))
    for pattern in _WEEKS:
        if match := pattern.fullmatch(text):
            return full_year(int(match["y"])), int(match["w"]), match.groupdict().get("mark", "")
    return None


def week_number(cell: str) -> int | None:
    """The number in a label without a year, such as W09 or KW 9."""
    return int(match["w"]) if (match := _WEEK_ALONE.fullmatch(undecorated(cell))) else None


def month_parts(cell: str) -> tuple[date, bool] | None:
    """The first day of the month that a cell may name, and whether it can name nothing else."""
    text = undecorated(cell)
    for pattern in _MONTHS:
        if match := pattern.fullmatch(text):
            parts = match.groupdict()
            if 1 <= (number := int(parts["n"]) if "n" in parts else month_number(parts["m"])) <= 12:
                return date(int(parts["y"]), number, 1), "mark" in parts or "m" in parts
    return None


def short_months(cells: Iterable[str], named: bool = False) -> dict[str, date]:
    """Cells such as Mar-27, which are days as well, where a header has `named` months or they follow on."""
    found = {
        cell: date(full_year(int(match["y"])), number, 1)
        for cell in cells
        if (match := _SHORT_MONTH.fullmatch(undecorated(cell))) and (number := month_number(match["m"]))
    }
    firsts = set(found.values())
    # Days, read as months of different years, would leave many months without the next.
    lone = sum(next_month(first) not in firsts for first in firsts)
    return found if named or (len(firsts) > 2 and lone <= 1 + len(firsts) // 10) else {}


def next_month(day: date) -> date:
    return date(day.year + day.month // 12, day.month % 12 + 1, 1)


def week_start(year: int, week: int, system: str) -> date | None:
    """The Monday of an "iso" week or the Sunday of an "mmwr" week; None if the year has no such week."""
    from epiweeks import Week

    try:
        return Week(year, week, "iso" if system == "iso" else "cdc").startdate()
    except ValueError:
        return None


def is_date(cell: str) -> bool:
    """Whether a cell names a day or a week on its own, with no help from its header."""
    return bool(day_readings(cell)) or bool((week := week_parts(cell)) and week[2])
