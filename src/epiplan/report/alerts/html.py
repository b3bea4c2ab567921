"""An alert rule's answer as HTML that needs no script. Its charts are laid out in per cent of their frame."""

from dataclasses import dataclass
from importlib.metadata import version

import numpy as np

from epiplan.answers.alerts.outlook import Fan, Outlook
from epiplan.answers.panels import heading, labelled_unit
from epiplan.report.alerts.pictures import stage_colours
from epiplan.report.alerts.wording import PolicyWording
from epiplan.report.assumptions import assumptions
from epiplan.report.figures import Scale, Tick, round_numbers, time_ticks
from epiplan.report.html import filled
from epiplan.report.numbers import figure
from epiplan.scenario.scenario import Scenario


@dataclass(frozen=True)
class FanChart:
    """`bands`, `median` and `limit` are SVG points."""

    title: str
    unit: str
    ticks: list[Tick]
    bands: dict[str, str]
    median: str
    limit: str
    goal: tuple[float, float] | None


@dataclass(frozen=True)
class PolicyFigures:
    """Each of `stages` is a name, a colour and SVG points, to be painted in this order."""

    ticks: list[Tick]
    stages: list[tuple[str, str, str]]
    fans: list[FanChart]


def policy_figures(words: PolicyWording) -> PolicyFigures:
    scenario, shown = words.answer.scenario, words.answer.outlook
    assert shown is not None
    x, y = Scale(0.0, float(shown.moments[-1])), Scale(1.0, 0.0)
    colours = stage_colours(list(shown.shares), scenario.options.levels[0].name)
    stages, top = [], np.ones(len(shown.times) - 1)
    for stage, shares in shown.shares.items():
        outline = x.points(y, np.repeat(shown.times, 2), np.array([0, *np.repeat(top, 2), 0]))
        stages.append((str(stage), colours[stage], outline))
        top = top - shares
    return PolicyFigures(
        time_ticks(scenario.calendar, x), stages, [_fan(each, shown, x, scenario) for each in shown.fans]
    )


def _fan(fan: Fan, shown: Outlook, x: Scale, scenario: Scenario) -> FanChart:
    (bottom, top), times, end = fan.view, shown.moments, float(shown.times[-1])
    y, limit, goal = Scale(top, bottom), "", None
    if fan.bound is not None and fan.always:
        limit = x.points(y, times, fan.bound)
    elif fan.bound is not None:
        goal = x.one(end), y.one(float(np.interp(end, times, fan.bound)))
    return FanChart(
        heading(scenario, fan.title),
        labelled_unit(scenario, fan.title),
        [Tick(y.one(value), figure(value)) for value in round_numbers(bottom, top, 5)],
        {
            k: f"{x.points(y, times, high)} {x.points(y, times[::-1], low[::-1])}"
            for k, (low, high) in fan.bands.items()
        },
        x.points(y, times, fan.median),
        limit,
        goal,
    )


def policy_html(words: PolicyWording, template: str) -> str:
    return filled(
        template,
        words=words,
        figures=policy_figures(words),
        assumptions=assumptions(words.answer.scenario),
        version=version("epiplan"),
    )
