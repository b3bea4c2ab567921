"""The trade-off curve: the best objective for each value of one limit."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from epiplan.api.scenarios import File, Source, load
from epiplan.formulas.expression import substitute
from epiplan.scenario.scenario import Scenario
from epiplan.sweeps.bounds import Bounded, bounded, limit_texts
from epiplan.sweeps.running import PolicyChoice, Watcher, sweep
from epiplan.sweeps.titles import cost_title, key_title
from epiplan.system.errors import InputError, suggestion

_MULTIPLES = (0.5, 0.625, 0.75, 0.875, 1, 1.25, 1.5, 1.75, 2)
_BUDGET = "limits.max_cost"


@dataclass(frozen=True)
class VariedLimit:
    """The key that moves a limit, what to call it on an axis, and its value in the scenario.

    A bound that is not one number, such as beds that are added on a date, is `scaled`: values multiply it.
    """

    key: str
    label: str
    value: float
    scaled: Bounded | None = None


def tradeoff(
    scenario: Source,
    limit: str | None = None,
    values: Iterable[float] | None = None,
    *,
    time_limit: float = 60.0,
    gap: float = 1e-4,
    engine: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    journal: File | None = None,
    progress: Watcher | None = None,
    policy: PolicyChoice = False,
) -> dict[str, list[Any]]:
    """A `sweep` over the bound of one limit. The first column holds the bounds, in rising order.

    `limit` is the limited quantity, such as `"ICU"`, or `"max_cost"`, or a parameter that a bound is made of;
    by default the first limit. `values` are by default nine from half the present bound to twice it.
    For a bound that changes over time or by draw, they are multiples of it.
    """
    loaded = load(scenario)
    moved = varied_limit(loaded, limit)
    bounds = _around(moved) if values is None else list(values)
    try:
        numbers = sorted({float(each) for each in bounds})
    except (TypeError, ValueError):
        raise InputError("must all be numbers, as in 150,200,250.", "values") from None
    tidy, scaled = [int(each) if each.is_integer() else each for each in numbers], moved.scaled
    table = sweep(
        loaded,
        {moved.key: [scaled.at(f"{each} * ({scaled.bound})") for each in tidy] if scaled else tidy},
        time_limit=time_limit,
        gap=gap,
        engine=engine,
        workers=workers,
        scheduler=scheduler,
        journal=journal,
        progress=progress,
        policy=policy,
    )
    del table[moved.key]
    return {f"{moved.key} times" if scaled else moved.key: tidy} | table


def _around(moved: VariedLimit) -> list[float]:
    if not moved.value:
        raise InputError("is 0, which suggests no range. Give the values to try.", moved.key)
    return [moved.value if each == 1 else float(f"{each * moved.value:.3g}") for each in _MULTIPLES]


def varied_limit(scenario: Scenario, name: str | None) -> VariedLimit:
    texts, budget = limit_texts(scenario.content), scenario.spec.limits.max_cost
    keys: dict[str, str] = {}
    for key, text in texts.items():
        limit = bounded(text, scenario)
        for spelling in (*((limit.quantity, limit.name) if limit else ()), text, key):
            keys.setdefault(spelling, key)
    if budget is not None:
        keys |= {"max_cost": _BUDGET, _BUDGET: _BUDGET}
    if name is None and not keys:
        raise InputError("there is no limit to vary. Add one.", "limits", scenario.file)
    name = next(iter(keys)) if name is None else name
    if name in keys:
        key = keys[name]
        return (
            VariedLimit(key, cost_title("budget", scenario), budget or 0.0)
            if key == _BUDGET
            else _bound(scenario, key, texts[key])
        )
    if found := _parameter(scenario, name.removeprefix("parameters.")):
        return found
    raise InputError(f'no limit "{name}". {suggestion(name, keys)}', "limit", scenario.file)


def _parameter(scenario: Scenario, name: str) -> VariedLimit | None:
    value = scenario.spec.parameters.get(name)
    title = key_title(f"parameters.{name}", (), scenario).removeprefix("parameters.")
    return VariedLimit(f"parameters.{name}", title, value) if isinstance(value, float) else None


def _bound(scenario: Scenario, key: str, text: str) -> VariedLimit:
    limit = bounded(text, scenario)
    if limit is not None:
        # Through its parameter, a bound keeps whatever levels and measures do to it, such as adding beds.
        if found := _parameter(scenario, limit.bound):
            return VariedLimit(found.key, f"{limit.label} ({limit.unit or limit.bound})", found.value)
        formula = scenario.model.quantity(limit.bound, key)
        values = {substitute(formula, run).value for run in scenario.runs}
        if len(values) == 1 and (value := values.pop()) is not None:
            return VariedLimit(key, limit.title, float(value))
        return VariedLimit(key, f"{limit.label}, as a multiple of {limit.bound}", 1.0, limit)
    remedy = "Write it with a parameter, and name that as the limit to vary."
    raise InputError(f'"{text}" has no single bound. {remedy}', key, scenario.file)
