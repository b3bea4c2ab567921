"""What a fit took as given, in numbers, so that a scenario can tell when it has moved away from its fit."""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from epiplan.formulas.program import evaluate
from epiplan.hybrid.problem import TIME
from epiplan.scenario.file.calendar import Period
from epiplan.scenario.history import in_force
from epiplan.scenario.model.equations import slopes
from epiplan.scenario.model.inputs import initially
from epiplan.scenario.scenario import Scenario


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
    for name in options.resting:
        values[name] = np.array([float(each[name]) for each in chosen])
    values |= {name: values[lag.action] for name, lag in options.lags.items()}
    change = slopes(model.states, model.transfers)
    rates = evaluate(list(change.values()), values)
    return {state: float(np.nan_to_num(np.mean(x))) for state, x in zip(change, rates, strict=True)}
