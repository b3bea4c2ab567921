"""Observed series, tied to what they measure in the model.

An occupancy on a date is the state as that day begins. A new count covers its date's whole day or week. A
cumulative series is fitted through its increases, so it does not matter what it had counted before.
"""

from dataclasses import dataclass, replace

import numpy as np

from epiplan.engines.discrete.automaton import Indices
from epiplan.formulas.expression import Expr, substitute, total
from epiplan.formulas.parser import mentioned
from epiplan.formulas.program import Array
from epiplan.scenario.file.schema import Observation
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError, located


@dataclass(frozen=True)
class Observed:
    """Row i is `formula` on day `starts[i]`; or, if `counted`, its sum from there up to `ends[i]`."""

    spec: Observation
    formula: Expr
    reporting: Expr
    starts: Indices
    ends: Indices
    values: Array

    @property
    def counted(self) -> bool:
        return self.spec.kind != "occupancy"

    @property
    def last_days(self) -> Indices:
        """The last day that each row covers."""
        return self.ends - self.counted

    def between(self, first: int, last: int) -> "Observed":
        """The rows that lie wholly within these days."""
        rows = (self.starts >= first) & (self.last_days <= last)
        return replace(self, starts=self.starts[rows], ends=self.ends[rows], values=self.values[rows])


def observed(scenario: Scenario, spec: Observation, place: str) -> Observed:
    with located(place):
        series = scenario.folder.series(spec, cumulative=spec.kind == "cumulative")
    days = np.array([int(scenario.calendar.day(day)) for day in series.dates], dtype=np.int64)
    values = np.asarray(series.values, dtype=float)
    days, values = days[~np.isnan(values)], values[~np.isnan(values)]
    starts, ends = days, days if spec.kind == "occupancy" else days + series.period_days
    if spec.kind == "cumulative":
        starts, ends, values = ends[:-1], ends[1:], np.diff(values)
    parameters = scenario.model.parameters
    with located(f"{place}.reporting"):
        reporting = parameters.bind(parameters.vocabulary.expression(spec.reporting, ""), None)
    usable = values >= 0
    return Observed(
        spec, measured(scenario, spec, place), reporting, starts[usable], ends[usable], values[usable]
    )


def measured(scenario: Scenario, spec: Observation, place: str) -> Expr:
    """What a series measures. For counts it is a daily rate, and a compartment stands for its arrivals."""
    model = scenario.model
    formula = model.quantity(spec.quantity, f"{place}.quantity")
    names = {name.partition("[")[0] for name in mentioned(spec.quantity)}
    totals = {f"total_{name}" for name in model.rate_names}
    if spec.kind == "occupancy" and not names.isdisjoint([*model.rate_names, *totals]):
        remedy = 'Name the flow, and set kind = "new" or "cumulative".'
        raise InputError(f'"{spec.quantity}" is a count and not an occupancy. {remedy}', f"{place}.kind")
    if spec.kind == "occupancy" or not names <= {*model.compartments, *totals}:
        return formula
    arrivals = {state: total(t.rate for t in model.transfers if t.target == state) for state in model.states}
    return substitute(formula, arrivals | model.totals)
