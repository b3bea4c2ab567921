"""Rows that say more about the reporting than about the epidemic, found before the model sees them.

A row is odd if it is far from a robust trend through its neighbours, both in ratio and against their noise.
Days without a report are pooled with the day that made up for them. Other odd rows are left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from epiplan.fitting.drifting.knots import WEEK
from epiplan.fitting.likelihood import deviations
from epiplan.fitting.observations import Observed
from epiplan.formulas.program import Array

_FEWEST_ROWS = 10
_DAILY_NEIGHBOURS, _OTHER_NEIGHBOURS = 14, 6
_ODD, _ODD_AT_END = 4.5, 3.5  # Standard deviations. Rows at the end are often short, so less proof is needed.
_RATIO, _RATIO_AT_END = 1.7, 1.4
_MANY = 15  # Between two counts of this size, a zero is a day without a report.
_WEEKS_OF_PROOF = 3
_MAD_TO_SD = 1.4826
_LEAST_SPREAD = 0.03
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Screened:
    """The rows to fit, and the first days of those that were pooled, left out, or taken as incomplete."""

    series: Observed
    open_days: Flags
    """By weekday, counted from day 0's: whether the series ever reports then."""
    pooled: Sequence[int] = ()
    left_out: Sequence[int] = ()
    incomplete: Sequence[int] = ()


def screened(series: Observed, first_day: int) -> Screened:
    open_days = _open_days(series)
    series = as_reported(series, open_days).only(open_days[series.starts % WEEK] | (series.lengths > 1))
    series = series.only(series.starts >= first_day)
    if len(series.values) < _FEWEST_ROWS:
        return Screened(series, open_days)
    given = series
    if series.counted:
        series = _pooled(series, _silent(series.values) & _followed(series))
    expected, dispersion = _expected(series)
    values, last = series.values, len(series.values) - 1
    scores = deviations(values, expected[:, None], dispersion)[:, 0]
    low, high = (
        (scores < -_ODD) & (values * _RATIO < expected),
        (scores > _ODD) & (values > _RATIO * expected),
    )
    # Dips and spikes stand out from the rows on both sides. A turn of the epidemic does not.
    high &= ~_in_slope(series, 1)
    low &= ~_in_slope(series, -1) | (values == 0)
    short = _short_at_end(series, expected, scores)
    low[last], high[last] = False, high[last] and series.counted
    joined = np.zeros(len(values), dtype=bool)
    starts = series.starts.copy()
    for row in np.flatnonzero(~low & ~short & (high | np.roll(low, 1))) if series.counted else ():
        first = row
        while first and low[first - 1] and _followed(series)[first - 1]:
            first -= 1
        gap = int(starts[first] - series.ends[first - 1]) if first and high[row] else 0
        mean = expected[first : row + 1].sum() + gap * expected[row] / series.lengths[row]
        score = deviations(values[first : row + 1].sum(keepdims=True), np.array([[mean]]), dispersion)[0, 0]
        if (gap or first < row) and abs(score) < _ODD and values[row] > expected[row]:
            joined[first:row], low[first:row], high[row] = True, False, False
            starts[first] -= gap
    odd = (low | high) & ~short
    kept = _pooled(replace(series, starts=starts).only(~odd & ~short), joined[~odd & ~short])
    before = set(zip(given.starts.tolist(), given.ends.tolist(), strict=True))
    pooled = [
        a for a, b in zip(kept.starts.tolist(), kept.ends.tolist(), strict=True) if (a, b) not in before
    ]
    return Screened(kept, open_days, pooled, series.starts[odd].tolist(), series.starts[short].tolist())


def as_reported(series: Observed, open_days: Flags) -> Observed:
    """A weekday with no reports covers no time, and the next day that has them covers it too."""
    back = np.array([np.argmax(np.roll(open_days[::-1], day)) for day in range(WEEK)])
    starts, ends = (days - back[days % WEEK] for days in (series.starts, series.ends))
    return replace(series, starts=starts, ends=ends)


