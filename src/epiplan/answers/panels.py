"""The numbers behind an answer's pictures: each limited quantity over time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiplan.answers.answer import Answer
from epiplan.answers.curves import (
    BAND,
    ShownQuantity,
    curves,
    fine,
    limited_quantities,
    quantity_name,
    shown_plan,
    untouched,
)
from epiplan.formulas.calculus import linear_form
from epiplan.formulas.expression import ONE, ZERO, Expr, symbol
from epiplan.formulas.program import Array
from epiplan.hybrid.outcome import Violation
from epiplan.scenario.objective import COST
from epiplan.scenario.recovery import as_written
from epiplan.scenario.scenario import Scenario

MAX_PANELS = 8
_HEADROOM = 2.5  # An unchecked epidemic can dwarf its limit, so the view stops at this multiple of the rest.


@dataclass(frozen=True)
class Panel:
    title: str
    """The limit's text, or the quantity's."""
    heading: str
    unit: str
    times: Array
    planned: Array
    """Three rows: the low end of the band over the draws, the median, and the high end."""
    bound: Array | None
    always: bool
    bare_times: Array
    bare: Array
    seen_days: Array
    seen: Array
    end: float
    """The day on which the plan ends, and limits that hold only then are judged."""
    broken: Violation | None
    worst: Array | None
    """With draws: at each time, the value that is nearest the bound, or furthest past it."""

    @property
    def span(self) -> tuple[float, float]:
        return float(self.seen_days.min(initial=0.0)), float(self.times[-1])

    @property
    def view(self) -> tuple[float, float]:
        """The range of values to show."""
        near = np.concatenate([self.planned.ravel(), self.seen, [] if self.bound is None else self.bound])
        near, bare = near[np.isfinite(near)], self.bare[np.isfinite(self.bare)]
        top, highest = near.max(initial=0.0), bare.max(initial=0.0)
        top = max(top, highest) if highest <= _HEADROOM * top else 1.5 * top
        return float(min(near.min(initial=0.0), bare.min(initial=0.0))), float(1.06 * top or 1.0)

    @property
    def hidden_peak(self) -> float | None:
        """The peak with no intervention, where it lies above the view."""
        peak = float(self.bare[np.isfinite(self.bare)].max(initial=0.0))
        return peak if peak > self.view[1] else None

    @property
    def final_bound(self) -> float | None:
        """The bound of a limit that holds only at the plan's end."""
        if self.bound is None or self.always:
            return None
        return float(np.interp(self.end, self.times, self.bound))


def heading(scenario: Scenario, title: str) -> str:
    """The label of the quantity that a chart shows, or else its title."""
    quantity = quantity_name(title, scenario.problem)
    return scenario.labels.title(quantity) if scenario.labels.has(quantity) else title


def labelled_unit(scenario: Scenario, title: str) -> str:
    return scenario.labels.unit(quantity_name(title, scenario.problem))


def common_span(shown: Sequence[Panel]) -> tuple[float, float]:
    return min(each.span[0] for each in shown), max(each.span[1] for each in shown)


def panels(answer: Answer) -> list[Panel]:
    """At most `MAX_PANELS`, with broken limits first."""
    scenario, problem, verification = answer.scenario, answer.problem, answer.outcome.verification
    plan, until = shown_plan(answer)
    broken = {each.limit: each for each in verification.violations} if verification else {}
    shown = sorted(_shown(answer), key=lambda item: item.limit not in broken)[:MAX_PANELS]
    formulas = [item.quantity for item in shown] + [item.bound or ZERO for item in shown]
    planned = curves(problem, scenario.runs, plan, formulas, until, fine(until))
    bare = curves(problem, scenario.runs, untouched(problem, until), formulas, until, fine(until))
    spread, bare_middle = np.quantile(planned.values, BAND, axis=2), np.median(bare.values, axis=2)
    return [
        Panel(
            item.limit,
            heading(scenario, item.limit),
            labelled_unit(scenario, item.limit) or _unit(answer, item.quantity),
            planned.times,
            spread[:, i],
            None if item.bound is None else spread[1, len(shown) + i],
            item.always,
            bare.times,
            bare_middle[i],
            *scenario.observed.get(item.quantity, (np.zeros(0), np.zeros(0))),
            float(plan.end),
            broken.get(item.limit),
            _worst(item, planned.values[i], planned.values[len(shown) + i]),
        )
        for i, item in enumerate(shown)
    ]


def _worst(item: ShownQuantity, values: Array, bounds: Array) -> Array | None:
    if item.bound is None or not np.ptp(values, axis=1).any():
        return None
    excess = values - bounds if item.capped else bounds - values
    return np.asarray(values[np.arange(len(values)), excess.argmax(axis=1)])


def _shown(answer: Answer) -> list[ShownQuantity]:
    scenario, problem = answer.scenario, answer.problem
    shown = limited_quantities(as_written(problem))
    for part in scenario.parts:
        if part.kind != COST and all(
            part.quantity is not each.quantity for each in shown if each.bound is None
        ):
            shown.append(ShownQuantity(part.text, part.quantity, None, True))
    if not shown:
        names = scenario.model.compartments
        shown = [
            ShownQuantity(name, scenario.model.quantity(name, ""), None, True) for name in names[1:] or names
        ]
    whole = [each for each in scenario.options.controls if each.group is None]
    shown += [ShownQuantity(each.name, symbol(each.action), None, True) for each in whole]
    for observation in scenario.spec.fit.observations if scenario.spec.fit and scenario.observed else ():
        quantity = scenario.model.quantity(observation.quantity, "")
        # A running total that only the fit names is not among the states that a plan replays.
        replayed = quantity.names.isdisjoint(scenario.model.totals.keys() - problem.odes.keys())
        if (
            replayed
            and quantity in scenario.observed
            and all(quantity is not each.quantity for each in shown)
        ):
            shown.append(ShownQuantity(observation.quantity, quantity, None, True))
    return shown


def _unit(answer: Answer, quantity: Expr) -> str:
    model = answer.scenario.model
    if any(quantity is model.quantity(name, "") for name in model.rate_names):
        return "people a day"
    if any(quantity.name == each.action for each in answer.scenario.options.controls):
        return "intensity"
    found = linear_form(quantity, answer.problem.odes)
    return "people" if found and found[1] is ZERO and set(found[0].values()) == {ONE} else "value"
