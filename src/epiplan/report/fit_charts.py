"""The picture of a fit: each series against the band in which the model expects it."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiplan.fitting.calibration import Calibration
from epiplan.fitting.forecast import SeriesFit, scored
from epiplan.report.charts import BLUE, GREY, INK, VERMILION, TimeAxis, legend, rendered


def fit_plot(fit: Calibration, kind: str) -> bytes:
    def draw(sheet: Figure) -> None:
        stack = list(sheet.subplots(len(fit.comparisons), squeeze=False)[:, 0])
        for axes, comparison in zip(stack, fit.comparisons, strict=True):
            _draw(axes, comparison, TimeAxis(fit.scenario.calendar))
        legend(sheet, stack, 3)
        sheet.suptitle(fit.scenario.name, x=0.01, ha="left", wrap=True)

    return rendered(draw, (9, 1.2 + 2.8 * len(fit.comparisons)), kind)


def _draw(axes: Axes, comparison: SeriesFit, axis: TimeAxis) -> None:
    series, cut = comparison.series, comparison.fitted
    x, (low, middle, high) = axis.at(series.starts), comparison.band
    axes.fill_between(x, low, high, color=BLUE, alpha=0.2, linewidth=0, label="90% of counts expected")
    axes.plot(x, middle, color=BLUE, linewidth=2, label="model")
    axes.plot(x[:cut], series.values[:cut], "o", color=INK, markersize=3, label="observed")
    if score := scored(comparison):
        axes.plot(x[cut:], series.values[cut:], "D", color=VERMILION, markersize=3, label="what followed")
        for name, pattern in (("no change", ":"), ("exponential", "--")):
            axes.plot(x[cut:], score.forecasts[name], color=GREY, linestyle=pattern, label=name)
    axis.dress(axes, series.starts[0] - 1, series.starts[-1] + 1)
    axes.set_ylim(0, 1.08 * max(high.max(), series.values.max(), 1))
    axes.set_title(series.spec.quantity)
    axes.set_ylabel("new per row" if series.counted else "people")