def _open_days(series: Observed) -> Flags:
    found = np.ones(WEEK, dtype=bool)
    if series.counted and series.has_weekdays and series.values.mean() >= _MANY / _WEEKS_OF_PROOF:
        for day in range(WEEK):
            values = series.values[(series.starts % WEEK == day) & (series.lengths == 1)]
            found[day] = len(values) < _WEEKS_OF_PROOF or values.any()
    return found


def _followed(series: Observed) -> Flags:
    """Whether the next row begins as each row ends."""
    return np.append(series.ends[:-1] == series.starts[1:], False)


def _silent(values: Array) -> Flags:
    found, reported = np.zeros(len(values), dtype=bool), np.flatnonzero(values)
    for before, after in pairwise(reported):
        found[before + 1 : after] = min(values[before], values[after]) >= _MANY
    return found


def _pooled(series: Observed, with_next: Flags) -> Observed:
    firsts = np.flatnonzero(~np.roll(with_next, 1))
    sums = np.add.reduceat(series.values, firsts)
    return replace(series, starts=series.starts[firsts], ends=series.ends[~with_next], values=sums)


def _in_slope(series: Observed, sign: int) -> Flags:
    """For weeks and months: whether a neighbour lies nearly as far out as a row, towards `sign`."""
    rates = np.pad(sign * np.log((series.values + 0.5) / series.lengths), 1, constant_values=-np.inf)
    lead = rates[1:-1] - np.maximum(rates[:-2], rates[2:])
    return np.asarray((lead < np.log(_RATIO)) & (not series.has_weekdays))


def _expected(series: Observed) -> tuple[Array, float]:
    """Each row as its neighbours and its weekday suggest, and the dispersion of the rows about that."""
    logs, days = np.log((series.values + 0.5) / series.lengths), (series.starts + series.ends) / 2
    count = _DAILY_NEIGHBOURS if series.has_weekdays else _OTHER_NEIGHBOURS
    trend, pattern = _trend(days, logs, count), np.zeros(len(logs))
    for day in range(WEEK) if series.has_weekdays else ():
        if (same := (series.starts % WEEK == day) & (series.lengths == 1)).sum() >= _WEEKS_OF_PROOF:
            pattern[same] = np.median((logs - trend)[same])
    usual = _trend(days, logs - pattern, count) + pattern
    expected: Array = np.exp(usual) * series.lengths.astype(float)
    spread = (_MAD_TO_SD * np.median(abs(logs - usual))) ** 2 - np.median(1 / expected) / 2
    return expected, float(1 / max(spread, _LEAST_SPREAD**2))


def _trend(days: Array, logs: Array, count: int) -> Array:
    """At each day, Siegel's line of repeated medians through the nearest `count` other rows."""
    size = len(days)
    count = min(count, size - 1)
    window = (np.arange(size) - count // 2).clip(0, size - count - 1)[:, None] + np.arange(count + 1)
    others = window[window != np.arange(size)[:, None]].reshape(size, count)
    x, y, apart = days[others] - days[:, None], logs[others], ~np.eye(count, dtype=bool)
    rises, runs = (
        (each[:, :, None] - each[:, None, :])[:, apart].reshape(size, count, -1) for each in (y, x)
    )
    slope = np.median(np.median(rises / runs, axis=2), axis=1)
    return np.asarray(np.median(y - slope[:, None] * x, axis=1))


def _short_at_end(series: Observed, expected: Array, scores: Array) -> Flags:
    """The last rows, if they fall away from both the trend and the level before them."""
    found, rates = np.zeros(len(scores), dtype=bool), series.values / series.lengths
    short = scores[-1] < -_ODD_AT_END and series.values[-1] * _RATIO_AT_END < expected[-1]
    if series.spec.incomplete_days is not None or not short:
        return found
    if not series.has_weekdays:
        # A wave can turn within a few such rows, so the last must fall much faster than the one before did.
        found[-1] = rates[-1] * _RATIO * max(rates[-3], rates[-2]) < rates[-2] ** 2
        return found
    first = len(rates) - 1
    while series.counted and first > len(rates) - WEEK and scores[first - 1] < -1:
        first -= 1
    found[first:] = rates[-1] * _RATIO_AT_END < rates[first - WEEK : first].mean()
    return found
