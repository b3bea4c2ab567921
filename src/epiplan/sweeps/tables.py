"""A sweep's table: its columns, and how they are written for spreadsheets, programs and the terminal."""

import copy
import json
from collections.abc import Collection, Mapping, Sequence
from textwrap import shorten
from typing import Any

from epiplan.answers.answer import Answer
from epiplan.report.document import dumps, summary
from epiplan.report.numbers import figure
from epiplan.report.sheets import Columns
from epiplan.report.terminal import aligned
from epiplan.report.wording import in_force
from epiplan.scenario.scenario import Scenario
from epiplan.sweeps.cases import Case
from epiplan.sweeps.journal import Row
from epiplan.sweeps.policies import POLICY_RESULTS
from epiplan.sweeps.titles import cost_title, key_title, part_title

# No column tells the time taken, so that two runs of a sweep give one table.
RESULTS = (
    "status",
    "objective",
    "bound",
    "gap",
    "cost",
    "plan_days",
    "verdict",
    "engine",
    "note",
    "periods",
    "parts",
)
_MOST_LINES = 40


def answered(answer: Answer, known_warnings: Collection[str]) -> Row:
    found = summary(answer)
    warnings = [each for each in answer.scenario.warnings if each not in known_warnings]
    return {key: found.get(key) for key in RESULTS} | {
        "parts": {each["name"]: each["value"] for each in found["parts"]},
        "plan_days": found["periods"][-1]["end_day"] if answer.periods else None,
        "verdict": found["verification"] and found["verification"]["verdict"],
        "note": "; ".join(filter(None, ["a what-if" * found["what_if"], answer.outcome.stopped, *warnings])),
    }


def failed(reason: str) -> Row:
    return {"status": "error", "note": reason, "periods": []}


def as_columns(cases: Sequence[Case], rows: Sequence[Row], policies: bool = False) -> Columns:
    """A key's cell is None where the case left it alone, and `none` where it removed it."""
    keys = dict.fromkeys(key for case in cases for key in case if key not in RESULTS)
    varied = {key: [_given(case, key) for case in cases] for key in keys}
    results = RESULTS + POLICY_RESULTS * policies
    return varied | {key: [copy.deepcopy(row.get(key)) for row in rows] for key in results}


def _given(case: Case, key: str) -> Any:
    return "none" if key in case and case[key] is None else case.get(key)


def varied_keys(table: Columns) -> list[str]:
    return [key for key in table if key not in RESULTS + POLICY_RESULTS]


def label(value: Any) -> str:
    if isinstance(value, bool | list | Mapping):
        return json.dumps(value, default=str, ensure_ascii=False)
    return figure(value, 6) if isinstance(value, int | float) else "" if value is None else str(value)


def table_columns(table: Columns) -> Columns:
    """The table with one number or text in each cell."""

    def cell(value: Any) -> Any:
        return label(value) if isinstance(value, bool | list | Mapping) else value

    columns = {key: list(map(cell, values)) for key, values in _flattened(table).items() if key != "periods"}
    return columns | {"periods": list(map(_schedule, table["periods"]))}


def part_columns(table: Columns) -> Columns:
    """A column for each part other than the cost, where objectives have several."""
    several: list[Row] = [each if each and len(each) > 1 else {} for each in table["parts"]]
    names = dict.fromkeys(name for each in several for name in each if name != "cost")
    return {name: [each.get(name) for each in several] for name in names}


def _flattened(table: Columns) -> Columns:
    return {key: values for key, values in table.items() if key != "parts"} | part_columns(table)


def _schedule(periods: Sequence[Row]) -> str:
    def text(each: Row) -> str:
        what = in_force(each["level"], each["measures"], each.get("controls"))
        return f"{each['start_day']:.10g} to {each['end_day']:.10g} {what}"

    return "; ".join(map(text, periods))


def table_json(table: Columns) -> str:
    def cell(value: Any) -> Any:
        return json.loads(json.dumps(value, default=str))  # A varied value may hold dates.

    rows = [dict(zip(table, map(cell, row), strict=True)) for row in zip(*table.values(), strict=True)]
    return dumps({"format": 1, "keys": varied_keys(table), "rows": rows})


def _heading(key: str, table: Columns, scenario: Scenario) -> str:
    if key == "cost" or (
        key == "objective"
        and "objective.minimize" not in table
        and scenario.spec.objective.minimize == "cost"
    ):
        return cost_title(key, scenario)
    return part_title(key_title(key, table[key], scenario), scenario)


def table_text(table: Columns, scenario: Scenario) -> str:
    """The first rows, and how many cases came to each status."""
    statuses = table["status"]
    shown = [*varied_keys(table), "status", "objective"]
    shown += [key for key in ("bound", "cost") if table[key] != table["objective"]]
    if "rule" in table:
        shown = [*(key for key in shown if key != "bound"), "share_held", "lower_limit"]
    shown += list(part_columns(table))
    table = _flattened(table)
    shown += ["plan_days"] * (len(set(filter(None, table["plan_days"]))) > 1)
    shown += ["verdict", *["note"] * any(table["note"])]
    rows = [[label(table[key][i]) for key in shown] for i in range(min(len(statuses), _MOST_LINES))]
    numeric = [i for i, key in enumerate(shown) if any(isinstance(each, int | float) for each in table[key])]
    lines = aligned([[shorten(_heading(key, table, scenario), 60) for key in shown], *rows], numeric)
    if len(statuses) > len(rows):
        lines.append(f"... and {len(statuses) - len(rows):,} more")
    counts = ", ".join(f"{statuses.count(each):,} {each}" for each in dict.fromkeys(statuses))
    return "\n".join([*lines, "", f"{len(statuses):,} case{'s' * (len(statuses) > 1)}: {counts}."])
