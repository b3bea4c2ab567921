"""The discrete side of a problem with fixed steps: which mode may come next, and at what cost.

A *memory* is all that the past imposes on the future: recent modes, and for each rule whether its action
is on, how long it must stay on, and what is left of its allowances. Allowances that could no longer be
used up are cut down, so that pasts with the same future share one memory.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiplan.engines.discrete.modes import MAX_MODES, ROUNDING, modes, on_actions_alone
from epiplan.formulas.conditions import relative_excess
from epiplan.formulas.program import FLOATS, Array, Program
from epiplan.hybrid.plan import Plan, Step
from epiplan.hybrid.problem import DURATION, TIME, Grid, Problem, previous

Indices = NDArray[np.int64]
_COUNTERS = 4
_ON, _OWED, _PERIODS, _TOTAL = range(_COUNTERS)
_UNDEFINED = np.finfo(float).max
_MOST_REMEMBERED, _UNSEEN = 4_000_000, -2  # Moves, over all layers; and one not yet worked out.


def objections(problem: Problem) -> list[str]:
    """What keeps a problem from being a walk through an automaton, with states that follow ODEs."""
    states = {each.name for each in problem.states}
    at_boundaries = problem.reward.names.union(*(each.names for each in problem.instantaneous))
    faults = {
        "the steps are not of fixed length": not isinstance(problem.timing, Grid),
        "a state has no ODE": states != set(problem.odes),
        "it has global variables": bool(problem.globals),
        "the reward or an instantaneous constraint depends on a state": not states.isdisjoint(at_boundaries),
        f"the actions are not discrete with at most {MAX_MODES} combinations": modes(problem) is None,
    }
    return [reason for reason, found in faults.items() if found]


@dataclass(frozen=True)
class Moves:
    """From each of some memories (rows) by each mode (columns). `after` is -1 where the move is barred."""

    after: Indices
    cost: Array


class Automaton:
    """Memory 0 is the start. `remembered[d]` names the actions whose values d + 1 steps back matter."""

    def __init__(self, problem: Problem, remembered: Sequence[Collection[str]] = ()) -> None:
        assert isinstance(problem.timing, Grid)
        self.problem, self.times = problem, problem.timing.times
        self.layers = len(self.times) - 1
        self.singular = False
        """Whether some move is barred because its cost or a constraint has no value."""
        self.modes = modes(problem) or []
        self._free = np.arange(len(self.modes))
        self.rest, *self._kept = map(self._index, (problem.rest, *(dict(s.actions) for s in problem.kept)))
        self.values = {
            each.name: np.array([float(mode[each.name]) for mode in self.modes]) for each in problem.choices
        }
        self._constraints = [each for each in problem.instantaneous if not on_actions_alone(problem, each)]
        self._alike = self._representatives(remembered)
        self._durations = [b - a for a, b in pairwise(self.times)]
        self._ticks = min(math.lcm(*(t.denominator for t in self.times)), 2**60 // math.ceil(self.times[-1]))
        self._slack = self.times[-1] / 10**12  # What the verifier forgives in a time.
        self._seen = [*self.values, *map(previous, self.values), *problem.signals, TIME, DURATION]
        self._reward = Program([problem.reward], self._seen).bind(FLOATS, problem.parameters)
        self._befores = np.unique(self._alike[0])
        self._costs = self._step_costs()
        self._rows = np.array([self._opening()], dtype=np.int64)
        self._ids = {self._rows[0].tobytes(): 0}
        self._known: dict[int, Indices] = {}
        self.budget = math.inf if problem.min_reward is None else -float(problem.min_reward)
        self.budget += ROUNDING * abs(self.budget)
        self.least = np.zeros(self.layers + 1)
        """After so many steps, no way on to an end costs less."""
        for layer in reversed(range(self.layers)):
            onward = self._costs[layer].min() + self.least[layer + 1]
            self.least[layer] = min(onward, 0.0) if self.may_end(layer) else onward

    def may_end(self, steps: int) -> bool:
        return steps == self.layers or (self.problem.earliest and steps >= max(len(self._kept), 1))

    def _index(self, mode: dict[str, Fraction]) -> int:
        if mode not in self.modes:
            self.modes.append(mode)
        return self.modes.index(mode)

    def _representatives(self, remembered: Sequence[Collection[str]]) -> list[Indices]:
        """For each depth, the first mode that agrees with each mode on what matters from that depth on."""
        named = self.problem.reward.names.union(*(each.names for each in self._constraints))
        depths = [set(each) for each in remembered] or [set()]
        depths[0] |= {name for name in self.values if previous(name) in named}
        alike = []
        for depth in range(len(depths)):
            names = sorted(set().union(*depths[depth:]))
            first: dict[tuple[Fraction, ...], int] = {}
            keys = [tuple(mode[name] for name in names) for mode in self.modes]
            alike.append(np.array([first.setdefault(key, i) for i, key in enumerate(keys)]))
        return alike

    def _step_costs(self) -> list[Array]:
        """By layer, mode before and mode: the cost, infinite where an instantaneous constraint bars it."""
        problem, tables = self.problem, []
        values: dict[str, Any] = dict(self.values)
        values |= {previous(name): column[self._befores, None] for name, column in self.values.items()}
        shape, shared = (len(self._befores), len(self.modes)), dict[bytes, Array]()
        for layer, (time, duration) in enumerate(zip(self.times, self._durations, strict=False)):
            values |= {name: np.float64(signal.at(time)) for name, signal in problem.signals.items()}
            values |= {TIME: np.float64(time), DURATION: np.float64(duration)}
            with np.errstate(all="ignore"):
                cost = np.zeros(shape) - self._reward([values[name] for name in self._seen])[0]
            allowed = np.zeros(shape, dtype=bool)
            allowed[:, self._kept[layer] if layer < len(self._kept) else self._free] = True
            for each in self._constraints if layer >= len(self._kept) else ():
                excess = relative_excess(
                    each.condition, {**problem.parameters, **values}, problem.tolerance_floor
                )
                allowed &= excess <= problem.tolerance
                self.singular |= bool(np.any(excess >= _UNDEFINED))
            self.singular |= not np.isfinite(cost[allowed]).all()
            table = np.where(allowed & np.isfinite(cost), cost, np.inf)
            tables.append(shared.setdefault(table.tobytes(), table))
        # On a common binary grid sums are exact, so schedules that differ only in order cost the same.
        largest = max((abs(each[np.isfinite(each)]).max(initial=0.0) for each in shared.values()), default=0)
        unit = 2.0 ** (math.frexp(largest * self.layers)[1] - 52)
        for table in shared.values():
            table[:] = np.floor(table / unit) * unit
        return tables

    def _count(self, duration: Fraction) -> int:
        return math.floor(duration * self._ticks)

    def _opening(self) -> list[int]:
        row = [int(alike[self.rest]) for alike in self._alike]
        for rule in self.problem.rules:
            total = min(rule.max_total or Fraction(0), self.times[-1])
            row += [0, 0, min(rule.max_periods or 0, self.layers), self._count(total + self._slack)]
        return row

    def history(self, memories: Indices) -> Indices:
        """For each memory, the modes 1, 2, ... steps back, as far as they matter."""
        return self._rows[memories, : len(self._alike)]

    def recent(self, path: Sequence[int]) -> Indices:
        """A path's last mode and the history before it, as one row."""
        depth = len(self._alike) + 1
        return np.array([[*path[: -depth - 1 : -1], *[self.rest] * depth][:depth]])

    def recent_by_move(self, memories: Indices) -> Indices:
        """Such rows for each memory and each mode that may follow it."""
        count = len(self.modes)
        return np.column_stack(
            [np.tile(np.arange(count), len(memories)), self.history(memories).repeat(count, 0)]
        )

    def forgetting(self, memories: Indices, rules: Collection[int]) -> Indices:
        """The memories as they would be had some rules, given by number, been ignored from the start."""
        if not rules:
            return memories
        known, place = np.unique(memories, return_inverse=True)
        rows = self._rows[known]
        for rule in rules:
            rows[:, self._counters(rule)] = self._rows[0, self._counters(rule)]
        return self._interned(rows)[place]

    def _counters(self, rule: int) -> slice:
        first = len(self._alike) + _COUNTERS * rule
        return slice(first, first + _COUNTERS)

    def moves(self, layer: int, memories: Indices, ignored: Collection[int] = ()) -> Moves:
        """Ignoring rules only admits more plans."""
        cost = self._costs[layer][np.searchsorted(self._befores, self._rows[memories, 0])]
        known = None if ignored else self._known_moves(layer)
        after = np.full(cost.shape, _UNSEEN) if known is None else known[memories]
        which, mode = np.nonzero(after == _UNSEEN)
        if len(which):
            after[which, mode] = self.chosen(layer, memories[which], mode, ignored).after
            if known is not None:
                known[memories] = after
        return Moves(after, cost)

    def _known_moves(self, layer: int) -> Indices | None:
        """By memory and mode, since passes ask for the same moves again and again. None if too many."""
        if len(self._rows) * len(self.modes) * self.layers > _MOST_REMEMBERED:
            self._known.clear()
            return None
        known = self._known.get(layer, np.empty((0, len(self.modes)), np.int64))
        if new := len(self._rows) - len(known):
            known = self._known[layer] = np.vstack([known, np.full((new, len(self.modes)), _UNSEEN)])
        return known

    def chosen(self, layer: int, memories: Indices, mode: Indices, ignored: Collection[int] = ()) -> Moves:
        """One move from each memory."""
        rows, depth = self._rows[memories], len(self._alike)
        cost = self._costs[layer][np.searchsorted(self._befores, rows[:, 0]), mode]
        rows[:, 1:depth] = rows[:, : depth - 1].copy()
        rows[:, 0] = mode
        for column, alike in enumerate(self._alike):
            rows[:, column] = alike[rows[:, column]]
        allowed = np.isfinite(cost)
        for i in range(len(self.problem.rules)):
            if i not in ignored:
                allowed &= self._obey(i, layer, mode, rows[:, self._counters(i)])
        after = np.full(cost.shape, -1)
        after[allowed] = self._interned(rows[allowed])
        return Moves(after, cost)

    def options(self, most: int) -> tuple[Array, list[Indices]] | None:
        """With no rules: the least cost by layer and mode, and by layer the rows of `recent` that occur.

        None if a layer has no move, or more than `most`.
        """
        memories, costs, recent = np.zeros(1, np.int64), [], []
        for layer in range(self.layers):
            if len(memories) * len(self.modes) > most:
                return None
            moves = self.moves(layer, memories, range(len(self.problem.rules)))
            costs.append(moves.cost.min(axis=0, initial=math.inf))
            recent.append(self.recent_by_move(memories)[moves.after.ravel() >= 0])
            memories = np.unique(moves.after[moves.after >= 0])
        return (np.array(costs), recent) if len(memories) else None

    def _obey(self, index: int, layer: int, mode: Indices, counters: Indices) -> NDArray[np.bool_]:
        """Move one rule's counters on by a step, in place. Returns where the rule allows the step."""
        rule, ticks = self.problem.rules[index], self._count(self._durations[layer])
        left = self._count(self.times[-1] - self.times[layer + 1])
        on = self.values[rule.action][mode] != 0
        starts = on & (counters[:, _ON] == 0)
        allowed: NDArray[np.bool_] = on | (counters[:, _OWED] == 0)
        spared = layer == 0 and self.problem.resting.get(rule.action)
        due = 0 if spared else -self._count(self._slack - min(rule.min_duration, self.times[-1]))
        counters[:, _OWED] = on * np.clip(np.where(starts, due, counters[:, _OWED]) - ticks, 0, left)
        counters[:, _ON] = on & bool(rule.max_periods is not None or rule.min_duration)
        if rule.max_periods is not None:
            allowed &= counters[:, _PERIODS] >= starts
            counters[:, _PERIODS] = np.clip(counters[:, _PERIODS] - starts, 0, self.layers - layer - 1)
        if rule.max_total is not None:
            allowed &= counters[:, _TOTAL] >= on * ticks
            counters[:, _TOTAL] = np.clip(counters[:, _TOTAL] - on * ticks, 0, left)
        return allowed | (layer < len(self._kept))

    def _interned(self, rows: Indices) -> Indices:
        keys = np.ascontiguousarray(rows).view(f"V{8 * rows.shape[1]}").ravel().tolist()
        known = len(self._ids)
        ids = np.array([self._ids.setdefault(key, len(self._ids)) for key in keys], dtype=np.int64)
        if len(self._ids) > len(self._rows):
            self._rows = np.resize(self._rows, (2 * len(self._ids), rows.shape[1]))
        self._rows[ids[ids >= known]] = rows[ids >= known]
        return ids

    def plan(self, path: Sequence[int]) -> Plan:
        return Plan(tuple(Step(self._durations[i], self.modes[mode]) for i, mode in enumerate(path)))
