"""Tables for spreadsheets: the daily trajectory, and files in which text stays text."""

import csv
import io
import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from epiplan.answers.answer import Answer
from epiplan.answers.curves import BAND, curves, shown_plan
from epiplan.formulas.expression import symbol

Columns = dict[str, list[Any]]


def sheet(columns: Mapping[str, Sequence[Any]], path: Path) -> bytes:
    """A workbook if the name ends in .xlsx, and otherwise CSV."""
    return _workbook(columns) if path.suffix.lower() == ".xlsx" else for_excel(as_csv(columns))


def for_excel(text: str) -> bytes:
    """Excel takes a file for UTF-8 only by its byte-order mark. Plain ASCII needs none, and gets none."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _workbook(columns: Mapping[str, Sequence[Any]]) -> bytes:
    """Its cells have types, so no regional setting can change how a number or a name is read."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book, output = Workbook(write_only=True), io.BytesIO()
    page = book.create_sheet("epiplan")

    def cell(value: Any) -> Any:
        if isinstance(value, str) and value:
            text = WriteOnlyCell(page, "".join(each if each >= " " else " " for each in value))
            text.data_type = "s"  # Not a formula, whatever it begins with.
            return text
        return None if value == "" or (isinstance(value, float) and not math.isfinite(value)) else value

    for row in (columns, *zip(*columns.values(), strict=True)):
        page.append(list(map(cell, row)))
    book.save(output)
    return output.getvalue()


def as_csv(columns: Mapping[str, Sequence[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    # A spreadsheet would run text that starts like a formula; the apostrophe marks it as text.
    if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@"):
        return f"'{value}"
    return value


def trajectory(answer: Answer) -> Columns:
    """One row for the start of each day. With draws: the median, and columns for the 5% and 95% points."""
    scenario, problem, model = answer.scenario, answer.problem, answer.scenario.model
    plan, until = shown_plan(answer)
    formulas = {name: model.quantity(name, "") for name in (*model.compartments, *model.rate_names)}
    titles = {each.state: each.name for each in scenario.parts}
    formulas |= {titles.get(name, name): symbol(name) for name in problem.odes if name not in formulas}
    daily = curves(problem, scenario.runs, plan, list(formulas.values()), until).daily()
    days, times = [int(time) for time in daily.times], plan.times
    actions = [step.actions for step in plan.steps] + [problem.rest]
    daily_actions = [actions[bisect_right(times, day) - 1] for day in days]
    named = list(map(scenario.options.named, daily_actions))
    columns: Columns = {"day": list(days)}
    if scenario.calendar.start:
        columns["date"] = [scenario.calendar.iso(day) for day in days]
    columns |= {"level": [level for level, _ in named], "measures": ["; ".join(each) for _, each in named]}
    for control in scenario.options.controls:
        name = f"{control.name} (control)" if control.name in columns else control.name
        columns[name] = [float(each[control.action]) for each in daily_actions]
    low, middle, high = np.quantile(daily.values, BAND, axis=2)
    for i, name in enumerate(formulas):
        name = f"{name} (model)" if name in columns else name
        columns[name] = middle[i].tolist()
        if scenario.variants:
            columns |= {f"{name} 5%": low[i].tolist(), f"{name} 95%": high[i].tolist()}
    return columns
