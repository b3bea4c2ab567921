"""Which calendar a column's weeks follow: ISO's, from Monday, or MMWR's, from Sunday."""

import re
from collections.abc import Sequence

from epiplan.data.values.calendars import week_start
from epiplan.data.vocabulary import words

SYSTEM_NAMES = {"iso": "ISO weeks, from Monday", "mmwr": "MMWR weeks, from Sunday"}

_LAST_WEEK = 53
_SYSTEM_WORDS = {
    "iso": re.compile(r"\biso[- ]?(week|year|8601)|woche|semaine|settimana|vecka|viikko|\b(kw|mw|uge|uke)\b"),
    "mmwr": re.compile(r"mmwr|(epi|cdc)[- ]?week|semana epi"),
}
# The names that CDC gives to its surveillance systems and their measures, all reported by MMWR week.
_CDC = re.compile(r"\b(cdc|fluview|flusurv|ilinet|ili ?total|nrevss|nndss|total specimens)\b|weighted ili")


def shown_system(weeks: Sequence[tuple[int, int, str]], header: str, context: str) -> tuple[str | None, str]:
    """From the years that have a week 53, else from the words around the column.

    With it comes the reason for doubt, or "" where there is none.
    """
    long_years = {year for year, week, _ in weeks if week == _LAST_WEEK}
    possible = [s for s in SYSTEM_NAMES if all(week_start(year, _LAST_WEEK, s) for year in long_years)]
    if len(possible) == 1:
        return possible[0], ""
    mark, context = weeks[0][2], words(context)
    for text in (f"{words(header)} {mark}", context if mark != "w" else ""):
        named = [system for system, pattern in _SYSTEM_WORDS.items() if pattern.search(text)]
        if len(named) == 1:
            return named[0], ""
    if _CDC.search(context) or "mmwr" in context:
        return "mmwr", "as the table looks like one of CDC's"
    return ("iso", "") if mark == "w" else (None, "as the table does not say")
