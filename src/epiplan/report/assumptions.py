"""What a scenario takes for granted, as tables of text."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from epiplan.report.numbers import figure
from epiplan.scenario.scenario import Scenario

Row = tuple[str, str]
_LONGEST_LIST = 40


@dataclass(frozen=True)
class Listing:
    title: str
    rows: list[Row]
    note: str = ""


def assumptions(scenario: Scenario) -> list[Listing]:
    """Every key of the scenario as it was written, with presets spelt out as flows."""
    content, model = scenario.content, scenario.model
    flows = [
        (f"{each.source or 'outside'} → {each.to or 'outside'}", spelt(each.rate)) for _, each in model.flows
    ]
    options = [
        (each["name"], spelt({key: value for key, value in each.items() if key != "name"}) or "no effect")
        for each in (*content.get("levels", ()), *content.get("measures", ()), *content.get("controls", ()))
    ]
    fitted = "As written. The fit replaces what it estimated." if scenario.fitted else ""
    drawn = "As written. Each draw replaces some of them." if scenario.variants else ""
    listings = [
        Listing("Schedule and limits", list(_frame(scenario))),
        Listing(
            "Levels, measures and controls" if scenario.spec.controls else "Levels and measures",
            options,
            "set replaces a parameter; scale multiplies it.",
        ),
        Listing("Flows", flows, "People a day."),
        Listing(
            "Compartments",
            [(x, scenario.labels.text(x)) for x in model.compartments if scenario.labels.has(x)],
        ),
        Listing("Estimates", list(_estimates(scenario)), "From the fit, with 90% intervals."),
        Listing("Parameters", _labelled(scenario, content.get("parameters", {})), fitted or drawn),
        Listing("People at the start", list(_people(scenario)), fitted),
        Listing("Groups", _rows(content.get("groups", {}))),
        Listing("Uncertainty", list(_uncertainty(scenario))),
        Listing("Fit", list(_fit(scenario))),
        Listing("Files read", [(name, "") for name in dict.fromkeys(p.name for p in scenario.folder.used)]),
    ]
    return [each for each in listings if each.rows]


def spelt(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key} = {_nested(each)}" for key, each in value.items())
    if isinstance(value, list):
        more = f", and {len(value) - _LONGEST_LIST:,} more" if len(value) > _LONGEST_LIST else ""
        return ", ".join(map(_nested, value[:_LONGEST_LIST])) + more
    if isinstance(value, bool):
        return "yes" if value else "no"
    return figure(value, 6) if isinstance(value, int | float) else str(value)


def _nested(value: Any) -> str:
    if isinstance(value, list) and len(value) == 1:
        return _nested(value[0])
    return f"({spelt(value)})" if isinstance(value, Mapping | list) else spelt(value)


def _rows(table: Mapping[str, Any]) -> list[Row]:
    return [(key, spelt(value)) for key, value in table.items()]


def _labelled(scenario: Scenario, table: Mapping[str, Any]) -> list[Row]:
    return [(scenario.labels.with_name(key), value) for key, value in _rows(table)]


def _frame(scenario: Scenario) -> Iterator[Row]:
    if scenario.calendar.start is not None:
        yield "start", scenario.calendar.spoken(0)
    yield from _rows(scenario.content.get("schedule", {}))
    limits = scenario.spec.limits
    yield from (("always", text) for text in limits.always)
    yield from (("at the end", text) for text in limits.at_end)
    if limits.max_cost is not None:
        yield "budget", f"{spelt(limits.max_cost)} {scenario.labels.cost_unit}".strip()
    if limits.recover_by is not None:
        yield "recover_by", spelt(limits.recover_by)
    yield "minimize", scenario.spec.objective.minimize
    if discount := scenario.spec.objective.discount_per_year:
        yield "discount_per_year", spelt(discount)


def _people(scenario: Scenario) -> Iterator[Row]:
    yield "population", figure(float(sum(scenario.model.population.sizes)))
    yield from _labelled(scenario, scenario.content.get("initial", {}))


def _estimates(scenario: Scenario) -> Iterator[Row]:
    for name, (value, low, high) in scenario.fitted.estimates.items() if scenario.fitted else ():
        yield scenario.labels.with_name(name), f"{figure(value)} ({figure(low)} to {figure(high)})"


def _fit(scenario: Scenario) -> Iterator[Row]:
    if scenario.fitted:
        last = scenario.calendar.iso(scenario.fitted.until - 1)
        yield from _rows({**scenario.content.get("fit", {}), "last_date": last})


def _uncertainty(scenario: Scenario) -> Iterator[Row]:
    if count := len(scenario.variants):
        yield "draws", f"{count:,}; the limits must hold in {count - scenario.may_fail:,}"
        written = dict(scenario.content.get("uncertainty", {}))
        if not isinstance(draws := written.pop("draws", 0), int):
            yield "from", spelt(draws)
        yield from _rows(written)
