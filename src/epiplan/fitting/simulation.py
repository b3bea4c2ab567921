"""The model run over the observed past, for many sets of unknowns at once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from epiplan.fitting.observations import Evidence, Observed
from epiplan.formulas.expression import ZERO, Expr, symbol
from epiplan.formulas.program import Array, evaluate, rows
from epiplan.hybrid.replay import Replay
from epiplan.hybrid.timeline import Timeline
from epiplan.scenario.model.inputs import initially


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
    def __init__(
        self, evidence: Evidence, odes: Mapping[str, Expr] | None = None, accuracy: float = 1e-6
    ) -> None:
        """`odes` take the place of the model's own."""
        scenario, series = evidence.scenario, evidence.series
        self._inputs, self._first, self.states = scenario.inputs, evidence.first, scenario.model.states
        counts = {f"@{i}": each.reporting * each.formula for i, each in enumerate(series) if each.counted}
        formulas = [
            symbol(f"@{i}") if each.counted else each.reporting * each.formula
            for i, each in enumerate(series)
        ]
        self._formulas = [*formulas, *(each.reporting for each in series)]
        odes = {name: (odes or scenario.problem.odes)[name] for name in self.states} | counts
        self._initial = [symbol(initially(name)) if name in self.states else ZERO for name in odes]
        problem = replace(scenario.problem, odes=odes, initial=dict(zip(odes, self._initial, strict=True)))
        self._replay = Replay(problem, accuracy=accuracy)
        self._timeline = Timeline(problem, evidence.decisions, evidence.since)

    def start(self, given: Mapping[str, Array]) -> tuple[Array, dict[str, Array]]:
        """The first state, and all inputs. A run that starts with more people than there are is NaN."""
        count = len(next(iter(given.values())))
        values = self._inputs.completed(given, count)
        state = rows(evaluate(self._initial, values), count)
        state[:, ~(state >= 0).all(axis=0)] = np.nan
        return state, values

    def between(
        self, state: Array, values: Mapping[str, Array], first: int, last: int
    ) -> tuple[Array, Array, Array]:
        """The states, what each series sees, and its reported share, by day from `first` through `last`."""
        count = state.shape[1]
        shape = (last - first + 1, count)
        states, seen = np.empty((len(state), *shape)), np.empty((len(self._formulas), *shape))
        for stretch in self._timeline.stretches(Fraction(first), Fraction(last)):
            days = range(-(-stretch.start // 1), stretch.end // 1 + 1)
            times = np.unique([float(stretch.start), *days, float(stretch.end)])
            inputs, whole = {**values, **stretch.inputs}, times == np.floor(times)
            path = self._replay.advance(state, inputs, times)
            state, inside = path[:, -1], times[whole].astype(int) - first
            states[:, inside] = path[:, whole]
            found = evaluate(self._formulas, self._replay.values(path[:, whole], inputs, times[whole]))
            seen[:, inside] = rows(found, len(inside), count)
        return states, seen[: len(seen) // 2], seen[len(seen) // 2 :]

    def run(self, given: Mapping[str, Array], last: int) -> History:
        states, counts, reporting = self.between(*self.start(given), self._first, last)
        return History(
            self._first, dict(zip(self.states, states, strict=False)), list(counts), list(reporting)
        )
