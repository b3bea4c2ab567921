"""What the axes and columns of a sweep are called, in the scenario's labels."""

from collections.abc import Sequence
from typing import Any

from epiplan.scenario.scenario import Scenario
from epiplan.sweeps.bounds import bounded, limit_texts


def key_title(key: str, values: Sequence[Any], scenario: Scenario) -> str:
    """What a varied key is called. A limit whose bound varies goes by what it limits."""
    text, labels = limit_texts(scenario.content).get(key), scenario.labels
    section, _, name = key.partition(".")
    limit = bounded(text, scenario) if text and not any(isinstance(each, str) for each in values) else None
    if limit:
        return limit.title
    if section in ("parameters", "initial") and labels.has(name):
        title = labels.text(name) + " at the start" * (section == "initial")
        return f"{title} ({labels.unit(name)})" if labels.unit(name) else title
    return cost_title("budget", scenario) if key == "limits.max_cost" and labels.cost_unit else key


def cost_title(title: str, scenario: Scenario) -> str:
    return f"{title} ({scenario.labels.cost_unit})" if scenario.labels.cost_unit else title


def part_title(name: str, scenario: Scenario) -> str:
    """A term of the objective, such as `integral(deaths)`."""
    part = next((each for each in scenario.parts if each.name == name), None)
    if part is None or not scenario.labels.has(part.text):
        return name
    when = {"integral": "summed over the plan", "final": "at the end"}.get(part.kind, "at the peak")
    return f"{scenario.labels.text(part.text)}, {when}"


def aim_title(scenario: Scenario) -> str:
    written = " ".join(scenario.spec.objective.minimize.split())
    return cost_title(written, scenario) if written == "cost" else part_title(written, scenario)
