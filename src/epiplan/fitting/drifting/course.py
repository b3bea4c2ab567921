"""The model run from knot to knot, while parameters change and the observed compartments are jostled.

A jolt is an extra rate of growth. It stands for chance and for what the model lacks, and lets an occupancy
follow its counts. The people come from the rest of their group in proportion, so none are made or lost.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from epiplan.engines.discrete.automaton import Indices
from epiplan.fitting.observations import Evidence
from epiplan.fitting.simulation import PastSimulator
from epiplan.formulas.expression import Expr, symbol, total
from epiplan.formulas.program import Array
from epiplan.scenario.drift import Walk
from epiplan.scenario.model.equations import R0_PER_BETA, Model

_ACCURACY = 1e-4  # Far below the noise of any count.


def jolt_of(state: str) -> str:
    return f"{state}@jolt"


@dataclass(frozen=True)
class Course:
    """The last axis of each array is the run."""

    states: Array
    """By state and knot. The running totals of counts follow the model's own states."""
    daily: Array
    """By series and day: an occupancy as the day begins, or the count of the day."""
    reporting: Array


class Runner:
    def __init__(self, evidence: Evidence, walks: Sequence[Walk]) -> None:
        scenario, series = evidence.scenario, evidence.series
        model, self._inputs = scenario.model, scenario.inputs
        seen = frozenset().union(*(each.formula.names for each in series if not each.counted))
        pool = model.population.each(model.compartments[0])
        self.jolted = [state for state in model.states if state in seen and state not in pool]
        self.simulator = PastSimulator(
            evidence, _jostled(model, scenario.problem.odes, self.jolted), _ACCURACY
        )
        self._counted = np.array([each.counted for each in series])[:, None, None]
        ends = {key: np.array([(w.low + w.high) / 2, w.high]) for w in walks for key in w.inputs}
        divisor = self._inputs.completed(ends, 2).get(R0_PER_BETA, np.ones(2))
        self._moves_beta = not np.isclose(divisor[0], divisor[1], rtol=1e-9)

    def during(self, values: Mapping[str, Array], changing: Mapping[str, Array], i: int) -> dict[str, Array]:
        """All inputs from knot `i` to the next. R0 keeps its meaning where a length of illness drifts."""
        now = {**values, **{name: path[i] for name, path in changing.items()}}
        if self._moves_beta:
            now[R0_PER_BETA] = self._inputs.completed(now, len(now[R0_PER_BETA]))[R0_PER_BETA]
        return now

    def run(
        self, state: Array, values: Mapping[str, Array], changing: Mapping[str, Array], knots: Indices
    ) -> Course:
        """From `state` on the first knot. `changing` has parameters and jolts, by knot and run."""
        states, daily, reporting = [state], [], []
        for i, (first, last) in enumerate(pairwise(knots.tolist())):
            path, seen, shares = self.simulator.between(
                states[-1], self.during(values, changing, i), first, last
            )
            states.append(path[:, -1])
            daily.append(np.where(self._counted, np.diff(seen, axis=1), seen[:, :-1]))
            reporting.append(shares[:, :-1])
        return Course(
            np.stack(states, axis=1), np.concatenate(daily, axis=1), np.concatenate(reporting, axis=1)
        )


def _jostled(model: Model, odes: Mapping[str, Expr], jolted: Sequence[str]) -> dict[str, Expr]:
    found = {state: odes[state] for state in model.states}
    for group in model.groups:
        members = [model.population.tagged(name, group) for name in model.compartments]
        gains = {state: symbol(jolt_of(state)) * symbol(state) for state in members if state in jolted}
        share = total(gains.values()) / total(map(symbol, members))
        for state in members if gains else ():
            found[state] += gains.get(state, 0) - share * symbol(state)
    return found
