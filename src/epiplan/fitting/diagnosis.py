"""Warnings about what a fit cannot be trusted for. Plans repeat them, so each must make sense there too."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from epiplan.fitting.forecasts.bands import SeriesFit
from epiplan.fitting.forecasts.scores import Backtest, pooled
from epiplan.fitting.observations import Observed
from epiplan.fitting.unknowns import Unknowns
from epiplan.formulas.program import Array
from epiplan.scenario.file.calendar import Calendar

PAST_HISTORY = "The data run past"
"""Opens the one warning that plans do not repeat, since they show those days as kept."""
_TIED = 0.9
_LAST_ROWS = 3
_FAR, _NOTICEABLE = 0.1, 0.05  # Relative misses that matter to a plan: at the end, and over a run.
_RECENT_DAYS = 14
_CERTAIN = 3.0  # Standard deviations.
_RUN_CHANCE = 0.005
_ONE_TEST, _MANY_TESTS = 0.5, 0.7  # Least coverage. The rows of one forecast tend to miss together.
_MANY = 4
_BEATEN = 1.5  # Times the interval score of the worse of the simple forecasts.


def unidentified(unknowns: Unknowns, index: int, links: Array) -> str:
    partners = [other for j, other in enumerate(unknowns.names) if j != index and links[j] > _TIED]
    apart = f" apart from {', '.join(partners)}" if partners else ""
    source = "prior" if unknowns.with_prior[index] else "bounds"
    return (
        f"The data cannot identify {unknowns.names[index]}{apart}: its interval mostly reflects your "
        f"{source}. Fix it from other knowledge, or add a series that bears on it."
    )


def on_bound(name: str) -> str:
    return f"The estimate of {name} lies on its bound. Widen the bounds, or check the model."


def _remedy(drifts: bool) -> str:
    if drifts:
        return "Check the model and the bounds, or add to fit.drift."
    return "Let transmission change with fit.drift, check the model, or fit fewer days."


def misfit_warnings(rows: SeriesFit, calendar: Calendar, drifts: bool) -> Iterator[str]:
    """For the rows that were fitted. A plan starts from their end, so a miss there matters most."""
    name, values, means = rows.series.spec.quantity, rows.series.values, rows.best
    # From row to row a misfit hardly changes, so differences show the noise that the fit has not inflated.
    noise = float(np.mean(np.diff((values - means) / (means + 1)) ** 2) / 2)

    def misses(part: slice, least: float, peak: float = 0.0) -> bool:
        seen, expected = values[part].sum(), means[part].sum()
        variance = max(expected, noise * ((means[part] + 1) ** 2).sum())
        size = max(seen, len(values[part]) * peak)
        return bool(abs(seen - expected) > max(least * size, _CERTAIN * math.sqrt(variance + 1)))

    last, (low, _, high) = slice(-_LAST_ROWS, None), rows.band
    sides = [
        side
        for side, out in (("below", values < low), ("above", values > high))
        if out[last].sum() == _LAST_ROWS
    ]
    # In the tail of a wave, a miss that is small beside the recent peak hardly affects a plan.
    recent_peak = float(values[rows.series.last_days > rows.series.last_days[-1] - _RECENT_DAYS].max())
    if sides:
        yield (
            f"The last {_LAST_ROWS} rows of {name} all lie {sides[0]} the 90% band of the fit, so a plan "
            f"would start from a wrong state. {_remedy(drifts)}"
        )
    elif any(misses(part, _FAR, recent_peak) for part in (last, slice(-1, None))):
        yield (
            f"The fit ends with {name} at {means[-1]:,.0f}, but the last row is {values[-1]:,.0f}, so a "
            f"plan would start too {'low' if means[-1] < values[-1] else 'high'}. {_remedy(drifts)}"
        )
    above = values > means
    edges = [0, *(np.flatnonzero(above[1:] != above[:-1]) + 1).tolist(), len(values)]
    runs = [slice(a, b) for a, b in pairwise(edges) if _unlikely(b - a, len(values))]
    for run in [each for each in runs if misses(each, _NOTICEABLE)][-1:]:
        first, end = (calendar.spoken(int(rows.series.starts[i])) for i in (run.start, run.stop - 1))
        yield (
            f"{run.stop - run.start} rows of {name} in a run, from {first} to {end}, lie "
            f"{'above' if above[run.start] else 'below'} the fit, so its bands are too narrow. "
            f"{_remedy(drifts)}"
        )


def _unlikely(length: int, rows: int) -> bool:
    """Whether so many tosses of a coin would seldom give so long a run."""
    return (rows - length + 2) * 0.5**length < _RUN_CHANCE


def backtest_warnings(
    series: Sequence[Observed], backtests: Sequence[Backtest], drifts: bool
) -> Iterator[str]:
    least = _MANY_TESTS if len(backtests) >= _MANY else _ONE_TEST
    for i, each in enumerate(series):
        if (score := pooled(backtests, i)) is None:
            continue
        own, *simple = score.interval_scores.values()
        if score.covered < least * score.rows:
            yield (
                f"The fit failed its backtest: its 90% band held {score.covered} of {score.rows} later rows "
                f"of {each.spec.quantity}. A plan from it is less safe than its draws suggest. "
                f"{_remedy(drifts)}"
            )
        elif own > _BEATEN * max(*simple, 1.0):
            yield (
                f"The fit failed its backtest: no change and the trend both forecast {each.spec.quantity} "
                f"far better. {_remedy(drifts)}"
            )
