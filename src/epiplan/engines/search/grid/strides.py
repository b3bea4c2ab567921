"""The way from one cut to the next: a few steps, along every sequence of modes, with no merging between.

Each cut gives away up to a cell, so cuts are made only as often as branching demands.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epiplan.engines.discrete.automaton import Indices
from epiplan.engines.search.grid.axes import COST
from epiplan.engines.search.motion.stepper import Stage, Stepper
from epiplan.formulas.program import Array

_BRANCHING = 12  # The most sequences of modes from a node to the next cut, on average.
_LONGEST = 32  # Steps.


@dataclass(frozen=True)
class Leaves:
    """Where the sequences that keep the limits end."""

    boxes: Array
    memory: Indices
    origin: Indices
    added: Array
    """The least loss on the way, with the objective's final terms if the plan's end is on it."""


@dataclass(frozen=True)
class _Step:
    """A move is numbered by its memory's row and its mode."""

    rows: Indices
    """By memory, or -1."""
    allowed: NDArray[np.bool_]
    """By mode and row."""
    after: Indices
    cost: Array
    stage: Stage


class Stride:
    """From nodes with any of `memories`. It ends at the layer `end`, or else where branching demands."""

    def __init__(
        self, stepper: Stepper, first: int, end: int | None, memories: Indices, ignored: Collection[int]
    ) -> None:
        self._stepper, self.first, automaton = stepper, first, stepper.automaton
        self._memories, self._terms = memories, (list(ignored), stepper.schedule.revision)
        self._steps: list[_Step] = []
        shares = np.full(len(memories), 1 / len(memories))
        for layer in range(first, end or min(first + _LONGEST, automaton.layers)):
            moves = automaton.moves(layer, memories, ignored)
            row, mode = np.nonzero(moves.after >= 0)
            if self._steps and not end and shares[row].sum() > _BRANCHING:
                break
            rows = np.full(memories.max(initial=0) + 1, -1)
            rows[memories] = np.arange(len(memories))
            stage = stepper.stage(layer, automaton.recent_by_move(memories))
            self._steps.append(
                _Step(rows, (moves.after >= 0).T.copy(), moves.after.ravel(), moves.cost.ravel(), stage)
            )
            memories, place = np.unique(moves.after[row, mode], return_inverse=True)
            shares = np.bincount(place, shares[row])
        self.end, self.branching, self.reached = first + len(self._steps), float(shares.sum()), memories

    def serves(self, memories: Indices, ignored: Collection[int]) -> bool:
        same = self._terms == (list(ignored), self._stepper.schedule.revision)
        return same and bool(np.isin(memories, self._memories).all())

    def leaves(self, boxes: Array, memory: Indices, accuracy: float) -> Leaves:
        stepper, automaton, names = self._stepper, self._stepper.automaton, self._stepper.system.names
        origin, added = np.arange(len(memory)), np.zeros(len(memory))
        live, objective = origin, automaton.problem.objective
        for layer, step in enumerate(self._steps, self.first + 1):
            rows = step.rows[memory]
            mode, parent = np.divmod(np.flatnonzero(step.allowed.take(rows, axis=1)), len(rows) or 1)
            move = rows[parent] * len(step.allowed) + mode
            if automaton.problem.lags:
                order = np.argsort(step.stage.drives[move], kind="stable")
                parent, move = parent[order], move[order]
            moved = stepper.move(
                step.stage, boxes, live[parent], step.stage.drives[move], accuracy, alone=True
            )
            boxes, cost, valid = moved.states, step.cost[move], ~(moved.margin > 0)
            loss = added[parent] + objective.cost_weight * cost + (0.0 if moved.gain is None else moved.gain)
            if COST in names:
                boxes[:, names.index(COST) :: len(names)] += cost[:, None]
                valid &= ~(boxes[:, names.index(COST)] + automaton.least[layer] > automaton.budget)
            if objective.terms and stepper.schedule.past_the_end(layer) > stepper.schedule.past_the_end(
                layer - 1
            ):
                loss += stepper.system.total(np.maximum(moved.value, stepper.system.least_values))
            live = np.flatnonzero(valid)
            origin, added, memory = origin[parent[live]], loss[live], step.after[move[live]]
        return Leaves(boxes.take(live, axis=0), memory, origin, added)
