"""The basic reproduction number by the next-generation matrix (Diekmann, Heesterbeek and Metz, 1990).

The flows whose rate contains beta are the new infections. R0 is taken with everybody in the first
compartment, at t = 0, before any dated change, and with no level or measure acting and controls at rest.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from epiplan.formulas.calculus import gradients
from epiplan.formulas.expression import ZERO, Expr, Operand, substitute_all
from epiplan.formulas.program import Array, evaluate, rows
from epiplan.hybrid.problem import TIME
from epiplan.scenario.model.equations import R0_PER_BETA, Model, Transfer, slopes
from epiplan.system.errors import InputError


class NextGeneration:
    def __init__(self, model: Model) -> None:
        transfers = model.spread(live=False)
        infections = [each for each in transfers if R0_PER_BETA in each.rate.names]
        others = [each for each in transfers if R0_PER_BETA not in each.rate.names]
        start: dict[str, Operand] = dict.fromkeys([*model.states, TIME], 0)
        start |= zip(model.population.each(model.compartments[0]), model.population.sizes, strict=True)
        start |= {name: signal.values[0] for name, signal in model.parameters.signals.items()}
        start |= model.parameters.at_rest
        infected = infected_states(model.states, infections, others, start)
        self._size = len(infected)
        entries = generation_entries(model.states, infections, others, infected)
        r0 = model.parameters.meaning("R0", None, live=False)
        *self._entries, self._r0 = substitute_all([*entries, r0], start)

    def per_beta(self, values: Mapping[str, Any], count: int) -> Array:
        """R0 where beta is 1, for `count` sets of parameters. NaN where it has no value."""
        (r0,) = evaluate([self._r0], values)
        with np.errstate(all="ignore"):
            # beta is R0 over the number sought, so this divisor makes it 1; where R0 is 0, any will do.
            unit = self._radius({**values, R0_PER_BETA: np.where(r0 > 0, r0, 1.0)}, count)
        return np.where(r0 > 0, unit, 1.0)

    def check(self, values: Mapping[str, Any]) -> None:
        """Refuse a model in which R0 is not proportional to beta."""
        unit = self.per_beta(values, 1)
        halved = self._radius({**values, R0_PER_BETA: 2 * unit}, 1)
        if not (unit > 0).all() or not np.allclose(2 * halved, evaluate([self._r0], values)[0], rtol=1e-7):
            raise InputError(
                "beta cannot be worked out from R0 for these flows and numbers. Check that the infected "
                "recover and that beta is a factor of each infection rate, or give beta instead.",
                "parameters.R0",
            )

    def _radius(self, values: Mapping[str, Any], count: int) -> Array:
        return spectral_radius(rows(evaluate(self._entries, values), count), self._size)


def generation_entries(
    states: list[str], infections: list[Transfer], others: list[Transfer], infected: list[str]
) -> list[Expr]:
    """The Jacobians of the infected states, row by row: under the infections, and under the other flows."""
    entries = []
    for part in (infections, others):
        change = slopes(states, part)
        found = gradients([change[name] for name in infected], infected)
        entries += [row.get(name, ZERO) for row in found for name in infected]
    return entries


def spectral_radius(entries: Array, size: int) -> Array:
    """Of the next-generation matrix, from those entries by run. NaN where it has none."""
    count = entries.shape[1]
    radius = np.full(count, np.nan)
    if size:
        both = entries.T.reshape(count, 2, size, size)
        usable = np.asarray(np.isfinite(both).all(axis=(1, 2, 3)))
        usable[usable] = np.linalg.slogdet(both[usable, 1]).sign != 0
        generation = np.linalg.solve(-both[usable, 1], both[usable, 0])
        radius[usable] = abs(np.linalg.eigvals(generation)).max(axis=1)
    return radius


def infected_states(
    states: list[str], infections: list[Transfer], others: list[Transfer], start: Mapping[str, Operand]
) -> list[str]:
    """The compartments on a path from being infected to infecting others."""
    susceptible = {each.source for each in infections}
    links = [
        (each.source, each.target) for each in others if susceptible.isdisjoint((each.source, each.target))
    ]
    infectious = {
        name
        for gradient in gradients([each.rate for each in infections], set(states) - susceptible)
        for name, slope in zip(gradient, substitute_all(list(gradient.values()), start), strict=True)
        if slope is not ZERO
    }
    onward = _reached((each.target for each in infections), links)
    backward = _reached(infectious, [(b, a) for a, b in links])
    return [name for name in states if name in onward and name in backward]


def _reached(origins: Iterable[str | None], links: list[tuple[str | None, str | None]]) -> set[str | None]:
    found = set(origins)
    while more := {b for a, b in links if a in found and b is not None} - found:
        found |= more
    return found
