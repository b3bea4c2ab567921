"""How far apart a series' dates lie, and what is missing or amiss among them."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from math import gcd

import numpy as np
from numpy.typing import NDArray

from epiplan.data.remarks import Remarks, counted, some
from epiplan.data.values.calendars import next_month


def spacing_of(dates: Sequence[date]) -> int:
    steps = {(later - earlier).days for earlier, later in pairwise(dates)}
    common = gcd(*steps)
    return 7 if steps and common % 7 == 0 else common if common in steps and len(dates) > 2 else 1


def a_month_apart(dates: Sequence[date]) -> bool:
    """Whether all are first days of months, or all last days, and some of those months are neighbours."""
    firsts = [day.replace(day=1) for day in dates]
    aligned = list(dates) == firsts or all((day + timedelta(1)).day == 1 for day in dates)
    return len(dates) > 2 and aligned and any(next_month(a) == b for a, b in pairwise(firsts))


def day_after(day: date, period: int, monthly: bool) -> date:
    return next_month(day) if monthly else day + timedelta(period)


def report_faults(
    dates: list[date],
    values: NDArray[np.float64],
    period: int,
    monthly: bool,
    cumulative: bool,
    remarks: Remarks,
) -> None:
    due = [(day_after(earlier, period, monthly), later) for earlier, later in pairwise(dates)]
    gaps = [
        (first, (later - timedelta(1)).replace(day=1) if monthly else later - timedelta(period))
        for first, later in due
        if later > first
    ]
    if gaps:
        absent = sum(
            12 * (b.year - a.year) + b.month - a.month + 1 if monthly else (b - a).days // period + 1
            for a, b in gaps
        )
        spans = [str(first) if first == last else f"{first} to {last}" for first, last in gaps]
        unit = "month" if monthly else {1: "day", 7: "week"}.get(period, "period")
        remarks.warn(f"Gaps: no row for {counted(absent, unit)} ({some(spans)}). They are unknown, not zero.")
    if period == 1 and len(gaps) == len(dates) - 1 > 1:
        remarks.warn(
            "The dates are unevenly spaced. Each value is taken as one day's, not a longer period's."
        )
    if missing := [dates[index] for index in np.flatnonzero(np.isnan(values))]:
        remarks.warn(f"{counted(len(missing), 'missing value')} ({some(missing)}): unknown, not zero.")
    if negative := [f"{values[index]:.10g} on {dates[index]}" for index in np.flatnonzero(values < 0)]:
        remarks.warn(f"{counted(len(negative), 'negative value')} ({some(negative)}), kept as published.")
    known = np.flatnonzero(~np.isnan(values))
    changes = np.diff(values[known])
    if cumulative and (changes < 0).any():
        falls = [f"by {-changes[i]:.10g} on {dates[known[i + 1]]}" for i in np.flatnonzero(changes < 0)]
        remarks.warn(f"The total falls {counted(len(falls), 'time')} ({some(falls)}), kept as published.")
