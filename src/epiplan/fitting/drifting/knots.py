"""The days on which drifting parameters may change: close together near the end of the data."""

import numpy as np

from epiplan.engines.discrete.automaton import Indices

_SHORT_FIT = 28  # Days. Up to this, every day is a knot.
_DAYS_PER_SPACING = 14  # The spacing grows by a day for every fortnight from the end of the data.
WEEK = 7


def knots(near: int, far: int, widest: int) -> Indices:
    """Rising days between `near` and `far`, at most `widest` apart, with both ends and any day 0 between."""
    span = abs(far - near)
    closest, ages = 1 if span <= _SHORT_FIT else 2, [0]
    while ages[-1] < span:
        ages.append(min(ages[-1] + min(max(ages[-1] // _DAYS_PER_SPACING, closest), widest), span))
    days = near + np.sign(far - near) * np.array(ages)
    return np.union1d(days, [0]) if days.min() < 0 < days.max() else np.sort(days)
