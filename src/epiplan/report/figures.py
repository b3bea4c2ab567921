"""Panels laid out for the web, in per cent of their frame.

A finished picture would shrink its lettering with the screen. Here only the curves stretch.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from matplotlib.ticker import MaxNLocator

from epiplan.answers.answer import Answer
from epiplan.answers.panels import Panel, common_span
from epiplan.formulas.program import Array
from epiplan.report.charts import calendar_rows, option_colours, peak_note, row_label, shaded
from epiplan.report.numbers import figure
from epiplan.scenario.file.calendar import Calendar

_MOST_TICKS = 7
_MONTH_STRIDES = (1, 2, 3, 4, 6, 12, 24, 60, 120, 240, 600)


@dataclass(frozen=True)
class Tick:
    at: float
    label: str
    below: str = ""


@dataclass(frozen=True)
class Bar:
    left: float
    width: float
    colour: str
    height: float


@dataclass(frozen=True)
class Chart:
    """`lines` and `band` are SVG points. The keys of `lines` are their names in the style sheet."""

    title: str
    heading: str
    unit: str
    note: str
    ticks: list[Tick]
    lines: dict[str, str]
    band: str
    seen: list[tuple[float, float]]
    goal: tuple[float, float] | None
    broken: Tick | None


@dataclass(frozen=True)
class Figures:
    """A calendar and the charts below it, on one time axis that covers `span`, in days."""

    span: tuple[float, float]
    ticks: list[Tick]
    rows: list[tuple[str, list[Bar]]]
    shading: list[Bar]
    charts: list[Chart]


@dataclass(frozen=True)
class Scale:
    """From the value at 0% to the value at 100%."""

    first: float
    last: float

    def all(self, values: Array) -> Array:
        return np.clip(100 * (values - self.first) / (self.last - self.first), -1e4, 1e4).round(2)

    def one(self, value: float) -> float:
        return float(self.all(np.asarray(value)))

    def points(self, y: "Scale", times: Array, values: Array) -> str:
        """A curve as SVG points, with this scale for time."""
        known = np.isfinite(values)
        pairs = zip(self.all(times[known]), y.all(values[known]), strict=True)
        return " ".join(f"{a:g},{b:g}" for a, b in pairs)

    def bar(self, start: float, end: float, colour: str, share: float = 1.0) -> Bar:
        return Bar(self.one(start), round(self.one(end) - self.one(start), 2), colour, round(100 * share, 1))


def figures(answer: Answer, shown: Sequence[Panel], rivals: Sequence[Panel] = ()) -> Figures:
    """`rivals` are the panels of another plan for the same scenario, drawn faintly for comparison."""
    span, colours = common_span(shown), option_colours(answer)
    x = Scale(*span)
    rows = [
        (row_label(answer, name), [x.bar(start, end, colours[name], share) for start, end, share in spans])
        for name, spans in (calendar_rows(answer) if answer.periods else {}).items()
    ]
    # A limit with several comparisons has several panels of one title, which only their order tells apart.
    others = {each.title: iter([one for one in rivals if one.title == each.title]) for each in shown}
    charts = [_chart(answer, each, next(others[each.title], None), x) for each in shown]
    shading = [x.bar(*each) for each in shaded(answer)]
    return Figures(span, time_ticks(answer.scenario.calendar, x), rows, shading, charts)


def _chart(answer: Answer, panel: Panel, rival: Panel | None, x: Scale) -> Chart:
    bottom, top = panel.view
    y, (low, middle, high) = Scale(top, bottom), panel.planned

    def points(times: Array, values: Array) -> str:
        return x.points(y, times, values)

    lines, band, broken = {"bare": points(panel.bare_times, panel.bare)}, "", None
    if panel.bound is not None and panel.always:
        lines["limit"] = points(panel.times, panel.bound)
    if rival is not None:
        lines["rival"] = points(rival.times, rival.planned[1])
    if answer.periods:
        lines["plan"] = points(panel.times, middle)
        if panel.worst is not None:
            lines["worst"] = points(panel.times, panel.worst)
        if (high > low).any():
            band = f"{points(panel.times, high)} {points(panel.times[::-1], low[::-1])}"
    if panel.broken is not None:
        broken = Tick(x.one(panel.broken.since), answer.scenario.calendar.spoken(panel.broken.since))
    known = np.isfinite(panel.seen)
    return Chart(
        panel.title,
        panel.heading,
        panel.unit,
        peak_note(panel, answer),
        [Tick(y.one(value), figure(value)) for value in round_numbers(bottom, top, 5)],
        lines,
        band,
        list(zip(x.all(panel.seen_days[known]).tolist(), y.all(panel.seen[known]).tolist(), strict=True)),
        None if panel.final_bound is None else (x.one(panel.end), y.one(panel.final_bound)),
        broken,
    )


def round_numbers(low: float, high: float, most: int) -> list[float]:
    values = MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    return [float(value) for value in values if low <= value <= high]


def time_ticks(calendar: Calendar, x: Scale) -> list[Tick]:
    """Few enough to fit a phone. The year stands below the first date, and wherever it changes."""
    first, last = calendar.date_of(math.ceil(x.first)), calendar.date_of(x.last)
    if first is None or last is None:
        days = round_numbers(x.first, x.last, _MOST_TICKS)
        return [Tick(x.one(day), figure(day), "" if i else "day") for i, day in enumerate(days)]
    months = range(12 * first.year + first.month - (first.day == 1), 12 * last.year + last.month)
    if monthly := len(months) >= 3:
        stride = next(each for each in _MONTH_STRIDES if len(months) <= each * _MOST_TICKS)
        days = [float(calendar.day(date(m // 12, m % 12 + 1, 1))) for m in months if m % stride == 0]
    else:
        stride = next(each for each in (1, 2, 7, 14, 28) if x.last - x.first <= each * (_MOST_TICKS - 1))
        days = list(range(stride * math.ceil(x.first / stride), math.floor(x.last) + 1, stride))
    ticks, shown_year = [], ""
    for day in days:
        number, month, year = calendar.spoken(day).split()
        ticks.append(Tick(x.one(day), month if monthly else f"{number} {month}", year * (year != shown_year)))
        shown_year = year
    return ticks
