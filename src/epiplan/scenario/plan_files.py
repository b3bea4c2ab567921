"""Reading a schedule from a saved result, or from a table written by hand."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epiplan.scenario.file.calendar import Period
from epiplan.scenario.file.schema import MAX_NUMBER, moment, shown
from epiplan.scenario.file.syntax import json_fault
from epiplan.scenario.periods import MAX_PERIODS
from epiplan.scenario.revisions import warn_if_outdated
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError, located
from epiplan.system.text import read_text

if TYPE_CHECKING:
    from epiplan.data import Table

_STARTS = ("start_day", "start_date", "start", "from", "day", "date")
_ENDS = ("end_day", "end_date", "end", "until", "to")


def read_json(path: Path) -> Any:
    """A saved result or fit. One from a later release is refused, not misread."""
    text = read_text(path)
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise json_fault(error).within(file=str(path)) from None
    except (RecursionError, ValueError):
        raise InputError(
            "not valid JSON: a value is too long or nested too deeply.", file=str(path)
        ) from None
    if isinstance(content, dict) and content.get("format", 1) != 1:
        message = f"format {shown(content['format'])} is not one that this release reads. Upgrade epiplan."
        raise InputError(message, "format", str(path))
    return content


def holds_json(path: Path) -> bool:
    tables = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".gz", ".zip")
    # What was pasted with a comment or a code fence above it is still meant as JSON.
    openings = ("{", "[", "//", "/*", "```")
    return path.suffix.lower() not in tables and read_text(path).lstrip().startswith(openings)


def read_periods(path: Path, scenario: Scenario) -> list[Period]:
    """They may begin before day 0, as when a plan is kept after the scenario's start has moved on."""
    with located(file=str(path)):
        if holds_json(path):
            content = read_json(path)
            if isinstance(content, dict) and "rules" in content:
                raise InputError("is an alert rule, and a schedule is needed here. Give a plan.")
            if isinstance(content, dict) and "verification" in content:
                warn_if_outdated(scenario, content, "plan", "Consider planning again.")
            return listed_periods(content.get("periods") if isinstance(content, dict) else content, scenario)
        from epiplan.data import read_table

        table = read_table(path, options=None)
        periods = _tabled(table, scenario)
        scenario.folder.pass_on(path.name, table.warnings)
        return periods


def listed_periods(entries: Any, scenario: Scenario) -> list[Period]:
    """Periods as JSON has them. Day numbers outrank dates, and count from the first period's date."""
    if not isinstance(entries, list) or not entries:
        raise InputError("has no periods. Give a list of them, as epiplan plan --out writes.", "periods")
    periods, origin = [], None
    for i, entry in enumerate(entries):
        with located(f"periods[{i}]"):
            if not isinstance(entry, dict):
                raise InputError('is no period. Write {"start_day": 0, "end_day": 14, "level": "open"}.')
            level, measures = entry.get("level", scenario.options.levels[0].name), entry.get("measures", [])
            if not (isinstance(measures, list) and all(isinstance(x, str) for x in (level, *measures))):
                raise InputError("level must be a name, and measures a list of names. Put them in quotes.")
            controls = entry.get("controls", {})
            if not (isinstance(controls, Mapping) and all(map(_is_number, controls.values()))):
                raise InputError('controls must give a number for each name, as in {"u": 0.3}.')
            times = []
            for key in ("start", "end"):
                day, dated = _day_and_date(entry, key, scenario)
                whole = dated if day is None else math.floor(day + 1e-9)
                origin = (dated - whole if dated is not None else 0) if origin is None else origin
                times.append(dated if day is None else day + origin)
                if day is not None and dated not in (None, whole + origin):
                    scenario.folder.warnings.append(
                        "a plan's dates and day numbers disagree; the numbers were used."
                    )
        periods.append(Period(times[0], times[1], level, tuple(measures), controls=dict(controls)))
    return periods


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= MAX_NUMBER


