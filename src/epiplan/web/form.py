"""The main numbers of a scenario as fields of a form, and changes to them written back into its text."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import tomlkit

from epiplan.scenario.file.reading import change_in_place, changed
from epiplan.scenario.file.syntax import parse_toml
from epiplan.scenario.scenario import Scenario
from epiplan.sweeps.bounds import bounded, limit_texts
from epiplan.sweeps.cases import parsed
from epiplan.sweeps.titles import cost_title
from epiplan.system.errors import InputError

MAX_FIELDS = 200
_SCHEDULE = {"days": "days planned", "step_days": "days in a step"}
_OBJECTIVE = {"discount_per_year": "discount a year"}
_RULES = {
    "min": "lowest",
    "max": "highest",
    "max_change": "largest change in a step",
    "cost_per_day": "cost a day",
    "start_cost": "cost to start",
    "min_days": "shortest period, days",
    "max_periods": "most periods",
    "max_total_days": "most days in all",
}


@dataclass(frozen=True)
class Field:
    """The value at `key` is `before + value + after`, so that a limit can offer just its bound."""

    key: str
    group: str
    label: str
    value: str
    before: str = ""
    after: str = ""


def fields(scenario: Scenario) -> list[Field]:
    content, estimated = scenario.content, scenario.fitted.best if scenario.fitted else {}
    named = scenario.labels.text
    given = {name: named(name) for name in content.get("parameters", {}) if name not in estimated}
    size = {} if scenario.fitted else {"population": "population"}
    people = {} if scenario.fitted else {name: named(name) for name in content.get("initial", {})}
    found = [
        *_limits(scenario),
        *_scalars(
            content.get("limits", {}), "limits", "Limits", {"max_cost": cost_title("budget", scenario)}
        ),
        *_scalars(content.get("schedule", {}), "schedule", "Schedule", _SCHEDULE),
        Field(
            "schedule.release_days",
            "Schedule",
            "days held afterwards",
            str(content.get("schedule", {}).get("release_days", 0)),
        ),
        *_scalars(content.get("parameters", {}), "parameters", "Parameters", given),
        *_dated(content.get("parameters", {}), given),
        *_scalars(content.get("objective", {}), "objective", "Objective", _OBJECTIVE),
        *_options(scenario),
        *_scalars(content["model"], "model", "People at the start", size),
        *_scalars(content.get("initial", {}), "initial", "People at the start", people),
    ]
    return found[:MAX_FIELDS]


def _scalars(table: Mapping[str, Any], place: str, group: str, labels: Mapping[str, str]) -> Iterator[Field]:
    for name, label in labels.items():
        if re.fullmatch(r"[\w-]+", name) and isinstance(table.get(name), int | float | str):
            yield Field(f"{place}.{name}", group, label, str(table[name]))


def _limits(scenario: Scenario) -> Iterator[Field]:
    for key, text in limit_texts(scenario.content).items():
        ending = ", at the end" * ("at_end" in key)
        if limit := bounded(text, scenario):
            yield Field(key, "Limits", limit.title + ending, limit.bound, *limit.at("\0").split("\0"))
        else:
            yield Field(key, "Limits", f"limit{ending}", text)


def _dated(parameters: Mapping[str, Any], names: Mapping[str, str]) -> Iterator[Field]:
    for name, label in names.items():
        if isinstance(table := parameters[name], Mapping):
            place, jumps = f"parameters.{name}", table.get("changes", {})
            yield from _scalars(table, place, "Parameters", {"value": f"{label} at first"})
            yield from _scalars(
                jumps, f"{place}.changes", "Parameters", {n: f"{label} from {n}" for n in jumps}
            )


def _options(scenario: Scenario) -> Iterator[Field]:
    content, text = scenario.content, scenario.labels.text
    rules = {key: cost_title(label, scenario) if "cost" in key else label for key, label in _RULES.items()}
    for kind, word in (("levels", "Level"), ("measures", "Measure"), ("controls", "Control")):
        for i, option in enumerate(content.get(kind, ())):
            name = text(option["name"]) if kind == "controls" else option["name"]
            place, group = f"{kind}[{i}]", f"{word}: {name}"
            yield from _scalars(option, place, group, rules)
            for effect, label in (
                ("set", "{} becomes"),
                ("scale", "{} times"),
                ("contacts", "{} contacts times"),
            ):
                table = option.get(effect, {})
                yield from _scalars(
                    table,
                    f"{place}.{effect}",
                    group,
                    {n: label.format(n if effect == "contacts" else text(n)) for n in table},
                )


def rewritten(text: str, changes: Mapping[str, float | str]) -> str:
    """The text with new values, and its comments and layout as they were. A number may come as text."""
    for key, given in changes.items():
        value, content = _typed(given, key), parse_toml(text)
        if changed(content, {key: value}) != content:
            document = tomlkit.parse(text)
            # tomlkit can drop a space from a line that it only passes through, so those are put back.
            written = dict(zip(tomlkit.dumps(document).split("\n"), text.split("\n"), strict=False))
            change_in_place(document, key, value)
            text = "\n".join(written.get(line, line) for line in tomlkit.dumps(document).split("\n"))
    return text


def _typed(given: float | str, key: str) -> float | str:
    if not isinstance(given, str):
        return given
    if not given.strip():
        raise InputError("is empty. Give a value.", key)
    value = parsed(given)
    return value if type(value) in (int, float) and abs(value) < 1e300 else given.strip()
