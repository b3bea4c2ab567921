"""Which stage a rule calls for on a date, from a table of counts, and how near its thresholds are."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

from epiplan.data.dated.series import Series, SeriesChoice, series_of
from epiplan.data.options import ReadOptions
from epiplan.data.tables.table import Table, read_table
from epiplan.formulas.conditions import Comparison, comparisons, sides, worst
from epiplan.formulas.parser import mentioned
from epiplan.formulas.program import evaluate
from epiplan.hybrid.problem import TIME
from epiplan.policies.readings import Watched
from epiplan.policies.rules import AlertStage, Clause, reading_symbol
from epiplan.policies.simulation.moves import follows
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError, suggestion

_TELLING_ROWS = 7


@dataclass(frozen=True)
class TakenReading:
    """A reading's value, from the rows of `column` that cover the dates `first` to `last`."""

    name: str
    value: float
    column: str
    first: date
    last: date


@dataclass(frozen=True)
class Threshold:
    """A clause that could change the call, by the two sides of the comparison that decides it."""

    clause: Clause
    met: bool
    value: float
    threshold: float


@dataclass(frozen=True)
class StageCall:
    """`barred` says why the scenario's rules keep the present level in place of the one `wanted`."""

    day: date
    present: str | None
    wanted: AlertStage
    barred: str | None
    readings: list[TakenReading]
    thresholds: list[Threshold]
    warnings: list[str]


@dataclass(frozen=True)
class CountsTable:
    """`columns` gives a reading's column, where that is named neither after it nor after its quantity."""

    path: Path
    columns: Mapping[str, str]
    choice: SeriesChoice
    options: ReadOptions


def stage_call(
    scenario: Scenario,
    readings: Sequence[Watched],
    clauses: Sequence[Clause],
    counts: CountsTable,
    day: date,
    present: str | None,
    since: date | None,
) -> StageCall:
    levels = [each.name for each in scenario.options.levels]
    if present is None and (since is not None or any(each.sources for each in clauses)):
        raise InputError(
            f"the call depends on the level now in force. Give it: {', '.join(levels)}.", "level"
        )
    if present is not None and present not in levels:
        raise InputError(f'no level "{present}". {suggestion(present, levels)}', "level")
    if since is not None and since > day:
        raise InputError(f"{since} is after {day}. Give the date on which the present level began.", "since")
    used = frozenset().union(*(x.names for each in clauses if each.condition for x in sides(each.condition)))
    warnings: list[str] = []
    taken = _taken(scenario, readings, used, counts, day, warnings)
    values = {reading_symbol(each.name): each.value for each in taken}
    if TIME in used or scenario.calendar.start is not None:
        if scenario.calendar.start is None:
            raise InputError("is missing, and the rule's t counts from it. Add it.", "start", scenario.file)
        values[TIME] = float(scenario.calendar.day(day))
        warnings += _about_the_day(scenario, values[TIME])
    wanted, thresholds = AlertStage(levels[0]), []
    for each in (x for x in clauses if not x.sources or present in x.sources):
        thresholds += [_threshold(each, values)] if each.condition else []
        if each.condition is None or thresholds[-1].met:
            wanted = each.stage
            break
    start = scenario.calendar.start
    opening = present == levels[0] and since is not None and start is not None and since <= start
    lasted = math.inf if opening else None if since is None else (day - since).days
    barred = _barred(scenario, present, wanted, lasted, warnings)
    return StageCall(day, present, wanted, barred, taken, thresholds, list(dict.fromkeys(warnings)))


def _taken(
    scenario: Scenario,
    readings: Sequence[Watched],
    used: frozenset[str],
    counts: CountsTable,
    day: date,
    warnings: list[str],
) -> list[TakenReading]:
    names, taken = [each.name for each in readings], []
    for name in counts.columns:
        if name not in names:
            raise InputError(f'no reading "{name}". {suggestion(name, names)}', "column")
    table = read_table(counts.path, counts.options)
    needed = [each for each in readings if reading_symbol(each.name) in used]
    if counts.choice.count and len(needed) > 1:
        listed = ", ".join(each.name for each in needed)
        message = f"counting rows gives one reading, and the rule needs {listed}. Give a column for each."
        raise InputError(message, "count")
    for each in needed:
        column = counts.columns.get(each.name) or (None if counts.choice.count else _column(table, each))
        series = series_of(table, replace(counts.choice, column=column))
        flow = each.inflow or _is_flow(scenario, each.spec.quantity)
        try:
            taken.append(_reading(each, column or "the count of rows", series, flow, day, warnings))
        except InputError as error:
            raise error.within(place=f'column "{column}"' if column else "", file=str(counts.path)) from None
    warnings += table.warnings
    return taken


def _column(table: Table, each: Watched) -> str:
    if column := table.find(each.name) or table.find(each.spec.quantity):
        return column
    # A column that is spelled like an inflow is likely to hold the occupancy.
    hint = f"It is {each.spec.quantity}." if each.inflow else suggestion(each.name, table.columns)
    remedy = f"Name one, as in --column {each.name}=COLUMN. {hint}"
    raise InputError(f'has no column for the reading "{each.name}". {remedy}', file=table.source.file)


