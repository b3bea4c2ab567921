"""Observed series, tied to what they measure in the model.

An occupancy on a date is the state as that day begins. A new count covers its date's whole day, week or
month. A cumulative series is fitted through its increases, so what it had counted before does not matter.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from epiplan.engines.discrete.automaton import Indices
from epiplan.formulas.expression import Expr, substitute, total
from epiplan.formulas.parser import mentioned
from epiplan.formulas.program import Array
from epiplan.hybrid.plan import Plan
from epiplan.scenario.file.schema import MAX_DAYS, FitSpec, Observation
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError, located

_SHORTEST_MONTH = 28
_PATTERN_ROWS = 14  # Daily rows, from which a pattern by weekday is estimated.


@dataclass(frozen=True)
class Observed:
    """Row i is `formula` on day `starts[i]`; or, if `counted`, its sum from there up to `ends[i]`."""

    spec: Observation
    formula: Expr
    reporting: Expr
    starts: Indices
    ends: Indices
    values: Array
    period_days: int = 1
    month_zero: date | None = None
    """The date of day 0, where the rows are calendar months."""

    @property
    def counted(self) -> bool:
        return self.spec.kind != "occupancy"

    @property
    def last_days(self) -> Indices:
        """The last day that each row covers."""
        return self.ends - self.counted

    @property
    def lengths(self) -> Indices:
        return np.asarray(np.maximum(self.ends - self.starts, 1))

    @property
    def has_weekdays(self) -> bool:
        return self.period_days == 1 and int((self.lengths == 1).sum()) >= _PATTERN_ROWS

    def only(self, rows: NDArray[np.bool_]) -> "Observed":
        return replace(self, starts=self.starts[rows], ends=self.ends[rows], values=self.values[rows])

    def between(self, first: int, last: int) -> "Observed":
        """The rows that lie wholly within these days."""
        return self.only((self.starts >= first) & (self.last_days <= last))

    def complete_until(self, today: int = MAX_DAYS) -> int:
        """The last day whose count was final, as the series stood on the day `today`."""
        return min(int(self.last_days.max(initial=-MAX_DAYS)), today) - (self.spec.incomplete_days or 0)

    def following(self, last: int, days: int) -> "Observed":
        """The rows that would end in the `days` after the day `last`, and at least one. Values are NaN."""
        begin = int(self.ends[-1])
        steps = np.arange((last + days - begin) // min(self.period_days, _SHORTEST_MONTH) + 3)
        edges = begin + self.period_days * steps
        if self.month_zero is not None:
            zero = np.datetime64(self.month_zero)
            edges = (((zero + begin).astype("datetime64[M]") + steps).astype("datetime64[D]") - zero).astype(
                np.int64
            )
        starts = edges[:-1] if self.counted else edges[1:]
        found = replace(self, starts=starts, ends=edges[1:], values=np.full(len(starts), np.nan))
        later = found.last_days > last
        return found.only(later & (found.last_days <= max(last + days, found.last_days[later][0])))

    def from_daily(self, daily: Array, first: int) -> Array:
        """The rows' means by run, from values by day since `first`."""
        if not self.counted or not len(self.starts):
            return daily[self.starts - first]
        edges = np.column_stack([self.starts, self.ends]).ravel() - first
        sums = np.add.reduceat(np.vstack([daily, daily[:1]]), edges)[::2]
        return np.where((self.ends > self.starts)[:, None], sums, 0.0)


@dataclass(frozen=True)
class Evidence:
    """What a fit is given: rows from the day `first` through `last`, and what was in force.

    `decisions` begin on the day `since`. Before that and after them, the baseline is in force.
    """

    scenario: Scenario
    spec: FitSpec
    series: Sequence[Observed]
    decisions: Plan
    since: int
    first: int
    last: int

    def up_to(self, last: int) -> "Evidence":
        """With only the rows that were complete on the day `last`."""
        series = [each.between(self.first, each.complete_until(last)) for each in self.series]
        for i, each in enumerate(series):
            if len(each.values) < 2:
                span = f"{self.spec.start} to {self.scenario.calendar.iso(max(last, self.first))}"
                also = " and incomplete_days" if each.spec.incomplete_days else ""
                raise InputError(
                    f"has fewer than two usable rows from {span}. Check the dates{also}.",
                    f"fit.observations[{i}]",
                )
        return replace(self, series=series, last=last)


def observed(scenario: Scenario, spec: Observation, place: str) -> Observed:
    with located(place):
        series = scenario.folder.series(spec, cumulative=spec.kind == "cumulative")
    known = ~np.isnan(series.values)
    starts, ends = (
        np.array([int(scenario.calendar.day(day)) for day in dates], dtype=np.int64)[known]
        for dates in (series.dates, series.dates if spec.kind == "occupancy" else series.ends)
    )
    values = np.asarray(series.values, dtype=float)[known]
    if spec.kind == "cumulative":
        starts, ends, values = ends[:-1], ends[1:], np.diff(values)
    parameters = scenario.model.parameters
    with located(f"{place}.reporting"):
        reporting = parameters.bind(parameters.vocabulary.expression(spec.reporting, ""), None)
    formula, months = measured(scenario, spec, place), scenario.calendar.start if series.monthly else None
    return Observed(spec, formula, reporting, starts, ends, values, series.period_days, months).only(
        values >= 0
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
