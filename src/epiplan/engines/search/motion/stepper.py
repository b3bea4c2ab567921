"""Moving many states through one step of the plan, on several threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from epiplan.engines.discrete.automaton import Automaton, Indices
from epiplan.engines.discrete.legs import Leg, LegSchedule
from epiplan.engines.search.motion import kernel
from epiplan.engines.search.motion.system import GAIN, NO_VALUE, System
from epiplan.formulas.program import Array
from epiplan.native.code import LANES
from epiplan.native.routines import vectors

_CHUNK_WORK = 2_000_000  # Instructions times lanes times steps. No result depends on the number of threads.
_SLIGHT_WORK = 20_000  # Instructions times lanes for which a fine accuracy costs next to nothing.
_FINE = 1e-8
COARSEST = 1e-4
"""The largest relative error allowed in an integration step."""
LOOKS = 8  # The fewest steps per layer where rates depend on time.


@dataclass(frozen=True)
class Moved:
    states: Array
    margin: Array
    value: Array
    """A column for each of the system's values."""
    gain: Array | None = None
    """What the running loss has grown by; for a box, at least."""


@dataclass(frozen=True)
class Stage:
    """Legs, with the inputs on each under each distinct drive, and the drive of each recent history."""

    legs: Array
    inputs: Array
    drives: Indices

    @property
    def span(self) -> tuple[float, float]:
        return self.legs[0, kernel.BEGINS], self.legs[-1, kernel.ENDS]