def _is_flow(scenario: Scenario, quantity: str) -> bool:
    model, names = scenario.model, {name.partition("[")[0] for name in mentioned(quantity)}
    stocks = {*model.compartments, *(f"total_{name}" for name in model.rate_names)}
    return not names.isdisjoint(model.rate_names) and names.isdisjoint(stocks)


def _reading(
    each: Watched, column: str, series: Series, flow: bool, day: date, warnings: list[str]
) -> TakenReading:
    # A flow's row is a total over the days up to the next. Any other is a count on its own day.
    period, width = series.period_days if flow else 1, math.ceil(each.spec.average_days)
    # A day's count is complete only on the next, while the beds in use can be counted that morning.
    due = day - timedelta(math.ceil(each.spec.delay_days) + 1)
    newest = due + timedelta(not width and not flow)
    lengths = [
        (end - first).days if flow else 1 for first, end in zip(series.dates, series.ends, strict=True)
    ]
    daily = {
        first + timedelta(i): float(value) / length
        for first, length, value in zip(series.dates, lengths, series.values, strict=True)
        for i in range(length)
        if math.isfinite(value) and (newest - first).days >= length - 1
    }
    if not daily:
        raise InputError(
            f"has no value up to {newest}, which {each.name} needs. Add rows, or give another date."
        )
    last = max(daily)
    window = [last - timedelta(i) for i in range(max(width, 1))]
    found = [daily[x] for x in window if x in daily]
    if (late := (due - last).days) > 0:
        warnings.append(
            f"{each.name} is stale: its latest value is for {last}, {late} day{'s' * (late > 1)} too old."
        )
    if len(found) < len(window):
        missing = len(window) - len(found)
        warnings.append(
            f"{each.name} lacks {missing} of its {len(window)} days, and is the mean of the rest."
        )
    if min(found) < 0:
        warnings.append(f"{each.name} takes in a negative value. Check the rows up to {last}.")
    rows = [float(x) for x in series.values if math.isfinite(x)]
    if flow and len(rows) >= _TELLING_ROWS and rows == sorted(rows) and rows[0] < rows[-1]:
        warnings.append(f"{column} never falls. If it is a running total, give the daily counts instead.")
    if period > 1:
        warnings.append(
            f"The rows of {column} are {period} days apart, and were taken as totals over those days."
        )
    return TakenReading(each.name, sum(found) / len(found), column, window[-1], last)


def _threshold(each: Clause, values: Mapping[str, float]) -> Threshold:
    assert each.condition is not None
    found = {
        x: [float(side) for side in evaluate([x.left, x.right], values)] for x in comparisons(each.condition)
    }
    if not all(math.isfinite(side) for pair in found.values() for side in pair):
        raise InputError(
            f'"{each.when}" has no value with these readings. Look for a division by zero.', "rules"
        )

    def shortfall(x: Comparison) -> tuple[bool, float]:
        left, right = found[x]
        gap = {">=": right - left, "<=": left - right, "==": abs(left - right)}[x.relation]
        return gap > 0 or (x.strict and gap == 0), gap / (max(abs(left), abs(right)) or 1.0)

    missed, nearest = worst(each.condition, shortfall)
    return Threshold(each, not missed, *next(found[x] for x in found if shortfall(x) == (missed, nearest)))


def _about_the_day(scenario: Scenario, day: float) -> Iterator[str]:
    schedule, spoken = scenario.spec.schedule, scenario.calendar.spoken
    assert schedule is not None
    if not 0 <= day < schedule.days:
        span = f"{spoken(0)} to {spoken(schedule.days - 1)}"
        yield f"{spoken(day)} is outside the scenario's days, {span}. Nothing is known of the rule there."
    elif isinstance(schedule.step_days, float) and (wait := -day % schedule.step_days) > 1e-9:
        yield f"The rule decides every {schedule.step_days:g} days, and next on {spoken(day + wait)}."


def _barred(
    scenario: Scenario, present: str | None, wanted: AlertStage, days: float | None, warnings: list[str]
) -> str | None:
    options = scenario.options
    if any(
        x.forced or x.forbidden or x.max_periods is not None or x.max_total_days is not None
        for x in options.all
    ):
        warnings.append(
            "The scenario's dated windows and allowances are not checked here, and may bar this stage."
        )
    if present in (None, wanted.level):
        return None
    now, new = (next(x for x in options.levels if x.name == name) for name in (present, wanted.level))
    if not follows(now, new):
        return f"{new.name} may not follow {now.name}"
    if days is None and now.min_days:
        warnings.append(
            f"{now.name} must last {now.min_days:g} days. To check that, give the date it began with --since."
        )
    return (
        f"{now.name} has lasted {days} of its {now.min_days:g} days"
        if days is not None and days < now.min_days
        else None
    )
