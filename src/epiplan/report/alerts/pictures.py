"""A rule's picture: the share of draws in each stage, above a fan of outcomes against each limit."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from epiplan.answers.alerts.outlook import BANDS, Fan
from epiplan.answers.panels import heading, labelled_unit
from epiplan.policies.rules import AlertStage
from epiplan.report.alerts.wording import PolicyWording
from epiplan.report.charts import TimeAxis, caption, legend, shade, shortened
from epiplan.report.rendering import BLUE, VERMILION, rendered, write_title

_BASELINE = "#d5dbe3"
_DARKEST = 1.45  # Past the end of the calendar's shades, since neighbours in a stack must differ more.


def stage_colours(stages: Sequence[AlertStage], baseline: str) -> dict[AlertStage, str]:
    """Grey for the baseline, and darker shades for dearer stages."""
    others = [each for each in stages if each != AlertStage(baseline)]
    shades = {each: _darkened((i + 1) / len(others) * _DARKEST - 0.35) for i, each in enumerate(others)}
    return {each: shades.get(each, _BASELINE) for each in stages}


def _darkened(share: float) -> str:
    return shade(max(share, 0.0)) if share <= 1 else "#8a4b00"


def _draw_fan(axes: Axes, fan: Fan, axis: TimeAxis, moments: Sequence[float], end: float) -> None:
    x = axis.at(moments)
    for label, (low, high) in fan.bands.items():
        opacity = 0.16 * (1 + list(BANDS).index(label))
        axes.fill_between(x, low, high, color=BLUE, alpha=opacity, linewidth=0, label=label)
    axes.plot(x, fan.median, color=BLUE, linewidth=2, label="median" if fan.bands else "with the rule")
    if fan.bound is not None and fan.always:
        axes.plot(x, fan.bound, color=VERMILION, linewidth=1.4, linestyle="-.", label="limit")
    elif fan.bound is not None:
        spot = axis.at([end]), [np.interp(end, moments, fan.bound)]
        axes.plot(*spot, "D", color=VERMILION, clip_on=False, label="limit at the end")
    axis.dress(axes, 0, moments[-1])
    axes.set_ylim(*fan.view)


def policy_plot(words: PolicyWording, kind: str) -> bytes:
    scenario, shown = words.answer.scenario, words.answer.outlook
    assert shown is not None
    axis, heights = TimeAxis(scenario.calendar), [1.5, *[2.6] * len(shown.fans)]
    colours = stage_colours(list(shown.shares), scenario.options.levels[0].name)

    def draw(sheet: Figure) -> None:
        stack = list(sheet.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0])
        stages = list(shown.shares)[::-1]
        stack[0].stackplot(
            axis.at(shown.times),
            [np.append(shown.shares[each], 0) for each in stages],
            # A label that began with an underscore would be left out of the legend.
            labels=[f" {shortened(str(each), 30)}" for each in stages],
            colors=[colours[each] for each in stages],
            step="post",
        )
        axis.dress(stack[0], 0, shown.moments[-1])
        stack[0].set(ylim=(0, 1), xlabel="")
        stack[0].grid(False)
        stack[0].yaxis.set_major_formatter(PercentFormatter(1))
        stack[0].set_title("Share of draws in each stage", fontweight="bold")
        for axes, fan in zip(stack[1:], shown.fans, strict=True):
            _draw_fan(axes, fan, axis, shown.moments.tolist(), float(shown.times[-1]))
            axes.set_title(shortened(heading(scenario, fan.title), 60), fontweight="bold")
            axes.set_ylabel(shortened(labelled_unit(scenario, fan.title), 30))
        legend(sheet, stack, 4)
        write_title(sheet, caption(scenario.name, words.opening, words.headline))

    return rendered(draw, (9, sum(heights) + 2.3), kind)
