"""The saved fit, format 1, and a scenario that starts from one."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field, ValidationError

from epiplan.data.remarks import printable
from epiplan.fitting.assumptions import fixed_numbers, mean_slopes
from epiplan.fitting.diagnosis import PAST_HISTORY
from epiplan.fitting.observations import measured
from epiplan.scenario.drift import Drift, Walk, correction, step_of
from epiplan.scenario.file.calendar import Period
from epiplan.scenario.file.schema import (
    MAX_DAYS,
    MAX_DRAWS,
    MAX_NUMBER,
    Amount,
    Date,
    Observation,
    Positive,
    Section,
)
from epiplan.scenario.model.draws import Draws
from epiplan.scenario.periods import MAX_PERIODS
from epiplan.scenario.revisions import added_states, warn_if_outdated
from epiplan.scenario.scenario import Fitted, Scenario
from epiplan.system.errors import InputError, located

Json = dict[str, Any]
_Draw = dict[str, Amount]
_MAX_CUTS = 100
_DAMAGED = "is not as epiplan fit writes it. Run that again with --out."


class _Series(Section):
    model_config = ConfigDict(extra="ignore")
    quantity: str
    kind: str
    days: list[float]
    model_units: list[float | None]


class _Estimate(Section):
    value: float
    low: float
    high: float


class _Period(Section):
    start_day: float
    end_day: float
    level: str
    measures: list[str]
    controls: dict[str, float] = Field(default_factory=dict)


class _Premises(Section):
    first_date: Date
    sizes: list[float]
    in_force: Annotated[list[_Period], Field(max_length=MAX_PERIODS)]
    slopes: dict[str, float]


class _Walk(Section):
    model_config = ConfigDict(extra="ignore")
    min: Amount
    max: Positive
    step: _Estimate


class _Drift(Section):
    parameters: Annotated[dict[str, _Walk], Field(min_length=1)]
    cuts: Annotated[list[int], Field(min_length=1, max_length=_MAX_CUTS)]
    inputs: dict[str, list[Annotated[float, Field(ge=-MAX_NUMBER, le=MAX_NUMBER)]]]


class _Saved(Section):
    """The part of a saved fit that planning reads."""

    model_config = ConfigDict(extra="ignore")
    start: Date
    last_date: Date
    estimates: dict[str, _Estimate]
    fixed: _Draw
    premises: _Premises | None = None
    best: _Draw
    draws: Annotated[list[_Draw], Field(min_length=1, max_length=MAX_DRAWS)]
    fresh: Annotated[list[_Draw], Field(max_length=MAX_DRAWS)]
    series: list[_Series]
    warnings: list[str] = Field(default_factory=list)
    drift: _Drift | None = None


def starting_from(scenario: Scenario, content: Any) -> Scenario:
    if isinstance(content, dict) and "periods" in content:
        raise InputError("is a plan, not a fit. Give the file that epiplan fit --out wrote.")
    try:
        saved = _Saved.model_validate(content)
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(_DAMAGED, place) from None
    if saved.start != scenario.calendar.start:
        message = f"the fit is for a plan that starts on {saved.start}, not {scenario.calendar.start}."
        raise InputError(f"{message} Run epiplan fit again.", "start")
    empty = dict.fromkeys(added_states(scenario, content), 0.0)
    for draw in (saved.best, *saved.draws, *saved.fresh):
        draw.update(empty | draw)
        if missing := [state for state in scenario.model.states if state not in draw]:
            raise InputError(f"the fit has no compartment {missing[0]}. Run epiplan fit again.", "draws")
    seen = {}
    for each in saved.series:
        if len(each.days) == len(each.model_units) and each.kind in ("occupancy", "new", "cumulative"):
            spec = Observation.model_validate({"file": "", "quantity": each.quantity, "kind": each.kind})
            seen[measured(scenario, spec, "series")] = (
                np.array(each.days),
                np.array(each.model_units, dtype=float),
            )
    premises = saved.premises
    history = premises.in_force if premises else []
    drift = _attached(scenario, saved, saved.drift) if saved.drift else None
    fit = Fitted(
        saved.best,
        Draws(tuple(saved.draws), tuple(saved.fresh)),
        scenario.calendar.day(saved.last_date) + 1,
        seen,
        {name: (each.value, each.low, each.high) for name, each in saved.estimates.items()},
        premises.sizes if premises else (),
        [Period(p.start_day, p.end_day, p.level, tuple(p.measures), controls=p.controls) for p in history],
        drift,
        [printable(each) for each in saved.warnings if not each.startswith(PAST_HISTORY)],
    )
    fitted = scenario.with_fit(fit)
    outdated = warn_if_outdated(fitted, content, "fit", "Run epiplan fit again.")
    if not outdated and (moved := _moved(scenario, saved, fit)):
        scenario.folder.warnings.append(f"{moved} changed after the fit was made. Consider fitting again.")
    return fitted


def _attached(scenario: Scenario, saved: _Saved, given: _Drift) -> Drift:
    """The fit's drift, with its further inputs added to each of the draws."""
    draws, walks = (saved.best, *saved.draws, *saved.fresh), []
    for name, each in given.parameters.items():
        with located(f"drift.parameters.{name}"):
            inputs = tuple(scenario.inputs.targets(name))
            plain = set(inputs) <= scenario.model.parameters.numbers.keys()
            if (
                not plain
                or each.min >= each.max
                or not each.step.value >= 0
                or any(name not in x for x in draws)
            ):
                raise InputError(_DAMAGED)
        walks.append(Walk(name, inputs, each.min, each.max, each.step.value))
    drift, end = Drift(tuple(walks), tuple(given.cuts)), max(scenario.calendar.day(saved.last_date) + 1, 0)
    if given.cuts != sorted({0, *given.cuts}) or (given.cuts[0], given.cuts[-1]) != (0, end):
        raise InputError(_DAMAGED, "drift.cuts")
    steered = (*drift.names, *scenario.model.states)
    needed = [correction(name, piece) for name in steered for piece in range(len(given.cuts) - 1)]
    for name in (*needed, *map(step_of, given.parameters)):
        if len(values := given.inputs.get(name, [])) != len(draws):
            raise InputError(_DAMAGED, "drift.inputs")
        for draw, value in zip(draws, values, strict=True):
            draw[name] = value
    return drift


def _moved(scenario: Scenario, saved: _Saved, fit: Fitted) -> str:
    """What the fit took as given and the scenario now says otherwise."""

    def differences(then: Mapping[str, float], now: Mapping[str, float]) -> list[str]:
        return [k for k, x in then.items() if not math.isclose(now.get(k, x), x, rel_tol=1e-9, abs_tol=1e-9)]

    named = differences(saved.fixed, fixed_numbers(scenario, saved.best))
    if named or saved.premises is None:
        return ", ".join(named)
    first, last = int(scenario.calendar.day(saved.premises.first_date)), int(fit.until) - 1
    if not 0 <= last - first <= MAX_DAYS:
        raise InputError(_DAMAGED, "premises.first_date")
    now = mean_slopes(scenario, saved.best, fit.history, first, last)
    return "The flows during the fitted days" if differences(saved.premises.slopes, now) else ""
