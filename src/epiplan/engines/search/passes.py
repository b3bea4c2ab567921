"""A problem made ready for passes through its diagram, and what becomes of their findings."""

import math
from collections.abc import Collection, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from fractions import Fraction
from itertools import groupby

import numpy as np

from epiplan.engines.discrete.automaton import Automaton
from epiplan.engines.discrete.legs import LegSchedule
from epiplan.engines.run import GaveUp, Run, Stop
from epiplan.engines.search.cells import Cells
from epiplan.engines.search.diagram import ROOM_MARGIN, Aim, Findings, Guide, Pass, TooWide
from epiplan.engines.search.motion.stepper import COARSEST, LOOKS, Stepper
from epiplan.engines.search.motion.system import NO_BOUND, system_of, with_ceilings
from epiplan.engines.search.pace import Pace
from epiplan.engines.search.running_loss import with_running_loss
from epiplan.hybrid.pulses import sharp_moments

_FIRST_WORK = 5e7  # Instructions times edges in the first pass.
_FIRST_WIDTHS = (8, 1000)
_FINEST, _FINEST_FOR_POINTS = 1e-12, 1e-8  # Relative errors allowed in an integration step.
_SHARE_OF_CELL = 1 / 150  # The allowance for that error should stay well below what merging loses.
_NEARLY_VALID = 1e-6  # A path that breaks a limit by a larger share is not worth verifying.
_FACE_BYTES, _EDGE_BYTES, _TRAIL_BYTES = 24, 160, 6


