"""A check that no flow can take people from an empty compartment, or has no value at the start.

It tries sample states, times, options and draws, so that the fault is reported against the flow. A fault
that it misses is still caught: the verifier holds every compartment at or above zero.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from epiplan.formulas.program import evaluate
from epiplan.hybrid.problem import TIME
from epiplan.scenario.model.equations import Model, Transfer
from epiplan.scenario.model.inputs import initially
from epiplan.scenario.model.options import Options, action
from epiplan.system.errors import InputError

_SAMPLES = 256
_NEARBY = 1e-3  # The share of the people who are moved at random from the initial state.
_NOISE = 1e-15


def check_flows(model: Model, options: Options, runs: Sequence[Mapping[str, Fraction]], days: float) -> None:
    generator, count = np.random.default_rng(0), max(_SAMPLES, len(runs))
    values: dict[str, Any] = {name: np.resize([float(run[name]) for run in runs], count) for name in runs[0]}
    values[TIME] = times = generator.uniform(0, days, count)
    for name, signal in model.parameters.signals.items():
        stage = np.searchsorted(np.array(signal.times, dtype=float), times, side="right")
        values[name] = np.array(signal.values, dtype=float)[stage]
    level = generator.integers(len(options.levels), size=count)
    for i, option in enumerate(options.all):
        on = level == i if i < len(options.levels) else generator.random(count) < 0.5
        values[action(option)] = values[options.active(option).name] = on.astype(float)
    for control in options.controls:
        values[control.felt] = generator.uniform(float(control.low), float(control.high), count)
    rates = [each.rate for each in model.transfers]
    start = {state: values[initially(state)] for state in model.states}
    for transfer, rate in zip(model.transfers, evaluate(rates, values | start), strict=True):
        if not np.isfinite(rate).all():
            remedy = "Check for a division by zero, such as a length of stay of 0."
            raise InputError(f"the rate has no value for the initial state. {remedy}", transfer.place)
    anywhere, nearby = dict(values), dict(values)
    for group, size in enumerate(model.population.sizes):
        shares = generator.dirichlet(np.ones(len(model.compartments)), count).T
        for name, share in zip(model.compartments, shares, strict=True):
            state = model.population.tagged(name, group)
            anywhere[state] = float(size) * share
            nearby[state] = start[state] + _NEARBY * anywhere[state]
    for state in model.states:
        empty = {state: np.float64(0)}
        _check_source(state, model.transfers, anywhere | empty, float(model.population.total))
        # Far from the start lie states that cannot be reached, such as more deaths in a group than people.
        _check_target(state, model.transfers, nearby | empty, float(model.population.total))


def _check_source(
    state: str, transfers: Sequence[Transfer], values: Mapping[str, Any], people: float
) -> None:
    leaving = [each for each in transfers if each.source == state]
    for transfer, rate in zip(leaving, evaluate([each.rate for each in leaving], values), strict=True):
        if np.any(rate > _NOISE * people):
            raise InputError(
                f"the rate stays above 0 when {state} is empty, which would drain it below zero. "
                f"Make it proportional to {state.partition('[')[0]}.",
                transfer.place,
            )


def _check_target(
    state: str, transfers: Sequence[Transfer], values: Mapping[str, Any], people: float
) -> None:
    entering = [each for each in transfers if each.target == state]
    for transfer, rate in zip(entering, evaluate([each.rate for each in entering], values), strict=True):
        if np.any(rate < -_NOISE * people):
            raise InputError(
                f"the rate can be negative, which would drain {state} below zero. "
                "Check its signs, and that shares add up to 1 at most.",
                transfer.place,
            )
