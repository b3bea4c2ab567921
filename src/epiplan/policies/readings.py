"""Readings: all that an alert rule may know of the epidemic."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from epiplan.formulas.conditions import comparisons
from epiplan.formulas.expression import ZERO, Expr, total
from epiplan.formulas.parser import mentioned
from epiplan.scenario.file.schema import MAX_READINGS, WatchSpec
from epiplan.scenario.model.names import check_name
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError, located

_FLOW_AVERAGE_DAYS = 7.0  # Daily counts are published as weekly means, since weekends distort them.


@dataclass(frozen=True)
class Watched:
    """A reading as the scenario states it, and its quantity as a formula."""

    spec: WatchSpec
    quantity: Expr
    inflow: bool = False
    """Whether it is the sum of the flows into what is limited, which no formula of the scenario names."""

    @property
    def name(self) -> str:
        return self.spec.name


def watched(scenario: Scenario) -> list[Watched]:
    """Those of `[policy]`; without it, the limited quantities and the flows into them, on time and exact."""
    if scenario.spec.policy is None:
        found = {each.quantity: each for each in reversed(list(_by_default(scenario)))}
        named = {each.name: each for each in reversed(found.values())}
        if not named:
            remedy = 'Add [policy] with watch = [{ name = "...", quantity = "..." }].'
            raise InputError(f"there is no limited quantity to watch. {remedy}", "policy", scenario.file)
        return list(named.values())[:MAX_READINGS]
    readings: list[Watched] = []
    for i, spec in enumerate(scenario.spec.policy.watch):
        with located(file=scenario.file):
            check_name(spec.name, f"policy.watch[{i}].name", {x.name: "used twice" for x in readings})
            quantity = scenario.model.quantity(spec.quantity, f"policy.watch[{i}].quantity")
        readings.append(Watched(spec, quantity))
    return readings


def _by_default(scenario: Scenario) -> Iterator[Watched]:
    model, problem = scenario.model, scenario.problem
    counted = {*model.compartments, *model.rate_names, *(f"total_{name}" for name in model.rate_names)}
    limits = problem.temporal + problem.goals
    sources = [(limit.label, each.left) for limit in limits for each in comparisons(limit.condition)]
    for text, quantity in sources + [(part.text, part.quantity) for part in scenario.parts]:
        names = [name for name in dict.fromkeys(mentioned(text)) if name.partition("[")[0] in counted]
        # A limit may join several comparisons, each about some of its names.
        names = [name for name in names if model.quantity(name, "limits").names & quantity.names]
        if not names:
            continue
        stem = re.sub(r"\W+", "_", "_".join(names)).strip("_")
        sides = [side.strip() for side in re.split(r"[<>]=?|[≤≥]|\band\b|\bor\b", text)]
        written = next((side for side in sides if set(names) <= set(mentioned(side))), text)
        yield Watched(WatchSpec(name=f"{stem}_now"[-200:], quantity=written), quantity)
        inside = {
            state
            for name in names
            if name.partition("[")[0] in model.compartments
            for state in model.quantity(name, "limits").names
        }
        inflow = total(x.rate for x in model.transfers if x.target in inside and x.source not in inside)
        if inflow is not ZERO:
            flow = f"the daily flow into {' and '.join(names)}"
            spec = WatchSpec(name=f"into_{stem}"[:200], quantity=flow, average_days=_FLOW_AVERAGE_DAYS)
            yield Watched(spec, inflow, inflow=True)