class Search:
    def __init__(self, run: Run, pool: Executor, ranging: Collection[str] = ()) -> None:
        """A box starts as wide as the bounds of the states in `ranging`."""
        self.run, self.pool, self._ranging = run, pool, ranging
        self.problem = with_running_loss(run.problem.numeric(), run.check)
        self.schedule = LegSchedule(self.problem)
        self.problem = with_ceilings(self.problem, self.schedule)
        self._stop_at_pulses()
        self.automaton = Automaton(self.problem, self.schedule.remembered)
        self.accuracy = COARSEST
        self._tried: set[tuple[int, ...]] = set()
        self._refinements = 0
        self.guide: Guide | None = None
        self._assemble(watch_bounds=False)

    def _stop_at_pulses(self) -> None:
        until = float(max(self.schedule.times[-1], self.problem.hold_until))
        moments = sharp_moments(self.problem.odes.values(), until, float(self.schedule.longest_step) / LOOKS)
        if moments is None:
            raise GaveUp("a rate changes with time too quickly, too often, to be followed")
        self.schedule.add_moments([Fraction(each) for each in moments])

    def _assemble(self, watch_bounds: bool) -> None:
        self._watch_bounds = watch_bounds
        systems = (
            system_of(self.problem, self.schedule, boxes, watch_bounds, self._ranging)
            for boxes in (False, True)
        )
        self.points, self.boxes = (
            Stepper(system, self.schedule, self.automaton, self.pool, self.run.check) for system in systems
        )
        self.cells = Cells(self.points)
        # An edge holds a few copies of its state, and a node leaves two indices in each layer's trail.
        trail = _TRAIL_BYTES * self.automaton.layers / len(self.automaton.modes)
        edge = _FACE_BYTES * len(self.boxes.system.initial) + _EDGE_BYTES + trail
        self._room = int(self.run.settings.memory_mb * 2**20 / edge)

    @property
    def widths(self) -> tuple[int, int]:
        """Of the first pass, and of the widest that fits in memory."""
        edges = len(self.automaton.modes) * self.automaton.layers
        widest = max(self._room // (2 * len(self.automaton.modes)), 1)
        first = int(np.clip(_FIRST_WORK / edges / self.points.system.equations.work, *_FIRST_WIDTHS))
        return min(first, widest), widest

    def widest(self, branching: float) -> int:
        """Of a pass with so many edges for each node."""
        return max(int(self._room / (ROOM_MARGIN * branching)), self.widths[1])

    @property
    def progress(self) -> tuple[object, ...]:
        """While this stays the same, so does a pass that merges nothing."""
        return self.run.loss, self.run.finish, self._refinements, self.accuracy

    @property
    def best_paths(self) -> list[list[int]]:
        """That of the best plan, if there is one."""
        plans = [self.run.plan] if self.run.plan else []
        return [[self.automaton.modes.index(dict(step.actions)) for step in each.steps] for each in plans]

    def _aims(self) -> list[Aim]:
        plan = self.run.plan
        if plan is None:
            return [Aim(self.automaton.layers, soonest=self.problem.earliest)]
        better, steps = Aim(len(plan.steps), self.run.cutoff), len(plan.steps) - 1
        sooner = self.problem.earliest and self.run.finish < plan.end
        if sooner and not self.automaton.may_end(steps):
            self.run.finish, sooner = plan.end, False
        return [Aim(steps, soonest=True), better] if sooner else [better]

    def find(self, width: int, scout: bool = False) -> None:
        """Look for a better plan. With `scout`, a narrow pass first gives the cells something to go by."""
        for aim in self._aims():
            scouted = self.beam(aim, max(width // 5, 1)) if scout else Findings()
            self.cells.fit(scouted.deepest)
            found = self.beam(aim, width)
            if self.offer(found.paths + scouted.paths):
                return
            if self.run.plan is None:
                self.cells.fit(found.deepest)

    def prove(self, width: int, pace: Pace | None = None, patience: float = math.inf) -> Findings:
        """Raise the floor, or the earliest finish."""
        run, aim = self.run, replace(self._aims()[0], patience=patience)
        found = self.bound(aim, width, pace)
        self.accuracy = max(min(self.accuracy, found.cell_size * _SHARE_OF_CELL), self.accuracy / 30, _FINEST)
        if aim.soonest and (found.paths or run.plan):
            steps = len(found.paths[0]) if found.paths else aim.layers + 1
            run.finish = max(run.finish, self.automaton.times[steps])
        elif found.floor > NO_BOUND:
            run.raise_floor(math.inf if aim.soonest else found.floor)
        if not run.settled:
            self.offer(found.paths)
        return found

    def bound(self, aim: Aim, width: int, pace: Pace | None = None) -> Findings:
        """A pass of boxes. If it is cut short, its layers so far still raise the floor."""
        boxes = Pass(self.boxes, self.cells, aim, width, self.accuracy, self._room, pace=pace)
        try:
            return boxes.run()
        except (Stop, TooWide, KeyboardInterrupt):
            if not aim.soonest and boxes.floor_so_far > NO_BOUND:
                self.run.raise_floor(boxes.floor_so_far)
            raise

    def beam(self, aim: Aim, width: int) -> Findings:
        accuracy = max(self.accuracy / 10, _FINEST_FOR_POINTS)
        return Pass(self.points, self.cells, aim, width, accuracy, self._room, self.guide).run()

    def offer(self, paths: list[list[int]]) -> bool:
        """Offer paths until one is taken. From each that the verifier rejects, learn where to look."""
        for path, margin, loss in self._followed(paths):
            self._tried.add(tuple(path))
            shorter = self.run.plan is not None and len(path) < len(self.run.plan.steps)
            if margin > _NEARLY_VALID or not (loss < self.run.loss or shorter):
                continue
            plan = self.automaton.plan(path)
            verification = self.run.offer(plan)
            moments = [each.time for each in verification.violations] + [*verification.peak_times]
            self._refinements += self.schedule.add_moments([Fraction(time) for time in moments])
            if self.run.plan is plan:
                self.cells.fit(path)
                return True
            limits = {each.label for each in self.problem.temporal + self.problem.goals}
            if not self._watch_bounds and any(each.limit not in limits for each in verification.violations):
                self._assemble(watch_bounds=True)
                self._refinements += 1
        return False

    def _followed(self, paths: list[list[int]]) -> Iterator[tuple[list[int], float, float]]:
        """Those not yet tried, with their margins and losses. Many take hardly longer than one."""
        new = [each for each in dict.fromkeys(map(tuple, paths)) if each not in self._tried]
        for _, alike in groupby(new, len):
            rows = np.array(list(alike))
            yield from zip(rows.tolist(), *self.points.follow(rows), strict=True)
