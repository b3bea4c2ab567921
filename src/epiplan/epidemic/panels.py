"""What a picture of an answer shows: each limited quantity, under the plan and with no intervention."""

from dataclasses import dataclass

import numpy as np

from epiplan.epidemic.answer import Answer
from epiplan.epidemic.curves import BAND, Gauge, curves, fine, gauges, shown_plan, untouched
from epiplan.epidemic.translation import objective_formula
from epiplan.hybrid.calculus import linear_form
from epiplan.hybrid.expression import ONE, ZERO, Expr
from epiplan.hybrid.program import Array

MAX_PANELS = 8
_HEADROOM = 2.5  # An unchecked epidemic can dwarf its limit, so the view stops at this multiple of the rest.


@dataclass(frozen=True)
class Panel:
    title: str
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


def panels(answer: Answer) -> list[Panel]:
    scenario, problem = answer.scenario, answer.problem
    plan, until = shown_plan(answer)
    shown = _shown(answer)[:MAX_PANELS]
    formulas = [gauge.quantity for gauge in shown] + [gauge.bound or ZERO for gauge in shown]
    planned = curves(problem, scenario.runs, plan, formulas, until, fine(until))
    bare = curves(problem, scenario.runs, untouched(problem, until), formulas, until, fine(until))
    spread, bare_middle = np.quantile(planned.values, BAND, axis=2), np.median(bare.values, axis=2)
    return [
        Panel(
            gauge.limit,
            _unit(answer, gauge.quantity),
            planned.times,
            spread[:, i],
            None if gauge.bound is None else spread[1, len(shown) + i],
            gauge.always,
            bare.times,
            bare_middle[i],
            *scenario.observed.get(gauge.quantity, (np.zeros(0), np.zeros(0))),
        )
        for i, gauge in enumerate(shown)
    ]


def _shown(answer: Answer) -> list[Gauge]:
    scenario, problem = answer.scenario, answer.problem
    shown = gauges(problem)
    if formula := objective_formula(scenario.spec.objective.minimize):
        shown.append(Gauge(formula, problem.objective.terms[0], None, True))
    if not shown:
        names = scenario.model.compartments
        shown = [Gauge(name, scenario.model.quantity(name, ""), None, True) for name in names[1:] or names]
    return shown


def _unit(answer: Answer, quantity: Expr) -> str:
    model = answer.scenario.model
    if any(quantity is model.quantity(name, "") for name in model.rate_names):
        return "people a day"
    found = linear_form(quantity, answer.problem.odes)
    return "people" if found and found[1] is ZERO and set(found[0].values()) == {ONE} else "value"
