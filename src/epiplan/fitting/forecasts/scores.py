"""How forecasts fared on rows that the fit had not seen, beside two forecasts that need no model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiplan.fitting.forecasts.bands import LEVELS, SeriesFit
from epiplan.formulas.program import Array

_TREND_DAYS = 14


@dataclass(frozen=True)
class Score:
    """Three forecasts of the held-out rows, by name, with their mean absolute errors and interval scores."""

    forecasts: dict[str, Array]
    errors: dict[str, float]
    interval_scores: dict[str, float]
    covered: int
    rows: int


@dataclass(frozen=True)
class Backtest:
    """The fit up to `last_day`, with a score for each series that had rows in the days after it."""

    last_day: int
    scores: list[Score | None]


def interval_score(actual: Array, quantiles: Array) -> Array:
    """The weighted interval score of each row (Bracher, Ray, Gneiting and Reich, 2021).

    It is twice the mean quantile loss, so that of a forecast with no band is its absolute error.
    """
    misses, levels = actual - quantiles, np.array(LEVELS)[:, None]
    return np.asarray(2 * np.maximum(levels * misses, (levels - 1) * misses).mean(axis=0))


def scored(comparison: SeriesFit) -> Score | None:
    """The model beside no change and the exponential trend of the last 14 days, on held-out rows."""
    series, cut = comparison.series, comparison.fitted
    if cut == len(series.values):
        return None
    lengths = series.lengths
    daily, days, actual = series.values / lengths, series.last_days, series.values[cut:]
    recent = slice(
        max(min(int(np.searchsorted(days, days[cut - 1] - _TREND_DAYS, "right")), cut - 2), 0), cut
    )
    trend = np.polyfit(
        days[recent], np.log(np.maximum(daily[recent], 0.5 / lengths[recent])), min(cut - 1, 1)
    )
    low, middle, high = comparison.band[:, cut:]
    forecasts = {
        "model": middle,
        "no change": daily[cut - 1] * lengths[cut:],
        "exponential": np.exp(np.polyval(trend, days[cut:]).clip(max=50)) * lengths[cut:],
    }
    errors = {name: float(abs(values - actual).mean()) for name, values in forecasts.items()}
    own = {"model": float(interval_score(actual, comparison.quantiles[:, cut:]).mean())}
    return Score(
        forecasts, errors, errors | own, int(((low <= actual) & (actual <= high)).sum()), len(actual)
    )


def pooled(backtests: Sequence[Backtest], index: int) -> Score | None:
    """The score of one series over all cut-offs."""
    found = [score for each in backtests if (score := each.scores[index])]
    if not found:
        return None
    rows, names = [each.rows for each in found], found[0].forecasts
    return Score(
        {name: np.concatenate([each.forecasts[name] for each in found]) for name in names},
        {name: float(np.average([each.errors[name] for each in found], weights=rows)) for name in names},
        {
            name: float(np.average([each.interval_scores[name] for each in found], weights=rows))
            for name in names
        },
        sum(each.covered for each in found),
        sum(rows),
    )
