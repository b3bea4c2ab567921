"""What a fit took as given, in numbers, so that a scenario can tell when it has moved away from its fit."""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from epiplan.formulas.program import evaluate
from epiplan.hybrid.problem import TIME
from epiplan.scenario.file.calendar import Period
from epiplan.scenario.model.equations import slopes
from epiplan.scenario.model.inputs import initially
from epiplan.scenario.model.options import action
from epiplan.scenario.scenario import Scenario

Choice = tuple[str, frozenset[str]]


def fixed_numbers(
    scenario: Scenario, best: Mapping[str, float], estimated: Collection[str] = ()
) -> dict[str, float]:
    """The parameters and initial values that were not `estimated`."""
    model, inputs = scenario.model, scenario.inputs
    used = frozenset().union(*(each.rate.names for each in model.spread(live=False)))
    found = inputs.flattened({name: value for name, value in best.items() if name not in model.states})
    numbers = {k: float(x) for k, x in model.parameters.numbers.items() if k in used and k not in found}
    values = inputs.completed(found, 1)
    for name in model.compartments[1:]:
        if name not in estimated:
            people = (float(values[initially(state)][0]) for state in model.population.each(name))
            numbers[f"initial.{name}"] = sum(people)
    return numbers


def in_force(scenario: Scenario, periods: Sequence[Period], day: float) -> Choice:
    found = next((each for each in periods if each.start_day <= day < each.end_day), None)
    return (
        (found.level, frozenset(found.measures)) if found else (scenario.options.levels[0].name, frozenset())
    )


def mean_slopes(
    scenario: Scenario, best: Mapping[str, float], periods: Sequence[Period], first: int, last: int
) -> dict[str, float]:
    """How fast the best state would change, on average over the fitted days.

    It stands for the flows, formulas, contacts, past changes and effects of options, however written.
    """
    model, options, days = scenario.model, scenario.options, np.arange(first, last + 1) + 0.5
    values: dict[str, Any] = {name: float(x) for name, x in scenario.inputs.resolved(best).items()}
    values |= {state: values[initially(state)] + 1 for state in model.states} | {TIME: days}
    for name, signal in model.parameters.signals.items():
        values[name] = np.array([float(signal.at(Fraction(day))) for day in days])
    chosen = [in_force(scenario, periods, day) for day in days]
    for option in options.all:
        on = np.array([option.name in (level, *measures) for level, measures in chosen], dtype=float)
        values[action(option)] = values[options.active(option).name] = on
    change = slopes(model.states, model.transfers)
    rates = evaluate(list(change.values()), values)
    return {state: float(np.nan_to_num(np.mean(x))) for state, x in zip(change, rates, strict=True)}


def history_doubt(scenario: Scenario, periods: Sequence[Period] | None) -> str | None:
    """A warning if the kept `periods` are not what the scenario's fit took to have been in force."""
    if scenario.fitted is None:
        return None
    assumed, until = scenario.fitted.history, float(scenario.fitted.until)
    if periods is None:
        forgotten = "The fit was told what was in force, but this plan decides those days anew. Add --keep."
        return forgotten if assumed else None
    ends = {0.0, *(day for each in (*assumed, *periods) for day in (each.start_day, each.end_day))}
    for day in sorted(each for each in ends if each < min(until, periods[-1].end_day) - 1e-6):
        if in_force(scenario, assumed, day + 1e-6) != in_force(scenario, periods, day + 1e-6):
            return (
                f"From {scenario.calendar.spoken(day)}, the kept plan is not what the fit took to be "
                "in force. Fit again with the same --keep."
            )
    return None
