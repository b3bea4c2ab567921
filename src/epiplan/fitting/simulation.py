"""The model run over the observed past, for many sets of unknowns at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from epiplan.fitting.observations import Observed
from epiplan.formulas.expression import ZERO, symbol
from epiplan.formulas.program import Array, evaluate, rows
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.replay import Replay
from epiplan.hybrid.timeline import Timeline
from epiplan.scenario.model.inputs import initially
from epiplan.scenario.scenario import Scenario


@dataclass(frozen=True)
class History:
    """By day since `first`, and by run. A count's entry in `seen` is its running total."""

    first: int
    states: dict[str, Array]
    seen: list[Array]
    reporting: list[Array]

    def expected(self, index: int, series: Observed) -> Array:
        """The mean of each of a series' rows, by row and run."""
        seen = self.seen[index]
        return seen[series.ends - self.first] - series.counted * seen[series.starts - self.first]


class PastSimulator:
    """`decisions` are what was in force from the day `since`. Before that and after them, the baseline is."""

    def __init__(
        self, scenario: Scenario, series: Sequence[Observed], decisions: Plan, since: int, first: int
    ) -> None:
        self._inputs, self._first, self._states = scenario.inputs, first, scenario.model.states
        counts = {f"@{i}": each.reporting * each.formula for i, each in enumerate(series) if each.counted}
        self._formulas = [
            symbol(f"@{i}") if each.counted else each.reporting * each.formula
            for i, each in enumerate(series)
        ]
        self._formulas += [each.reporting for each in series]
        odes = {name: scenario.problem.odes[name] for name in self._states} | counts
        self._initial = [symbol(initially(name)) if name in self._states else ZERO for name in odes]
        problem = replace(scenario.problem, odes=odes, initial=dict(zip(odes, self._initial, strict=True)))
        self._replay, self._timeline = Replay(problem, accuracy=1e-6), Timeline(problem, decisions, since)

    def run(self, given: Mapping[str, Array], last: int) -> History:
        """A run that starts with more people than there are comes out as NaN."""
        count = len(next(iter(given.values())))
        values = self._inputs.completed(given, count)
        state = rows(evaluate(self._initial, values), count)
        state[:, ~(state >= 0).all(axis=0)] = np.nan
        shape = (last - self._first + 1, count)
        states, seen = np.empty((len(state), *shape)), np.empty((len(self._formulas), *shape))
        for stretch in self._timeline.stretches(Fraction(self._first), Fraction(last)):
            times = np.unique(
                [
                    float(stretch.start),
                    *range(-(-stretch.start // 1), stretch.end // 1 + 1),
                    float(stretch.end),
                ]
            )
            inputs, whole = {**values, **stretch.inputs}, times == np.floor(times)
            path = self._replay.advance(state, inputs, times)
            state, days = path[:, -1], times[whole].astype(int) - self._first
            states[:, days] = path[:, whole]
            found = evaluate(self._formulas, self._replay.values(path[:, whole], inputs, times[whole]))
            seen[:, days] = rows(found, len(days), count)
        counts, reporting = np.split(seen, 2)
        return History(
            self._first, dict(zip(self._states, states, strict=False)), list(counts), list(reporting)
        )
