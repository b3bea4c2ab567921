"""The run of days that each value of a series stands for."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from math import gcd

from epiplan.data.dated.week_ends import DatedRows, bounds, end_their_periods
from epiplan.data.remarks import Remarks, counted, quote, some
from epiplan.data.tables.table import Table
from epiplan.data.values.calendars import WEEK_DAYS, next_month
from epiplan.data.values.dates import DateReader
from epiplan.data.vocabulary import WEEK_WORD, words

MONTH_DAYS = 30

_DAY = timedelta(1)
_LONGEST_WEEK = 10  # The last of a year, or one whose report a holiday put off.
_TELLING_WEEKS = 3


@dataclass(frozen=True)
class Periods:
    """Each period's first day and the day after it. `kept` are the positions of the dates that gave them."""

    starts: list[date]
    ends: list[date]
    days: int
    kept: Sequence[int]
    monthly: bool = False


def periods_of(table: Table, dates: list[date], reader: DateReader, dated: DatedRows) -> Periods:
    """From a series' distinct dates, oldest first."""
    remarks, every = table.source.remarks, range(len(dates))
    if reader.monthly or _a_month_apart(dates) or _whole_months(dates, reader.ends):
        if dates[0].day > 1:
            remarks.warn("The file dates each month by its last day. Each is dated here by its first.")
        else:
            remarks.note("The rows are calendar months. Each is dated by its first day.")
        starts = [day.replace(day=1) for day in dates]
        return Periods(starts, list(map(next_month, starts)), MONTH_DAYS, every, monthly=True)
    if reader.weekly:
        return Periods(dates, [day + timedelta(WEEK_DAYS) for day in dates], WEEK_DAYS, every)
    if not reader.ends.keys().isdisjoint(dates):
        return _ranges(dates, reader.ends, remarks)
    if len(stated := bounds(table, dated)) == len(dates):
        if list(stated) != dates:
            remarks.note(f"{quote(dated.name)} has the periods' last days, so their first were used instead.")
        return _ranges(list(stated), stated, remarks)
    days = _spacing(dates, bool(WEEK_WORD.search(words(dated.name))), remarks)
    if days > 1 and end_their_periods(table, dated, days):
        ends = [day + _DAY for day in dates]
        lengths = [days, *_lengths(dates, days)]
        return Periods([end - timedelta(n) for end, n in zip(ends, lengths, strict=True)], ends, days, every)
    lengths = [*_lengths(dates, days), days]
    return Periods(dates, [day + timedelta(n) for day, n in zip(dates, lengths, strict=True)], days, every)


def _steps(dates: Sequence[date]) -> list[int]:
    return [(later - earlier).days for earlier, later in pairwise(dates)]


def _lengths(dates: Sequence[date], days: int) -> list[int]:
    """Of the periods between dates. A week that is a little short or long reaches to the next."""
    return [step if days == WEEK_DAYS and step <= _LONGEST_WEEK else days for step in _steps(dates)]


def _spacing(dates: Sequence[date], named_weekly: bool, remarks: Remarks) -> int:
    steps = _steps(dates)
    common = gcd(*steps)
    if common % WEEK_DAYS == 0 and (steps or named_weekly):
        return WEEK_DAYS
    if common > 1:
        return common if common in steps and len(dates) > 2 else 1
    daily = any(a == b == 1 for a, b in pairwise(steps))
    weeks = steps.count(WEEK_DAYS)
    if not daily and weeks * 2 >= len(steps) and weeks > (not named_weekly):
        odd = [f"{step} days from {day}" for day, step in zip(dates, steps, strict=False) if step % WEEK_DAYS]
        remarks.warn(
            f"The rows are weekly, but not all their dates are a week apart ({some(odd)}). "
            f"A row lasts until the next, if that is within {_LONGEST_WEEK} days."
        )
        return WEEK_DAYS
    for index in range(len(steps) - _TELLING_WEEKS + 1):
        if steps[index : index + _TELLING_WEEKS] == [WEEK_DAYS] * _TELLING_WEEKS:
            remarks.warn(
                f"From {dates[index]} some rows are a week apart, and each is still taken as one day's. "
                "If they are weeks' totals, put the daily and the weekly rows in separate tables."
            )
            break
    return 1


def _a_month_apart(dates: Sequence[date]) -> bool:
    """Whether all are first days of months, or all last days, and some of those months are neighbours."""
    firsts = [day.replace(day=1) for day in dates]
    aligned = list(dates) == firsts or all((day + _DAY).day == 1 for day in dates)
    return len(dates) > 2 and aligned and any(next_month(a) == b for a, b in pairwise(firsts))


def _whole_months(dates: Sequence[date], ends: Mapping[date, date]) -> bool:
    return all(day.day == 1 and ends.get(day) == next_month(day) for day in dates)


def _ranges(dates: list[date], stated: Mapping[date, date], remarks: Remarks) -> Periods:
    """Periods as the cells state them. Of rolling windows, only those that do not overlap can be added up."""
    ends = [stated.get(day, day + _DAY) for day in dates]
    touching = [end - _DAY == later for end, later in zip(ends, dates[1:], strict=False)]
    if (
        sum(touching) * 2 > len(touching) and min(_steps(dates)) > 1
    ):  # Each ends on the day that the next begins.
        ends = [max(end - _DAY, day + _DAY) for day, end in zip(dates, ends, strict=True)]
    kept = [len(dates) - 1]
    for index in reversed(range(len(dates) - 1)):
        if ends[index] <= dates[kept[-1]]:
            kept.append(index)
    kept.reverse()
    if dropped := len(dates) - len(kept):
        remarks.warn(
            f"The periods overlap, as rolling totals do. Counting back from the last, those that do not "
            f"overlap were kept, and {counted(dropped, 'row')} left out."
        )
    lengths = Counter((ends[index] - dates[index]).days for index in kept)
    days = max(lengths, key=lambda length: (lengths[length], length))
    remarks.note(
        f"The rows are periods of {'mostly ' * (len(lengths) > 1)}{days} days, each dated by its first."
    )
    return Periods([dates[i] for i in kept], [ends[i] for i in kept], days, kept)
