"""Whether plain dates a week or more apart begin their periods or end them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from statistics import median_low

from epiplan.data.dated.agreement import labels, mostly, other_days
from epiplan.data.dated.timeline import holds_dates
from epiplan.data.options import example, setting
from epiplan.data.remarks import quote
from epiplan.data.tables.table import Table
from epiplan.data.values.calendars import WEEK_DAYS
from epiplan.data.values.ranges import LONGEST_RANGE_DAYS
from epiplan.data.vocabulary import END_WORD, START_WORD, words

_SAYS_ENDING = re.compile(r"\b(weeks?|wk|7 days|seven days) ?(ending|ended|to\b(?! date))")
# Weeks end on Friday for the ONS, on Saturday for the CDC and on Sunday for ISO.
_CLOSING_DAYS = {4: "Fridays", 5: "Saturdays", 6: "Sundays"}


@dataclass(frozen=True)
class DatedRows:
    """Rows with their plain dates. `name` is their column, or "" if they have no single one."""

    name: str
    used: Sequence[str]
    rows: list[int]
    dates: Sequence[date]


def bounds(table: Table, dated: DatedRows) -> dict[date, date]:
    """The day after each period by its first day, where a column of starts and one of ends give both."""
    ending = bool(END_WORD.search(words(dated.name)))
    if table.source.options.dated_by or not (ending or START_WORD.search(words(dated.name))):
        return {}
    for name, days in other_days(table, dated.used, dated.rows):
        if not (START_WORD if ending else END_WORD).search(words(name)) or None in days:
            continue
        pairs = {(day, other) for day, other in zip(dated.dates, days, strict=True) if other}
        runs = sorted((other, day) if ending else (day, other) for day, other in pairs)
        usual = median_low((last - first).days for first, last in runs)
        if not WEEK_DAYS - 1 <= usual < LONGEST_RANGE_DAYS or len(runs) > len(set(dated.dates)):
            continue
        if all(first <= last for first, last in runs) and all(a[1] <= b[0] > a[0] for a, b in pairwise(runs)):
            return {first: last + timedelta(1) for first, last in runs}
        table.source.remarks.warn(
            f"By {quote(dated.name)} and {quote(name)} the rows cover {usual + 1} days each and overlap, as "
            "rolling totals do. Each is taken as its own date's value: divide totals by their days."
        )
    return {}


def end_their_periods(table: Table, dated: DatedRows, step: int) -> bool:
    """From the user's word, the table's other dates, or its words. What is only likely gets a warning."""
    remarks, stated = table.source.remarks, table.source.options.dated_by
    ending, reason = (stated == "end", "as stated") if stated else _shown(table, dated, step)
    period = "week" if step == WEEK_DAYS else "period"
    moved = (
        f"The file dates each {period} by its last day, {reason}. "
        f"Each is dated here by its first, {step - 1} days earlier."
    )
    if ending:
        if stated:
            remarks.note(moved)
        else:
            remarks.warn(f"{moved} To keep the dates, set {setting('dated_by', 'start')}.")
    elif step == WEEK_DAYS:
        taken = "The dates are a week apart. Each is taken as its week's first day"
        closing = [
            name for day, name in _CLOSING_DAYS.items() if mostly([d.weekday() == day for d in dated.dates])
        ]
        if ending is None and (reason or closing):
            doubt = reason or f"they are {closing[0]}, with which weeks often end"
            remarks.warn(f"{taken}, though {doubt}. Say which with {setting('dated_by', 'end', 'start')}.")
        else:
            remarks.note(f"{taken}.")
    return bool(ending)


def _shown(table: Table, dated: DatedRows, step: int) -> tuple[bool | None, str]:
    """True for ends, False for starts or None, with the evidence or the doubt."""
    header = words(dated.name)
    if START_WORD.search(header):
        return False, ""
    if END_WORD.search(header):
        return True, f"as the column's name {quote(dated.name)} says"
    for name, days in other_days(table, dated.used, dated.rows) if dated.name else ():
        lags = [(day - other).days for day, other in zip(dated.dates, days, strict=True) if other]
        ends = END_WORD.search(words(name))
        if mostly([lag == step - 1 or (lag == 0 and bool(ends)) for lag in lags]):
            return True, f"as {quote(name)} shows"
        if mostly([lag == 1 - step or (lag == 0 and bool(START_WORD.search(words(name)))) for lag in lags]):
            return False, ""
    found = _days_of_labelled_weeks(table, dated) if dated.name and step == WEEK_DAYS else {}
    names = next(iter(found.values()), ())
    if 0 in found and WEEK_DAYS - 1 not in found:
        return False, ""
    if WEEK_DAYS - 1 in found and 0 not in found:
        return True, f"as {quote(names[-1])} shows"
    others = (
        name for name in table.columns if _SAYS_ENDING.search(words(name)) and not holds_dates(table, name)
    )
    if _SAYS_ENDING.search(words(table.store.layout.title)) or any(others):
        return True, "as its headings say"
    if found and 0 not in found:
        choice = example("--date-column", ",".join(names))
        return None, f"they fall inside the weeks of {quote(names[-1])}, which you can use instead ({choice})"
    return None, ""


def _days_of_labelled_weeks(table: Table, dated: DatedRows) -> dict[int, Sequence[str]]:
    """Which day of their labelled week the dates are, from 0, in each calendar, with the label's columns."""
    found: dict[int, Sequence[str]] = {}
    for names, reader, firsts in labels(table, dated.used, dated.rows):
        lags = [(day - first).days for day, first in zip(dated.dates, firsts, strict=True) if first]
        found |= {n: names for n in range(WEEK_DAYS) if reader.weekly and mostly([lag == n for lag in lags])}
    return found
