"""Pictures of an answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from epiplan.answers.answer import Answer
from epiplan.answers.panels import Panel, common_span, panels
from epiplan.formulas.program import Array
from epiplan.report.numbers import figure
from epiplan.report.rendering import BLUE, GREEN, GREY, INK, PURPLE, VERMILION, rendered, write_title
from epiplan.scenario.file.calendar import Calendar

_BAR = 0.7  # A full bar of the calendar, as a share of its row.


@dataclass(frozen=True)
class TimeAxis:
    calendar: Calendar

    def at(self, days: Any) -> Array:
        start = self.calendar.start
        origin = 0.0 if start is None else float(dates.date2num(datetime(start.year, start.month, start.day)))  # type: ignore[no-untyped-call]
        return np.asarray(np.add(days, origin), dtype=float)

    def dress(self, axes: Axes, first: float, last: float) -> None:
        axes.set_xlim(*self.at([first, last]))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: figure(value)))
        axes.grid(axis="y", color="#e5e7eb", linewidth=0.6)
        if self.calendar.start is None:
            axes.set_xlabel("day")
            return
        locator: Any = dates.AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def shade(share: float) -> str:
    """One hue from light to dark, so that strictness reads in grey print too."""
    light, dark = np.array([253, 236, 190]), np.array([200, 120, 0])
    return "#{:02x}{:02x}{:02x}".format(*np.round(light + (dark - light) * share).astype(int))


def option_colours(answer: Answer) -> dict[str, str]:
    """By name: grey for the baseline, darker shades for dearer levels, and one colour for measures."""
    options = answer.scenario.options
    baseline, *others = options.levels
    ranked = sorted(others, key=lambda level: level.cost_per_day)
    levels = {each.name: shade((i + 0.5) / len(ranked)) for i, each in enumerate(ranked)}
    rest = {each.name: GREEN for each in options.measures} | {each.name: PURPLE for each in options.controls}
    return {baseline.name: "#b8c2cf"} | levels | rest


def shaded(answer: Answer) -> list[tuple[float, float, str]]:
    """The days on which anything but the baseline is in force, with the colour behind the curves there."""
    colours, baseline = option_colours(answer), answer.scenario.options.levels[0].name
    return [
        (each.start_day, each.end_day, shade(0.1) if each.level == baseline else colours[each.level])
        for each in answer.periods
        if each.level != baseline or each.measures
    ]


def peak_note(panel: Panel, answer: Answer) -> str:
    """What the view cuts off."""
    if panel.hidden_peak is None:
        return ""
    what = "the median" if answer.scenario.variants else "it"
    return f"with no intervention {what} peaks at {figure(panel.hidden_peak)}"


def band(axes: Axes, x: Array, spread: Array, label: str) -> None:
    low, middle, high = spread
    axes.plot(x, middle, color=BLUE, linewidth=2, label=label)
    if (high > low).any():
        axes.fill_between(x, low, high, color=BLUE, alpha=0.2, linewidth=0, label="90% of draws")


def _draw_panel(axes: Axes, panel: Panel, answer: Answer, span: tuple[float, float]) -> None:
    axis = TimeAxis(answer.scenario.calendar)
    for start, end, colour in shaded(answer):
        axes.axvspan(float(axis.at(start)), float(axis.at(end)), color=colour, alpha=0.25, linewidth=0)
    if answer.periods:
        band(axes, axis.at(panel.times), panel.planned, "with the plan")
    if answer.periods and panel.worst is not None:
        axes.plot(axis.at(panel.times), panel.worst, color=BLUE, linewidth=0.8, label="worst of the draws")
    axes.plot(
        axis.at(panel.bare_times), panel.bare, color=GREY, linestyle=(0, (4, 2)), label="no intervention"
    )
    if panel.final_bound is not None:
        spot = axis.at([panel.end]), [panel.final_bound]
        axes.plot(*spot, "D", color=VERMILION, clip_on=False, label="limit at the end")
    elif panel.bound is not None:
        axes.plot(
            axis.at(panel.times), panel.bound, color=VERMILION, linewidth=1.4, linestyle="-.", label="limit"
        )
    if panel.broken is not None:
        axes.axvline(float(axis.at(panel.broken.since)), color=INK, linestyle=":", label="first broken")
    if len(panel.seen_days):
        axes.plot(axis.at(panel.seen_days), panel.seen, "o", color=INK, markersize=2.5, label="observed")
    axis.dress(axes, *span)
    axes.set_ylim(*panel.view)
    axes.set_title(shortened(panel.heading, 50), fontweight="bold")
    axes.set_title(peak_note(panel, answer), loc="right", color=GREY, fontsize=9)
    axes.set_ylabel(shortened(panel.unit, 30))


def _draw_calendar(axes: Axes, answer: Answer, span: tuple[float, float]) -> None:
    axis, colours, rows = TimeAxis(answer.scenario.calendar), option_colours(answer), calendar_rows(answer)
    names = list(rows)
    for i, (name, spans) in enumerate(rows.items()):
        start, end, height = np.reshape(spans, (-1, 3)).T
        bottom = i + _BAR / 2 - _BAR * height / 2
        axes.barh(bottom, end - start, _BAR * height, axis.at(start), color=colours[name], linewidth=0)
    axis.dress(axes, *span)
    axes.grid(False)
    axes.set_xlabel("")
    axes.set_yticks(range(len(names)), [shortened(row_label(answer, name), 26) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.xaxis.get_offset_text().set_visible(False)


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def row_label(answer: Answer, name: str) -> str:
    """Levels and measures go by their names, and controls by their labels."""
    control = any(each.name == name for each in answer.scenario.options.controls)
    return answer.scenario.labels.text(name) if control else name


def calendar_rows(answer: Answer) -> dict[str, list[tuple[float, float, float]]]:
    """For the baseline, what else is used and each control: from when to when, and how strongly."""
    options, periods = answer.scenario.options, answer.periods
    rows = {
        option.name: [(p.start_day, p.end_day, 1.0) for p in periods if option.name in (p.level, *p.measures)]
        for option in options.all[options.only_controls :]
    }
    rows = {name: spans for name, spans in rows.items() if spans or name == options.levels[0].name}
    return rows | {
        each.name: [
            (p.start_day, p.end_day, share) for p in periods if (share := each.share(p.controls[each.name]))
        ]
        for each in options.controls
    }


def legend(sheet: Figure, stack: Sequence[Axes], columns: int = 5) -> None:
    entries = {
        label: mark for axes in stack for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    sheet.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def caption(name: str, opening: Sequence[str], headline: str) -> str:
    """What a picture that travels alone needs above it: the first steps, and the result's standing."""
    return "\n".join(dict.fromkeys([name, " ".join(opening[:2]), headline]))


def plot(answer: Answer, kind: str, title: str = "") -> bytes:
    """The calendar of measures above each limited quantity."""
    shown = panels(answer)
    heights = [0.3 * len(calendar_rows(answer)) + 0.1] * bool(answer.periods) + [2.6] * len(shown)

    def draw(sheet: Figure) -> None:
        stack = list(sheet.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0])
        if answer.periods:
            _draw_calendar(stack[0], answer, common_span(shown))
        for axes, panel in zip(stack[-len(shown) :], shown, strict=True):
            _draw_panel(axes, panel, answer, common_span(shown))
        legend(sheet, stack)
        if title:
            write_title(sheet, title)

    return rendered(draw, (9, sum(heights) + 1.7), kind)
