"""A series against the model: the band in which counts should fall, and how a forecast fared."""

from dataclasses import dataclass

import numpy as np

from epiplan.answers.curves import BAND
from epiplan.fitting.observations import Observed
from epiplan.formulas.program import Array

_TREND_DAYS = 14


@dataclass(frozen=True)
class SeriesFit:
    """`band` has the 5%, 50% and 95% points of each count. Rows from `fitted` on were held out."""

    series: Observed
    band: Array
    fitted: int
    dispersion: float
    model_units: Array
    """The observed values per day, and before reporting: what the model's own quantity would be."""


@dataclass(frozen=True)
class Score:
    """Three forecasts of the held-out rows, by name, with their mean absolute errors."""

    forecasts: dict[str, Array]
    errors: dict[str, float]
    covered: int


def predicted(means: Array, dispersion: Array, generator: np.random.Generator) -> Array:
    """Quantiles of the counts, from their means by row and draw."""
    rates = generator.gamma(dispersion, np.clip(np.nan_to_num(means), 1e-9, 1e15) / dispersion)
    return np.asarray(np.quantile(generator.poisson(np.minimum(rates, 1e17)), BAND, axis=1))


def scored(comparison: SeriesFit) -> Score | None:
    """The model beside no change and the exponential trend of the last 14 days, on held-out rows."""
    series, cut = comparison.series, comparison.fitted
    if cut == len(series.values):
        return None
    lengths = np.maximum(series.ends - series.starts, 1)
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
    return Score(forecasts, errors, int(((low <= actual) & (actual <= high)).sum()))
