"""The saved fit, format 1, and a scenario that starts from one."""

from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field, ValidationError

from epiplan.epidemic.draws import Draws
from epiplan.epidemic.scenario import Fitted, Scenario
from epiplan.epidemic.schema import MAX_DRAWS, Amount, Date, Observation, Section
from epiplan.fitting.observations import measured
from epiplan.hybrid.errors import InputError

Json = dict[str, Any]
_Draw = dict[str, Amount]


class _Series(Section):
    model_config = ConfigDict(extra="ignore")
    quantity: str
    kind: str
    days: list[float]
    model_units: list[float | None]


class _Saved(Section):
    """The part of a saved fit that planning reads."""

    model_config = ConfigDict(extra="ignore")
    start: Date
    last_date: Date
    fixed: _Draw
    best: _Draw
    draws: Annotated[list[_Draw], Field(min_length=1, max_length=MAX_DRAWS)]
    fresh: Annotated[list[_Draw], Field(max_length=MAX_DRAWS)]
    series: list[_Series]


def fixed_numbers(scenario: Scenario, estimated: Json) -> dict[str, float]:
    """The parameters that a fit took as given."""
    model = scenario.model
    used = frozenset().union(*(each.rate.names for each in model.spread(live=False)))
    numbers = model.parameters.numbers
    free = {key for name in estimated if name not in model.states for key in scenario.inputs.targets(name)}
    return {name: float(value) for name, value in numbers.items() if name in used and name not in free}


def starting_from(scenario: Scenario, content: Any) -> Scenario:
    try:
        saved = _Saved.model_validate(content)
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError("is not as epiplan fit writes it. Run that again with --out.", place) from None
    if saved.start != scenario.calendar.start:
        message = f"the fit is for a plan that starts on {saved.start}, not {scenario.calendar.start}."
        raise InputError(f"{message} Run epiplan fit again.", "start")
    for draw in (saved.best, *saved.draws):
        if missing := [state for state in scenario.model.states if state not in draw]:
            raise InputError(f"the fit has no compartment {missing[0]}. Run epiplan fit again.", "draws")
    now = fixed_numbers(scenario, saved.best)
    if moved := [name for name, value in saved.fixed.items() if now.get(name, value) != value]:
        scenario.folder.warnings.append(
            f"{', '.join(moved)} changed after the fit was made. Consider fitting again."
        )
    seen = {}
    for each in saved.series:
        if len(each.days) == len(each.model_units) and each.kind in ("occupancy", "new", "cumulative"):
            spec = Observation.model_validate({"file": "", "quantity": each.quantity, "kind": each.kind})
            seen[measured(scenario, spec, "series")] = (
                np.array(each.days),
                np.array(each.model_units, dtype=float),
            )
    draws = Draws(tuple(saved.draws), tuple(saved.fresh))
    return scenario.with_fit(Fitted(saved.best, draws, scenario.calendar.day(saved.last_date) + 1, seen))