def _day_and_date(entry: Mapping[str, Any], key: str, scenario: Scenario) -> tuple[Any, Any]:
    """A period's start or end as a day, from its number and from its date. One may be None."""
    day, dated = entry.get(f"{key}_day"), entry.get(f"{key}_date")
    if day is None and dated is None:
        raise InputError(f"has no {key}_day or {key}_date. Add one.")
    if day is not None and scenario.calendar.start is None:
        dated = None
    try:
        day, dated = (None if x is None else _day(x, scenario) for x in (day, dated))
    except ValueError as error:
        raise InputError(str(error)) from None
    return day, dated


def _day(when: Any, scenario: Scenario) -> float:
    if type(when) in (int, float) and when < 0:
        return -_day(-when, scenario)
    return float(scenario.calendar.day(moment(when)))


def _tabled(table: "Table", scenario: Scenario) -> list[Period]:
    starts, ends = (_times(table, names, scenario) for names in (_STARTS, _ENDS))
    level, measures = table.find("level"), table.find("measures")
    controls = _control_columns(table, scenario)
    if starts is None or not (level or measures or controls) or not 0 < len(table) <= MAX_PERIODS:
        remedy = "Give a row for each period, with columns start_date (or start_day) and what is in force."
        raise InputError(f"is not a plan that can be read. {remedy}")
    order = sorted(range(len(table)), key=starts.__getitem__)
    following = [starts[row] for row in order[1:]]
    assert scenario.spec.schedule is not None
    days = scenario.spec.schedule.days
    if ends is None:
        stops = [min(time, days) for time in (*following, days)]
    else:
        stops = [ends[row] for row in order]
        # People often write a period's last day. It shows in every next period starting one day later.
        if all(start == stop + 1 for start, stop in zip(following or [days], stops, strict=False)):
            stops = [stop + 1 for stop in stops]
    levels = table.texts(level) if level else [""] * len(table)
    lists = table.texts(measures) if measures else [""] * len(table)
    known = [each.name for each in scenario.options.all]
    baseline = scenario.options.levels[0].name
    periods = [
        Period(
            starts[row],
            stop,
            _name(levels[row], known) or baseline,
            _names(lists[row], known),
            controls={name: x[row] for name, x in controls.items() if not math.isnan(x[row])},
        )
        for row, stop in zip(order, stops, strict=True)
        if ends is not None or starts[row] < days
    ]
    return periods


def _control_columns(table: "Table", scenario: Scenario) -> dict[str, list[float]]:
    """An empty cell leaves its control at rest. One that says its value is unknown does not."""
    found = {}
    for each in scenario.options.controls:
        if column := table.find(each.name):
            found[each.name] = values = table.numbers(column).tolist()
            for row, text in enumerate(table.texts(column)):
                if text and math.isnan(values[row]):
                    remedy = "Write one, or empty the cell to leave the control at rest."
                    raise InputError(f"{shown(text)} is not a number. {remedy}", table.place(row, column))
    return found


def _times(table: "Table", names: Sequence[str], scenario: Scenario) -> list[float] | None:
    column = next(filter(None, map(table.find, names)), None)
    if column is None:
        return None
    if all(re.fullmatch(r"\s*-?[0-9]{1,4}([.,][0-9]+)?\s*", text) for text in table.texts(column)):
        return [float(day) for day in table.numbers(column)]
    with located(f'column "{column}"'):
        return [float(scenario.calendar.day(day)) for day in table.dates(column)]


def _name(text: str, known: Sequence[str]) -> str:
    """A cell as a known name, allowing for case and for an apostrophe that marks it as text."""
    spellings = (text, text.strip(), text.strip().removeprefix("'"))
    exact = next((each for each in spellings if each in known), None)
    alike = [name for name in known if name.casefold() == spellings[-1].casefold()]
    return exact or (alike[0] if len(alike) == 1 else text.strip())


def _names(text: str, known: Sequence[str]) -> tuple[str, ...]:
    for separator in (r"\Z", "; ", r"[;,+|]"):
        names = tuple(filter(None, (_name(part, known) for part in re.split(separator, text))))
        if set(names) <= set(known):
            break
    return names
