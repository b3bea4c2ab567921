"""A problem around one plan, transcribed by collocation: the states at each node are variables too."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiplan.engines.continuous.clauses import alternatives
from epiplan.engines.smooth.coordinates import Coordinate, smoothed, state_coordinates
from epiplan.engines.smooth.mesh import NODES, SLOPES, Decisions, Mesh
from epiplan.engines.smooth.nlp import LOSS, AtPoints, Indices, SmoothProgram
from epiplan.formulas.conditions import Comparison, Condition, conjuncts, relative_excess
from epiplan.formulas.expression import Expr, substitute_all, symbol, total
from epiplan.formulas.program import Array, evaluate, rows
from epiplan.hybrid.problem import DURATION, TIME, Grid, previous

_WORST, _PEAK = "@worst", "@peak"


@dataclass(frozen=True)
class Limit:
    """The rows that hold one comparison's excess, as a share of `size`, at or below zero."""

    excess: Expr
    size: float
    rows: Indices
    room: Array
    """By row: its bound as a share of `size`, of which a margin is a share in turn."""
    intervals: Indices | None
    """By row, where the comparison depends on the states and holds throughout that interval."""
    at_end: bool


class Collocation:
    """The actions in `free` vary in the steps after the kept ones. The others stay as in `decisions`."""

    def __init__(
        self, mesh: Mesh, decisions: Decisions, free: Collection[str], check: Callable[[], None]
    ) -> None:
        self.mesh, self.problem, self.program = mesh, mesh.problem, SmoothProgram()
        self.limits: list[Limit] = []
        self.reference = mesh.replayed(decisions, NODES, 1e-5, check)
        self.usable = all(np.isfinite(self.reference[name]).all() for name in self.problem.odes)
        if not self.usable:
            return
        paths = {name: self.reference[name][mesh.first :] for name in self.problem.odes}
        self._coordinates = state_coordinates(self.problem, paths)
        self._actions = {
            each.name: self._action(each.name, each.bounds, decisions, free) for each in self.problem.choices
        }
        self._nodes = self._node_columns(paths)
        self._steps = self._step_columns()
        self._dynamics()
        check()
        for each in self.problem.instantaneous:
            self._impose(
                each.condition, {name: x[len(self.problem.kept) :] for name, x in self._steps.items()}
            )
        for each in self.problem.temporal:
            self._throughout(each.condition, {})
        for each in self.problem.goals:
            self._impose(each.condition, self._at_end(), at_end=True)
        self._allowances()
        self._objective()

    def _action(
        self, name: str, bounds: tuple[float, float], decisions: Decisions, free: Collection[str]
    ) -> AtPoints:
        column, (low, high) = AtPoints.fixed(decisions[name]), bounds
        if name in free and low < high:
            size = high - low if high - low < np.inf else float(abs(column.value).max()) or 1.0
            coordinate = self._coordinates[name] = Coordinate(low if low > -np.inf else 0.0, size)
            inputs = [key for key, (action, _) in self.mesh.sources.items() if action == name]
            self._coordinates |= dict.fromkeys([previous(name), *inputs], coordinate)
            steps = slice(len(self.problem.kept), -1)
            start = coordinate.of(column.value[steps])
            column.index[steps] = self.program.variables(start, coordinate.of(low), coordinate.of(high))
        return column

    def _node_columns(self, paths: Mapping[str, Array]) -> dict[str, AtPoints]:
        """By interval and node, from the first free interval. Values are natural, and the start's."""
        mesh, columns = self.mesh, {TIME: AtPoints.fixed(self.reference[TIME][self.mesh.first :])}
        for name, path in paths.items():
            inner = self.program.variables(self._coordinates[name].of(path[:, 1:]))
            columns[name] = AtPoints(np.column_stack([[-1, *inner[:-1, -1]], inner]), path)
        across = np.repeat(np.arange(mesh.first, len(mesh.starts))[:, None], len(NODES), axis=1)
        columns |= {name: AtPoints.fixed(values[across]) for name, values in mesh.signals.items()}
        return columns | {
            name: self._actions[action][steps[across]] for name, (action, steps) in mesh.sources.items()
        }

    def _step_columns(self) -> dict[str, AtPoints]:
        assert isinstance(self.problem.timing, Grid)
        moments, mesh = self.problem.timing.times, self.mesh
        times, steps = np.array(moments, dtype=float), np.arange(len(moments) - 1)
        columns = {TIME: AtPoints.fixed(times[:-1]), DURATION: AtPoints.fixed(np.diff(times))}
        columns |= {
            name: AtPoints.fixed([x.at(t) for t in moments[:-1]]) for name, x in self.problem.signals.items()
        }
        for name, column in self._actions.items():
            columns[name], columns[previous(name)] = column[steps], column[steps - 1]
        opening = abs(mesh.starts[:, None] - times[:-1]).argmin(axis=0)
        for name in self.problem.odes:
            index = np.concatenate([np.full(mesh.first, -1), self._nodes[name].index[:, 0]])
            columns[name] = AtPoints(index[opening], self.reference[name][opening, 0])
        return columns

    def _at_end(self) -> dict[str, AtPoints]:
        return {name: each[[self.mesh.closing - self.mesh.first], -1] for name, each in self._nodes.items()}

    def _add(
        self, formulas: Sequence[Expr], columns: Mapping[str, AtPoints], targets: Indices, factors: Any
    ) -> None:
        """Add natural formulas at flat columns."""
        self._add_scaled(self._scaled(formulas, columns), columns, targets, factors)

    def _scaled(self, formulas: Sequence[Expr], columns: Mapping[str, AtPoints]) -> list[Expr]:
        smooth = smoothed(formulas, self._coordinates, _values(columns))
        return substitute_all(
            smooth, {name: x.natural(symbol(name)) for name, x in self._coordinates.items()}
        )

    def _add_scaled(
        self, formulas: Sequence[Expr], columns: Mapping[str, AtPoints], targets: Indices, factors: Any
    ) -> None:
        scaled = {
            name: AtPoints(x.index, self._coordinates[name].of(x.value)) if name in self._coordinates else x
            for name, x in columns.items()
        }
        self.program.add_block(formulas, scaled, targets, factors)

    def _dynamics(self) -> None:
        """On each interval, the cubic through a state's values has the ODE's slope at the later nodes."""
        names, inner = list(self.problem.odes), {name: _flat(x[:, 1:]) for name, x in self._nodes.items()}
        targets = []
        for name in names:
            column = self._nodes[name]
            offsets = np.zeros((len(column.index), len(SLOPES)))
            offsets[0] = -SLOPES[:, 0] * self._coordinates[name].of(column.value[0, 0])
            targets.append(own := self.program.rows(offsets, offsets))
            self.program.add_linear(own[:, :, None], column.index[:, None, 1:], SLOPES[:, 1:])
            self.program.add_linear(own[1:], column.index[1:, :1], SLOPES[:, 0])
        slopes = self._scaled(list(self.problem.odes.values()), inner)
        rates = [self._coordinates[name].rate(symbol(name), x) for name, x in zip(names, slopes, strict=True)]
        lengths = np.repeat(self.mesh.lengths[self.mesh.first :], len(SLOPES))
        self._add_scaled(rates, inner, np.column_stack([each.ravel() for each in targets]), -lengths[:, None])

    def _throughout(self, condition: Condition, extra: Mapping[str, AtPoints]) -> None:
        """At every node, but only once where neighbouring nodes see the same."""
        names = sorted(frozenset().union(*(c.excess.names for each in alternatives(condition) for c in each)))
        count = self._nodes[TIME].index.size
        columns = {name: _flat(x) for name, x in self._nodes.items()} | {
            name: x[[0] * count] for name, x in extra.items()
        }
        seen = np.array(
            [np.where(columns[n].index < 0, columns[n].value, columns[n].index + 0.5j) for n in names]
        )
        new = (
            np.flatnonzero(np.append(True, (seen[:, 1:] != seen[:, :-1]).any(axis=0)))
            if names
            else np.zeros(1, np.int64)
        )
        dynamic = not self.problem.odes.keys().isdisjoint(names) and not extra
        intervals = self.mesh.first + new // len(NODES) if dynamic else None
        self._impose(condition, {name: x[new] for name, x in columns.items()}, intervals)

    def _impose(
        self,
        condition: Condition,
        columns: Mapping[str, AtPoints],
        intervals: Indices | None = None,
        at_end: bool = False,
    ) -> None:
        for each, points in _chosen(condition, columns):
            here = {name: x[points] for name, x in columns.items()}
            if self._as_bounds(each, here):
                continue
            left, right = abs(rows(evaluate([each.left, each.right], _values(here)), len(points)))
            fixed = [
                side
                for side, x in ((right, each.right), (left, each.left))
                if x.names.isdisjoint(self._coordinates)
            ]
            bound = fixed[0] if fixed else np.minimum(left, right)
            size = float(bound.max() or np.nan_to_num(np.maximum(left, right), posinf=0).max() or 1.0)
            own = self.program.rows(0.0 if each.relation == "==" else -np.inf, np.zeros(len(points)))
            self._add([each.excess], here, own[:, None], 1 / size)
            where = None if intervals is None else intervals[points]
            room = bound / size * (each.relation != "==")
            if where is not None and each.excess.names.isdisjoint(self.mesh.sources):
                # Until a free step takes effect nothing can be changed, and for a while after it only little.
                sway = self.mesh.sway(here[TIME].value)
                self.program.most[own[sway == 0]], room = np.inf, room * sway
            self.limits.append(
                Limit(each.excess, size, own, room, where, at_end and _WORST not in each.excess.names)
            )

    def _as_bounds(self, each: Comparison, columns: Mapping[str, AtPoints]) -> bool:
        """Hold an action to a number by its own bounds, which Ipopt meets exactly."""
        name, program = each.left.name, self.program
        if (
            name not in self._coordinates
            or name in self.problem.odes
            or not each.right.names.isdisjoint(self._coordinates)
        ):
            return False
        index = columns[name].index
        value = self._coordinates[name].of(
            np.broadcast_to(evaluate([each.right], _values(columns))[0], index.shape)
        )
        if each.relation != ">=":
            np.minimum.at(program.upper, index, np.maximum(value, program.lower[index]))
        if each.relation != "<=":
            np.maximum.at(program.lower, index, np.minimum(value, program.upper[index]))
        return True

    def _over_steps(self, formula: Expr, most: float) -> None:
        size, count = abs(most) or 1.0, len(self._steps[TIME].index)
        own = self.program.rows(-np.inf, np.array([most / size]))
        self._add([formula], self._steps, np.repeat(own, count)[:, None], 1 / size)
        self.limits.append(Limit(formula, size, own, np.array([abs(most) / size]), None, False))

    def _allowances(self) -> None:
        """The budget, and the time that rules allow. Their other parts are left to rounding."""
        if self.problem.min_reward is not None:
            self._over_steps(-self.problem.reward, -float(self.problem.min_reward))
        for rule in self.problem.rules:
            if rule.max_total is not None and rule.action in self._coordinates:
                spent = sum(step.duration * step.actions[rule.action] for step in self.problem.kept)
                self._over_steps(symbol(rule.action) * symbol(DURATION), float(max(rule.max_total, spent)))

    def _extra(self, name: str, value: float, size: float) -> AtPoints:
        self._coordinates[name] = Coordinate(0.0, size)
        return AtPoints(self.program.variables(np.array([value / size])), np.array([value]))

    def _objective(self) -> None:
        """Each peak is a variable above its term, and the worst of several groups one above their sums."""
        objective, end, sums = self.problem.objective, self._at_end(), []
        for i, (final, peaks) in enumerate(objective.groups):
            names = [f"{_PEAK}{i}.{j}" for j in range(len(peaks))]
            for name, term in zip(names, peaks, strict=True):
                highest = float(np.max(evaluate([term], _values(self._nodes))[0]))
                end[name] = self._extra(name, highest, abs(highest) or 1.0)
                self._throughout(Comparison(term, "<=", symbol(name)), {name: end[name]})
            sums.append(total([final, *map(symbol, names)]))
        value, count = float(np.max(rows(evaluate(sums, _values(end)), 1))), len(self._steps[TIME].index)
        cost = -objective.cost_weight * self.problem.reward
        size = abs(value) + self._cost_size(cost)
        self.loss_size = size if 0 < size < np.inf else 1.0
        # So scaled, a step's decisions weigh about as much as the barrier on their bounds.
        self.loss_size /= count
        if sums[1:]:
            end[_WORST] = self._extra(_WORST, value, abs(value) or 1.0)
            for each in sums:
                self._impose(Comparison(each, "<=", symbol(_WORST)), end)
        self._add([symbol(_WORST) if sums[1:] else sums[0]], end, np.array([[LOSS]]), 1 / self.loss_size)
        self._add([cost], self._steps, np.full((count, 1), LOSS), 1 / self.loss_size)

    def _cost_size(self, cost: Expr) -> float:
        """The start's cost or, if that is far less, a hundredth of the cost of doing everything."""
        values, shape = _values(self._steps), self._steps[TIME].index.shape
        utmost = values | {
            name: self._coordinates[name].offset + self._coordinates[name].size
            for name in self._actions
            if name in self._coordinates
        }
        now, most = (
            float(np.nansum(abs(np.broadcast_to(evaluate([cost], x)[0], shape)))) for x in (values, utmost)
        )
        return max(now, most / 100 if most < np.inf else 0.0)

    def decisions(self, point: Array) -> dict[str, Array]:
        """What a point of the program decides."""
        found = {}
        for name, column in self._actions.items():
            found[name], free = column.value.copy(), column.index >= 0
            if free.any():
                y = np.clip(point, self.program.lower, self.program.upper)[column.index[free]]
                found[name][free] = self._coordinates[name].offset + self._coordinates[name].size * y
        return found

    def snapped(self, point: Array, within: float) -> Array:
        """An interior-point method never quite reaches a bound."""
        lower, upper = self.program.lower, self.program.upper
        return np.where(point < lower + within, lower, np.where(point > upper - within, upper, point))


def _values(columns: Mapping[str, AtPoints]) -> dict[str, Any]:
    return {name: each.value for name, each in columns.items()}


def _flat(column: AtPoints) -> AtPoints:
    return AtPoints(column.index.ravel(), column.value.ravel())


def _chosen(condition: Condition, columns: Mapping[str, AtPoints]) -> Iterator[tuple[Comparison, Indices]]:
    """The comparisons to impose, and where. Of an `or`, the alternative that the start comes closest to."""
    values, count = _values(columns), len(columns[TIME].index)

    def moves(each: Comparison) -> Any:
        return np.any(
            [np.zeros(count, bool), *(columns[name].index >= 0 for name in each.excess.names)], axis=0
        )

    def shortfall(each: Comparison) -> Any:
        excess = relative_excess(each, values)
        return np.where(moves(each), excess, np.where(excess > 1e-12, np.inf, -np.inf))

    for part in conjuncts(condition):
        ways = alternatives(part)
        nearest = np.argmin([np.max([shortfall(each) for each in way], axis=0) for way in ways], axis=0)
        for i, way in enumerate(ways):
            for each in way:
                if len(points := np.flatnonzero((nearest == i) & moves(each))):
                    yield each, points
