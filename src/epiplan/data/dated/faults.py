"""What is missing or amiss in a series: gaps, missing and negative values, and a total that falls."""

from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from epiplan.data.dated.periods import Periods
from epiplan.data.remarks import Remarks, counted, some
from epiplan.data.values.calendars import WEEK_DAYS, next_month


def absent_starts(periods: Periods) -> list[list[date]]:
    """For each gap between periods, the first days of those that would fill it."""
    gaps = []
    for day, later in zip(periods.ends, periods.starts[1:], strict=False):
        gap = []
        while (later - day).days * 2 > periods.days:
            gap.append(day)
            day = next_month(day) if periods.monthly else day + timedelta(periods.days)
        if gap:
            gaps.append(gap)
    return gaps


def report_faults(periods: Periods, values: NDArray[np.float64], cumulative: bool, remarks: Remarks) -> None:
    dates, period, gaps = periods.starts, periods.days, absent_starts(periods)
    if gaps:
        spans = [f"{gap[0]} to {gap[-1]}" if len(gap) > 1 else str(gap[0]) for gap in gaps]
        unit = "month" if periods.monthly else {1: "day", WEEK_DAYS: "week"}.get(period, "period")
        absent = counted(sum(map(len, gaps)), unit)
        remarks.warn(f"Gaps: no row for {absent} ({some(spans)}). They are unknown, not zero.")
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
