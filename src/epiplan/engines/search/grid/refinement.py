"""Passes over ever finer grids.

A pass keeps only the cells that the one before cannot rule out. That is a smaller share as the gap closes, so
once the cells are fine enough to matter, each pass is quicker than the last.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from epiplan.engines.discrete.automaton import Indices
from epiplan.engines.run import Run
from epiplan.engines.search.grid.axes import Axes
from epiplan.engines.search.grid.cutting import AHEAD, Unbounded, cut
from epiplan.engines.search.grid.strides import Stride
from epiplan.engines.search.grid.sweep import Prospects, Sweep
from epiplan.engines.search.motion.stepper import COARSEST, Stepper
from epiplan.engines.search.motion.system import NO_BOUND
from epiplan.engines.search.pace import Pace
from epiplan.formulas.program import Array

_FINEST_LEVEL = 14
_ERRORS_IN_A_CELL = 200  # An integration step's error stays this far below a cell's side.
_SLIGHT_WORK, _FINE = 30_000, 1e-7  # After a pass of so few nodes times steps, accuracy costs little.
_MOST_MOVES = 2000  # Memories times modes in a layer. With more, the coarse passes ignore the rules.
_STALLED = 0.2  # A pass that closes a smaller share of the gap is held back by the rules that it ignores.
_IDLE, _MOST_IDLE = 0.02, 3  # After so many passes in a row that close less, something else holds it back.
_TOO_COARSE = 2  # So many passes may well show nothing.
_TIME_SHARE, _MEMORY_SHARE = 0.93, 0.7
_BULGE = 1.6  # A layer may be this much wider than those after it can be on average.
_LEAF_BYTES = 120  # While a layer is being built.
_PATIENCE = 100  # A box may need this many times the steps that a plan needs.


class _TooManyMemories(Exception):
    pass


class Refinement:
    def __init__(self, run: Run, points: Stepper, axes: Axes) -> None:
        self._run, self._axes = run, axes
        self._stepper = replace(
            points, system=axes.system, patience=_PATIENCE * max(points.steps_per_leg, 10)
        )
        self.prospects = self._whole = Prospects(math.inf, -math.inf)
        """Of the last pass, and of the last that kept all plans better than the best known."""
        self._level, self._idle, self._ignored = 0, 0, list[int]()
        self._slight = False
        self._strides: dict[int, Stride] = {}

    def refine(self) -> bool:
        """Make one pass, raising the run's floor as it goes. Returns whether a further one could do more."""
        run, before = self._run, self.prospects.floor
        try:
            try:
                self.prospects = self._sweep()
            except _TooManyMemories:
                self._ignored, self._strides = list(range(len(run.problem.rules))), {}
                self.prospects = self._sweep()
        except Unbounded:
            return False
        floor, cutoff = self.prospects.floor, min(self.prospects.dropped, run.cutoff)
        self._whole = self.prospects if cutoff == run.cutoff else self._whole
        gap = cutoff - before if cutoff < math.inf else abs(floor)
        if self._ignored and floor - before <= _STALLED * gap < math.inf and before > -math.inf:
            self._ignored = self._ignored[(len(self._ignored) + 1) // 2 :]
        else:
            self._level += 1
            idle = floor <= NO_BOUND or floor - before <= _IDLE * gap < math.inf
            self._idle = self._idle + 1 if idle and self._level > _TOO_COARSE and not self._slight else 0
        return floor < cutoff and self._level <= _FINEST_LEVEL and self._idle < _MOST_IDLE

    def _sweep(self) -> Prospects:
        run, automaton, room = self._run, self._stepper.automaton, self._run.settings.memory_mb * 2**20
        cutoff = run.cutoff
        if run.problem.objective.kind == "reward":
            cutoff = min(cutoff, math.nextafter(automaton.budget, math.inf))
        accuracy = min(
            _FINE if self._slight else COARSEST, self._axes.sides[0] / 2**self._level / _ERRORS_IN_A_CELL
        )
        sweep = Sweep(self._stepper, self._axes, self.prospects, self._level, self._ignored, cutoff, accuracy)
        pace = Pace(lambda: run.remaining, _TIME_SHARE, automaton.layers, _MEMORY_SHARE * room)

        def widest(fitting: float) -> int:
            return int(min(fitting, _BULGE * pace.widest(sweep.layer, sweep.work, sweep.bytes)))

        while not sweep.done:
            stride = self._stride(sweep.layer, np.flatnonzero(np.bincount(sweep.nodes.memory)))
            fitting = (1 - _MEMORY_SHARE) * room / _LEAF_BYTES / max(stride.branching, 1)
            sweep.advance(stride, partial(widest, fitting))
            if sweep.floor > NO_BOUND:
                over_budget = run.problem.objective.kind == "reward" and sweep.floor > automaton.budget
                run.raise_floor(math.inf if over_budget else sweep.floor)
        self._slight = sweep.work < _SLIGHT_WORK and self._level > _TOO_COARSE
        return sweep.prospects()

    def _stride(self, layer: int, memories: Indices) -> Stride:
        """Every pass cuts at the same layers as the first."""
        known, stepper = self._strides.get(layer), self._stepper
        if known is None or not known.serves(memories, self._ignored):
            crowded = len(memories) * len(stepper.automaton.modes) > _MOST_MOVES
            if crowded and self.prospects.level < 0 and not self._ignored and self._run.problem.rules:
                raise _TooManyMemories
            known = self._strides[layer] = Stride(
                stepper, layer, known.end if known else None, memories, self._ignored
            )
        return known

    def ahead(self, steps: int, states: Mapping[str, Array], cost: Array, memory: Indices) -> Array | None:
        """For single states after so many steps, the least loss to come. None between cuts."""
        prospects, axes = self._whole, self._axes
        if (known_loss := prospects.losses_ahead.get(steps)) is None:
            return None
        boxes = axes.of_points(states, cost)
        axes.in_cells(boxes, prospects.level)
        size, known = len(axes.sides), self._stepper.automaton.forgetting(memory, prospects.ignored)
        boxes[:, size:] = boxes[:, :size] = np.nan_to_num(boxes[:, size:], posinf=0.0, neginf=0.0)
        ahead = np.full(len(cost), math.inf)
        try:
            pieces = cut(
                boxes, size, prospects.level, np.zeros(len(cost)), known, math.inf, known_loss, known
            )
        except Unbounded:
            return None
        ahead[np.diff(pieces.ends, prepend=0) > 0] = pieces.about[pieces.nodes, AHEAD]
        return ahead
