"""The rules that are searched: stages in order of strictness, and thresholds on one weighted sum of readings.

A point of the search holds the logarithms of the thresholds, how far each moves by the end, and the weights.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epiplan.formulas.program import Array
from epiplan.policies.rules import AlertStage, Clause, clause
from epiplan.policies.simulation.moves import follows
from epiplan.scenario.model.options import Options

_DIGITS, _HALVES_BELOW = 2, 20
_SLIGHT = 0.02  # A term that is less than this share of the rest is left out.
_LARGEST_LOG = 60.0
_BEYOND = 1e3  # A logarithm that stands for a threshold that is never met; its negative, always.
_SPREADS = 0.3, 0.3, 0.3  # At first: of a threshold's logarithm, of its move, and of a weight.


@dataclass(frozen=True)
class Ladder:
    """The first of `stages` is the baseline. With no `sizes` the thresholds are fixed, one for each stage."""

    options: Options
    stages: tuple[AlertStage, ...]
    readings: tuple[str, ...]
    sign: int
    """1 where a higher first reading is worse, and -1 where a lower one is."""
    span: tuple[float, float]
    """The days of the first and the last decision."""
    sizes: tuple[float, ...] = ()
    """The usual size of each reading."""

    @cached_property
    def _gates(self) -> list[tuple[int, tuple[str, ...]]]:
        """For each threshold, strictest first: its stage, and the levels from which it applies."""
        gates: list[tuple[int, tuple[str, ...]]] = []
        for k in range(len(self.stages) - 1, 0, -1):
            above = tuple(dict.fromkeys(each.level for each in self.stages[k:]))
            below = tuple(each.name for each in self.options.levels if each.name not in above)
            # A rule can tell only the present level, so a stage that just adds measures has one threshold.
            two_way = self.sizes and self.stages[k - 1].level not in above
            gates += [(k, below), (k, above)] if two_way else [(k, ())]
        return gates

    @property
    def coefficients(self) -> list[str]:
        count = len(self._gates) * (2 if self.sizes else 1) + len(self.readings) - 1
        return [f"k[{i}]" for i in range(count)]

    @property
    def stricter(self) -> Array:
        """The direction in which all thresholds trip sooner."""
        return np.where(np.arange(len(self.coefficients)) < len(self._gates), -1.0, 0.0)

    @property
    def spread(self) -> Array:
        count = len(self._gates)
        return np.repeat(_SPREADS, [count, count * bool(self.sizes), len(self.readings) - 1])

    def widened(self, sizes: dict[str, float]) -> "Ladder":
        """This simple ladder with all the readings, and with thresholds that move."""
        readings = (*self.readings, *(name for name in sizes if name not in self.readings))
        return replace(self, readings=readings, sizes=tuple(sizes[name] for name in readings))

    def point(self, logs: Array, move: float = 0.0) -> Array:
        """The point with a logarithm for each stage, strictest first, and the first reading alone."""
        thresholds = logs[[len(self.stages) - 1 - k for k, _ in self._gates]]
        moves = [move] * len(thresholds) if self.sizes else []
        return np.array([*thresholds, *moves, *[0.0] * (len(self.readings) - 1)])

    def skipping(self, point: Array) -> Iterator[Array]:
        """For each stage below the strictest: the point at which the next one comes as soon as it does."""
        stages, count = np.array([k for k, _ in self._gates]), len(self._gates)
        for k in range(1, len(self.stages) - 1):
            own, above, new = np.flatnonzero(stages == k), np.flatnonzero(stages == k + 1), point.copy()
            new[own], new[count + own] = point[above].max(), point[count + above].mean()
            yield new

    @property
    def simplifications(self) -> list[tuple[int, float]]:
        """Entries of a point, each with a value that would make the rule shorter."""
        count = len(self._gates)
        ends = [(i, end) for end in (_BEYOND, -_BEYOND) for i in reversed(range(count))]
        return ends + [(i, 0.0) for i in reversed(range(count, len(self.coefficients)))]

    def decoded(self, points: Array, rounded: bool) -> Array:
        """The coefficients of each row of `points`, as a column."""
        count, (first, last), x = len(self._gates), self.span, points.T
        tidy = _rounded if rounded else np.asarray
        shares = x[2 * count :] * (abs(x[2 * count :]) > _SLIGHT * rounded)
        # Thresholds grow with the sum, or a change of weight would be of no use without a change in each.
        scale = 1 + np.maximum(shares, 0).sum(axis=0)
        start = scale * np.exp(self.sign * np.clip(x[:count], -_LARGEST_LOG, _LARGEST_LOG))
        free = abs(x[:count]) < _BEYOND / 2
        thresholds = np.where(free, tidy(start), self.sign * np.copysign(np.inf, x[:count]))
        if not self.sizes:
            return thresholds
        moves = np.clip(x[count : 2 * count], -_LARGEST_LOG, _LARGEST_LOG)
        moves = moves * free * (abs(moves) > _SLIGHT * rounded)
        slopes = start * np.expm1(self.sign * moves) / (last - first or 1.0)
        weights = shares * (self.sizes[0] / np.array(self.sizes[1:]))[:, None]
        return np.vstack([thresholds, tidy(slopes), tidy(weights)])

    def clauses(self, values: Array | None = None) -> tuple[Clause, ...]:
        """With the coefficients `values` written in, or else left open."""
        names, count = self.coefficients, len(self._gates)
        given: Sequence[str | float] = names if values is None else values.tolist()
        weights = given[len(given) - len(self.readings) + 1 :]
        index = self.readings[0] + "".join(map(_term, weights, self.readings[1:]))
        elapsed = f"(t - {self.span[0]:g})" if self.span[0] else "t"
        found: list[Clause] = []
        gates: dict[tuple[int, str], tuple[str, ...]] = {}
        for i, (k, sources) in enumerate(self._gates):
            threshold = _number(given[i]) + (_term(given[count + i], elapsed) if self.sizes else "")
            when = (
                ""
                if given[i] == -self.sign * np.inf
                else f"{index} {'>=' if self.sign > 0 else '<='} {threshold}"
            )
            if given[i] != self.sign * np.inf:
                gates[k, when] = () if (k, when) in gates else sources
        for (k, when), sources in gates.items():
            found += heading_for(self.options, self.stages[k], when, [*self.readings, *names], sources)
        return *found, *(x for x in heading_for(self.options, self.stages[0]) if x.stage != self.stages[0])


def heading_for(
    options: Options,
    goal: AlertStage,
    when: str = "",
    names: Sequence[str] = (),
    sources: tuple[str, ...] = (),
) -> tuple[Clause, ...]:
    """Clauses that want a stage. Where `next` bars it, they want the first level on the way there."""
    routes: dict[AlertStage, list[str]] = {}
    for name in sources or [each.name for each in options.levels]:
        routes.setdefault(goal._replace(level=_first_hop(options, name, goal.level)), []).append(name)
    if list(routes) == [goal]:
        return (clause(goal, sources, when, names),)
    return tuple(clause(stage, levels, when, names) for stage, levels in routes.items())


def _first_hop(options: Options, start: str, goal: str) -> str:
    levels = {each.name: each for each in options.levels}
    hops, waiting = {start: start}, deque([start])
    while waiting:
        here = waiting.popleft()
        for name in (x for x in levels if x not in hops and follows(levels[here], levels[x])):
            hops[name] = name if here == start else hops[here]
            waiting.append(name)
    return hops.get(goal, goal)


def _rounded(values: Array) -> Array:
    unit = 10.0 ** (np.floor(np.log10(np.where(values == 0, 1, abs(values)))) + 1 - _DIGITS)
    # From 10 to 11 is a tenth, which is too coarse a step for a threshold.
    unit = np.where(abs(values) < _HALVES_BELOW * unit, unit / 2, unit)
    return np.asarray(np.round(values / unit) * unit)


def _number(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


def _term(factor: str | float, name: str) -> str:
    if isinstance(factor, str):
        return f" + {factor} * {name}"
    return f" {'-' if factor < 0 else '+'} {_number(abs(factor))} * {name}" if factor else ""