@dataclass
class Stepper:
    system: System
    schedule: LegSchedule
    automaton: Automaton
    pool: Executor
    check: Callable[[], None]
    steps_per_leg: int = 10
    patience: int = 50_000
    """A state that needs more steps for a leg becomes NaN."""

    def stage(self, layer: int, recent: Indices) -> Stage:
        """A layer for each row of `recent` modes. It includes a fixed end that falls here."""
        legs, schedule = self.schedule.legs(layer), self.schedule
        if schedule.problem.earliest:
            return self._stage(legs, [False] * len(legs), recent)
        legs = legs + (schedule.tail(layer) if layer + 1 == self.automaton.layers else [])
        return self._stage(legs, [leg.end == schedule.times[-1] for leg in legs], recent)

    def ending(self, layer: int, recent: Indices) -> Stage:
        """With an earliest finish: the goals after a layer, and the hold that follows them."""
        last, tail = self.schedule.legs(layer)[-1], self.schedule.tail(layer)
        stage = self._stage([replace(last, watched=False), *tail], [True] + [False] * len(tail), recent)
        stage.legs[0, kernel.BEGINS] = stage.legs[0, kernel.ENDS]
        return stage

    def _stage(self, legs: Sequence[Leg], closing: Sequence[bool], recent: Indices) -> Stage:
        table = np.zeros((len(recent), len(legs), len(self.schedule.inputs)))
        for i, leg in enumerate(legs):
            values = self.schedule.values(leg, self.automaton, recent)
            for j, name in enumerate(self.schedule.inputs):
                table[:, i, j] = values[name]
        known: dict[bytes, int] = {}
        drives = np.array([known.setdefault(row.tobytes(), len(known)) for row in table], dtype=np.int64)
        inputs = np.zeros((len(legs), len(known), table.shape[2]))
        inputs[:, drives] = table.transpose(1, 0, 2)
        longest = self.schedule.longest_step / LOOKS if self.schedule.forced else 1e300
        rows = [
            [leg.start, leg.end, leg.watched, ends, longest] for leg, ends in zip(legs, closing, strict=True)
        ]
        return Stage(np.array(rows, dtype=float).reshape(-1, len(kernel.LEG_COLUMNS)), inputs, drives)

    def move(
        self,
        stage: Stage,
        states: Array,
        parent: Indices,
        drive: Indices,
        accuracy: float,
        alone: bool = False,
    ) -> Moved:
        """Move `states[parent]`, each under its drive. It is fastest where equal drives are adjacent.

        A caller that is itself on one of the pool's threads must do it `alone`.
        """
        equations, count = self.system.equations, len(parent)
        if count * equations.work <= _SLIGHT_WORK and self.system.boxes:
            accuracy = min(accuracy, _FINE)
        moved = Moved(
            np.empty((count, states.shape[1])),
            np.empty(count),
            np.empty((count, len(self.system.least_values))),
        )
        each = (equations.work + 4 * states.shape[1]) * self.steps_per_leg * max(len(stage.legs), 1)
        size = LANES * max(_CHUNK_WORK // each // LANES, 1)
        advance, table = kernel.advance(), self.system.table
        parent, drive = np.ascontiguousarray(parent), np.ascontiguousarray(drive)
        states = np.ascontiguousarray(states)

        def work(first: int) -> int:
            self.check()
            rows, room = slice(first, first + size), vectors(kernel.workspace(len(table), equations.outputs))
            return advance(
                *(equations.addresses, equations.cells.copy(), room, table, len(table), equations.outputs),
                *(
                    accuracy,
                    self.patience,
                    stage.legs,
                    len(stage.legs),
                    stage.inputs,
                    *stage.inputs.shape[1:],
                ),
                *(states, parent[rows], drive[rows], len(parent[rows])),
                *(moved.states[rows], moved.margin[rows], moved.value[rows]),
            )

        share = map if alone or count <= size else self.pool.map
        steps = max(share(work, range(0, count, size)), default=0)
        if not alone:
            self.steps_per_leg = max(steps, 4)
        if not self.system.boxes:
            moved.margin[~np.isfinite(moved.states).all(axis=1)] = np.inf
        return self._gain_taken(moved) if GAIN in self.system.names else moved

    def ahead(self, steps: int) -> float:
        """The least that cost and running loss can still add, after so many steps."""
        automaton, weight = self.automaton, self.automaton.problem.objective.cost_weight
        left = float(automaton.times[-1] - automaton.times[steps])  # A delay only shortens it.
        return (weight and weight * automaton.least[steps]) + self.system.least_gain * left

    def _gain_taken(self, moved: Moved) -> Moved:
        faces = slice(self.system.names.index(GAIN), None, len(self.system.names))
        gain = moved.states[:, faces.start] - self.system.initial[faces.start]
        moved.states[:, faces] = self.system.initial[faces]
        unknown = NO_VALUE if self.system.least_gain < 0 else 0.0
        return replace(moved, gain=np.where(np.isfinite(gain), gain, unknown))

    def follow(self, paths: Indices, accuracy: float = _FINE) -> tuple[Array, Array]:
        """For sequences of modes, as rows: the worst margin of a limit or the budget, and the loss.

        The margin is infinite where a rule is broken. The loss means nothing where the margin is positive.
        """
        automaton, system, count = self.automaton, self.system, len(self.automaton.modes)
        margin, loss = np.full(len(paths), np.inf), np.full(len(paths), np.inf)
        # Paths share a node for as long as they agree.
        alive, node = np.arange(len(paths)), np.zeros(len(paths), np.int64)
        states, value, memory = system.initial[None], system.least_values[None], np.zeros(1, np.int64)
        worst, cost, gain = np.full(1, -np.inf), np.zeros(1), np.zeros(1)
        for layer in range(paths.shape[1]):
            edges, node = np.unique(paths[alive, layer] * len(states) + node, return_inverse=True)
            mode, parent = np.divmod(edges, len(states))
            pairs, pair = np.unique(memory[parent] * count + mode, return_inverse=True)
            moves = automaton.chosen(layer, *np.divmod(pairs, count))
            lawful = moves.after[pair] >= 0
            if not lawful.any():
                return margin, loss
            alive, node = alive[lawful[node]], (np.cumsum(lawful) - 1)[node[lawful[node]]]
            parent, pair = parent[lawful], pair[lawful]
            recent = np.column_stack([pairs % count, automaton.history(pairs // count)])
            stage = self.stage(layer, recent)
            moved = self.move(stage, states, parent, stage.drives[pair], accuracy)
            states, value = moved.states, np.maximum(value[parent], moved.value)
            worst, cost = (
                np.maximum(worst[parent], moved.margin),
                cost[parent] + moves.cost[pair],
            )
            gain = gain[parent] + (0.0 if moved.gain is None else moved.gain)
            memory = moves.after[pair]
        if automaton.problem.earliest:
            stage = self.ending(layer, recent)
            held = self.move(stage, states, np.arange(len(states)), stage.drives[pair], accuracy)
            worst, value = np.maximum(worst, held.margin), np.maximum(value, held.value)
        if automaton.budget < np.inf:
            worst = np.maximum(worst, (cost - automaton.budget) / (abs(automaton.budget) or 1.0))
        objective = automaton.problem.objective
        total = objective.cost_weight * cost + gain + (system.total(value) if objective.terms else 0.0)
        margin[alive], loss[alive] = worst[node], total[node]
        return margin, loss
