"""The picture of a fit: each series against its band, the reproduction number, and what drifts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiplan.fitting.calibration import Calibration
from epiplan.fitting.forecasts.bands import SeriesFit
from epiplan.fitting.forecasts.scores import scored
from epiplan.fitting.observations import Observed
from epiplan.formulas.program import Array
from epiplan.report.charts import TimeAxis, legend, shortened
from epiplan.report.rendering import BLUE, GREY, INK, VERMILION, rendered, write_title

_SERIES_INCHES, _COURSE_INCHES = 2.6, 1.9
_LINEAR_UP_TO = 12  # Times the highest count.


def fit_plot(fit: Calibration, kind: str) -> bytes:
    labels = fit.scenario.labels
    courses = (
        [(labels.title(walk.name), *fit.course_of(walk)) for walk in fit.findings.drift.walks]
        if fit.findings.drift
        else []
    )
    if fit.reproduction:
        courses.insert(0, ("Reproduction number", fit.reproduction.days.tolist(), fit.reproduction.band))
    heights, axis = (
        [_SERIES_INCHES] * len(fit.comparisons) + [_COURSE_INCHES] * len(courses),
        TimeAxis(fit.scenario.calendar),
    )
    span = (
        min(int(each.series.starts[0]) for each in fit.comparisons) - 1,
        max(fit.forecast_end, *(int(each.series.ends[-1]) for each in fit.comparisons)),
    )

    def draw(sheet: Figure) -> None:
        stack = list(sheet.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0])
        for i, each in enumerate(fit.comparisons):
            _draw_series(stack[i], axis, each, fit.forecasts[i], fit.findings.used[i])
            name = each.series.spec.quantity
            stack[i].set_title(shortened(labels.title(name), 50))
            stack[i].set_ylabel(
                "new per row" if each.series.counted else shortened(labels.unit(name), 30) or "people"
            )
        for axes, (title, days, band) in zip(stack[len(fit.comparisons) :], courses, strict=True):
            _draw_band(axes, axis.at(days), band)
            axes.set_title(shortened(title, 70))
        if fit.reproduction:
            stack[len(fit.comparisons)].axhline(1, color=INK, linewidth=0.8)
        for axes in stack:
            axes.axvline(
                float(axis.at(fit.last_day + 0.5)), color=GREY, linewidth=0.8, label="end of the fit"
            )
            axis.dress(axes, *span)
        legend(sheet, stack, 4)
        write_title(sheet, fit.scenario.name)

    return rendered(draw, (9, 1.2 + sum(heights)), kind)


def _draw_band(axes: Axes, x: Array, band: Array) -> None:
    low, middle, high = band
    axes.fill_between(x, low, high, color=BLUE, alpha=0.2, linewidth=0, label="90% band")
    axes.plot(x, middle, color=BLUE, linewidth=2, label="model")


def _draw_series(
    axes: Axes, axis: TimeAxis, comparison: SeriesFit, forecast: SeriesFit, used: Observed
) -> None:
    series, cut = comparison.series, comparison.fitted
    x, later = axis.at(series.starts), forecast.series.starts > series.starts[-1]
    band = np.hstack([comparison.band, forecast.band[:, later]])
    _draw_band(axes, np.append(x, axis.at(forecast.series.starts[later])), band)
    rows = set(zip(used.starts.tolist(), used.ends.tolist(), strict=True))
    plain = np.array([row in rows for row in zip(series.starts.tolist(), series.ends.tolist(), strict=True)])
    axes.plot(x[plain], series.values[plain], "o", color=INK, markersize=3, label="observed")
    if (odd := np.flatnonzero(~plain[:cut])).size:
        axes.plot(x[odd], series.values[odd], "x", color=INK, markersize=4, label="pooled or left out")
    if score := scored(comparison):
        axes.plot(x[cut:], series.values[cut:], "D", color=VERMILION, markersize=3, label="what followed")
        for name, pattern in (("no change", ":"), ("exponential", "--")):
            axes.plot(x[cut:], score.forecasts[name], color=GREY, linestyle=pattern, label=name)
    fit_view(axes, max(series.values.max(), comparison.band[2, :cut].max(), 1), band[2].max())


def fit_view(axes: Axes, seen: float, top: float) -> None:
    """The whole band is shown, on a logarithmic scale where it would otherwise flatten the counts."""
    wide = top > _LINEAR_UP_TO * seen
    if wide:
        axes.set_yscale("symlog", linthresh=1, linscale=0.3)
        axes.minorticks_off()
        axes.set_title("logarithmic scale", loc="right", color=GREY, fontsize=9)
    axes.set_ylim(0, (1.5 if wide else 1.08) * max(seen, top))
