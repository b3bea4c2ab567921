"""Warnings for a sum of totals with their parts, of overlapping ages, or of things that do not add up."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from epiplan.data.dated.entries import Entries
from epiplan.data.dated.selection import differences
from epiplan.data.dated.sums.age_bands import dispensable, overlapping
from epiplan.data.dated.sums.subtotals import Amounts, totals_among
from epiplan.data.dated.timeline import holds_dates
from epiplan.data.options import example
from epiplan.data.remarks import quote, some
from epiplan.data.tables.table import Table
from epiplan.data.vocabulary import END_WORD, STAMP_WORD, folded, is_total, unaccented, words

_EVERYONE = re.compile(
    r"(all|alle|tous|toutes|tutti|tutte|todos|todas|both|beide|ambos)"
    r"( (?!others?\b|saints|autres|andere)[\w' ]+)?"
    r"|(total|totale|gesamt)\b.*|.*\b(total|totale|totaal|gesamt|insgesamt|subtotal|overall)\)?"
    r"|persons|national|nationwide|statewide|whole \w+|world|eu/eea.*|bundesweit|france entiere|a?0+\+"
)
_LEVELS = re.compile(r"(area|geo\w*|region|location|admin|nuts) ?(type|level)|granularit|maille|ebene")
_MEASURES = re.compile(r"\b(indicator|indicateur|indicatore|indikator|metric|measure|variable|statistic)\b")
_RATE = re.compile(r"\b(rate|ratio|percent\w*|pct|taux|tx|tasso|tasa|per ?100\w*)\b|inzidenz|%")
_MOST_COLUMNS = 16
_MOST_AMOUNTS = 2_000_000
_SAME_SIZE = 0.02


def check_double_counting(
    table: Table, entries: Entries, groups: NDArray[np.intp], sharing: list[int]
) -> None:
    """`groups` numbers each entry's date, and `sharing` are the rows of the date that has most."""
    remarks = table.source.remarks
    differing = differences(table, sharing, entries.used)
    if not differing:
        remarks.warn("Nothing tells the summed rows apart. Check that they are not repeats.")
    seen: list[NDArray[np.intp]] = []
    for name in list(differing)[:_MOST_COLUMNS]:
        cells = table.store.cells(name)
        found = [cells[row] for row in entries.dated.rows]
        codes = {label: code for code, label in enumerate(dict.fromkeys(found))}
        together = differing[name]
        problem = _mixed_kinds(table, name, together) or _overlap(name, together)
        # With many more values than a date has rows, it is a measurement and not a category.
        if not problem and len(codes) <= 2 * len(sharing):
            coded = np.fromiter(map(codes.__getitem__, found), np.intp, len(found))
            if not any(np.array_equal(coded, other) for other in seen):  # A code says no more than its name.
                seen.append(coded)
                problem = _totals(name, [label.strip() for label in codes], coded, groups, entries.values)
        if problem:
            remarks.warn(problem)
    for name in entries.used:
        if _RATE.search(words(name)):
            remarks.warn(f"{quote(name)} seems to hold rates, which do not add up. Sum a column of counts.")


def _mixed_kinds(table: Table, name: str, labels: Sequence[str]) -> str | None:
    header = words(name)
    if _LEVELS.search(header):
        kinds = "levels of area, and so count the same people twice"
    elif _MEASURES.search(header):
        kinds = "different measures"
    elif STAMP_WORD.search(header) and holds_dates(table, name):
        kinds = "editions of the same figures, and so count them twice"
    elif END_WORD.search(header) and holds_dates(table, name):
        kinds = "periods of different lengths, and so count some days twice"
    else:
        return None
    return (
        f"The summed rows differ in {quote(name)} ({some(list(map(quote, labels)))}). "
        f"The sum may mix {kinds}. Choose one with where ({example('--where', f'{name}={labels[0]}')})."
    )


def _overlap(name: str, labels: Sequence[str]) -> str | None:
    if not (pairs := overlapping(labels)):
        return None
    narrower = dict(reversed(pairs))
    shown = some([f"{quote(wide)} with {quote(narrower[wide])}" for wide in reversed(narrower)], 8)
    return f"In {quote(name)}, age bands overlap: {shown}. {_remedy(name, dispensable(labels, *pairs[0]))}"


def _totals(
    name: str, labels: list[str], coded: NDArray[np.intp], groups: NDArray[np.intp], values: Amounts
) -> str | None:
    amounts = _amounts(coded, groups, values)
    found = totals_among(amounts) or _repeated_level(amounts, np.bincount(coded))
    found += [i for i, x in enumerate(labels) if is_total(x) or _EVERYONE.fullmatch(unaccented(folded(x)))]
    if not found:
        return None
    totals = [labels[index] for index in dict.fromkeys(found)]
    listed = some(list(map(quote, totals)), 12)
    return (
        f"The rows where {quote(name)} is {listed} look like totals of other rows. {_remedy(name, totals[0])}"
    )


def _amounts(coded: NDArray[np.intp], groups: NDArray[np.intp], values: Amounts) -> Amounts:
    """By category and date, for the latest dates that fit in memory and, if any do, lack no value."""
    categories, whole = int(coded.max()) + 1, ~np.isnan(np.bincount(groups, values))
    dates = np.flatnonzero(whole | ~whole.any())[-max(1, _MOST_AMOUNTS // categories) :]
    kept = np.isin(groups, dates)
    places = coded[kept] * len(dates) + np.searchsorted(dates, groups[kept])
    sums = np.bincount(places, np.nan_to_num(values[kept]), categories * len(dates))
    scaled = sums.reshape(categories, len(dates)).astype(np.float64)
    return np.clip(scaled, -(2.0**53), 2.0**53)


def _repeated_level(amounts: Amounts, rows: NDArray[np.intp]) -> list[int]:
    """Of two or three categories, as regions and districts, one whose few rows match another's many."""
    few, many = int(rows.argmin()), int(rows.argmax())
    alike = np.abs(amounts[few] - amounts[many]).sum() < _SAME_SIZE * amounts[few].sum()
    return [few] if len(rows) <= 3 and rows[few] * 2 <= rows[many] and alike else []


def _remedy(name: str, label: str) -> str:
    pair = f"{name}={label}"
    return (
        f"The sum may count the same people twice or more. Leave such rows out with exclude "
        f"({example('--exclude', pair)}), or choose one with where ({example('--where', pair)})."
    )
