"""Passes of growing width, in turn to find a plan and to bound all plans, until the two meet."""

import math
from collections.abc import Collection
from concurrent.futures import Executor, ThreadPoolExecutor
from fractions import Fraction

import numpy as np

from epiplan.engines.constant_plans import offer_constant_plans
from epiplan.engines.discrete.automaton import Automaton
from epiplan.engines.discrete.legs import LegSchedule
from epiplan.engines.run import GaveUp, Run, Stop
from epiplan.engines.search.cells import Cells
from epiplan.engines.search.diagram import Aim, Findings, Guide, Pass, TooWide
from epiplan.engines.search.grid.axes import axes_of
from epiplan.engines.search.grid.refinement import Refinement
from epiplan.engines.search.improvement import improvements, rounded
from epiplan.engines.search.pace import Pace
from epiplan.engines.search.running_loss import with_running_loss
from epiplan.engines.search.stepper import COARSEST, LOOKS, Stepper
from epiplan.engines.search.system import NO_BOUND, system_of, with_ceilings
from epiplan.hybrid.pulses import sharp_moments

_GROWTH = 3.0
_LEAST_GROWTH = 1.3
_FIRST_WORK = 5e7  # Instructions times edges in the first pass.
_FIRST_WIDTHS = (8, 1000)
_FINEST, _FINEST_FOR_POINTS = 1e-12, 1e-8  # Relative errors allowed in an integration step.
_WIDE_GAP = 0.25
_HEAD_START, _RELAXATION_SHARE, _DESCENT_SHARE = 0.1, 0.2, 0.15  # Shares of the time.
_LAST_PASS_SHARE = 0.85  # Of the time left. The rest goes to plans.
_PASS_MARGIN = 1.2  # A pass may take this much longer than its width suggests.
_NEARLY_VALID = 1e-6  # A path that breaks a limit by a larger share is not worth verifying.
_FACE_BYTES, _EDGE_BYTES, _TRAIL_BYTES = 24, 160, 6


def solve(run: Run) -> None:
    with ThreadPoolExecutor(run.settings.threads) as pool:
        try:
            Search(run, pool).solve()
        except TooWide:
            if run.plan is None:
                offer_constant_plans(run)
            raise Stop(f"the memory budget of {run.settings.memory_mb:g} MB was reached") from None
        finally:
            pool.shutdown(cancel_futures=True)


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
        self._refinements, self._gridded, self._relaxed = 0, False, False
        self._guide: Guide | None = None
        self._last_proof = 0, -math.inf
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

    def solve(self) -> None:
        run, (first, widest) = self.run, self.widths
        self.find(first, scout=True)
        offer_constant_plans(run)
        width, pace = first, None
        while True:
            began, before = run.seconds, (run.loss, run.finish, self._refinements, self.accuracy)
            merged = self.prove(width, pace)
            seconds = run.seconds - began
            if merged and not run.settled and not self._gridded:
                self._refine_grid()
            if run.settled:
                return
            if merged and self._beam_needs_help:
                self.improve_locally()
            if merged:
                # While the gap is wide, a better plan is the likelier gain.
                self.find(min(2 * width, widest) if self._far else max(width // 3, first))
                width, pace = self._wider(width, widest, seconds)
            elif before == (run.loss, run.finish, self._refinements, self.accuracy):
                raise GaveUp("a better plan is too close to a limit to be either verified or ruled out")
            if run.settled:
                return

    def _refine_grid(self) -> None:
        """For a single outbreak. What each pass learns of the loss to come guides the search for plans."""
        run, self._gridded = self.run, True
        if (axes := axes_of(self.problem, self.schedule, self.cells.highest, self.automaton.budget)) is None:
            return
        grid, more = Refinement(run, self.points, axes), True
        while more and not run.settled:
            more, before = grid.refine(), run.loss
            if not run.settled:
                self._guide = grid.ahead
                self.find(self.widths[0])
            if run.loss < before and self._far:
                self._descend(self._path_of_plan())

    @property
    def _far(self) -> bool:
        return self.run.plan is None or self.run.floor < self.run.loss - _WIDE_GAP * abs(self.run.loss)

    @property
    def _beam_needs_help(self) -> bool:
        wanted = self._far or bool(self.problem.objective.terms)
        return wanted and not self._relaxed and self.run.seconds > _HEAD_START * self.run.settings.time_limit

    def improve_locally(self) -> None:
        """Move the switches of the best plan, and those of a rounded optimum of the continuous relaxation."""
        from epiplan.engines.smooth.descent import relaxed_optimum

        run, automaton, self._relaxed = self.run, self.automaton, True
        if run.plan is not None:
            self._descend(self._path_of_plan())
        if self.problem.earliest:
            return
        shares = relaxed_optimum(
            run, run.plan, _RELAXATION_SHARE * min(run.remaining, run.settings.time_limit)
        )
        if shares is not None and (path := rounded(automaton, shares)) is not None:
            self._descend(path)

    def _path_of_plan(self) -> list[int]:
        assert self.run.plan is not None
        return [self.automaton.modes.index(dict(step.actions)) for step in self.run.plan.steps]

    def _descend(self, path: list[int]) -> None:
        found, deadline = [], self.run.seconds + _DESCENT_SHARE * self.run.remaining
        for better in improvements(self.points, path):
            found.append(better)
            if self.run.seconds > deadline:
                break
        self._offer(found[::-1])

    def _wider(self, width: int, widest: int, seconds: float) -> tuple[int, Pace | None]:
        """The next width. If there is time for only that pass, a pace for it to use what is left."""
        if widest < _LEAST_GROWTH * width:
            raise TooWide
        wanted, run = self._needed_growth(width), self.run
        affordable = run.remaining / (_PASS_MARGIN * seconds + 1e-3)
        # Better one last pass as wide as can be than two of which the second is cut off.
        if affordable > wanted * (2 + _GROWTH):
            return min(math.ceil(width * wanted), widest), None
        pace = Pace(lambda: run.remaining, _LAST_PASS_SHARE, self.automaton.layers, math.inf)
        return min(math.ceil(width * affordable), widest), pace

    def _needed_growth(self, width: int) -> float:
        """The floor tends to rise with the log of the width. Where the goal is in reach, aim past it."""
        (narrower, lower), floor = self._last_proof, self.run.floor
        self._last_proof = width, floor
        if not (narrower < width and -math.inf < lower < floor and self.run.loss < math.inf):
            return _GROWTH
        needed = (self.run.loss - floor) / (floor - lower) * math.log(width / narrower)
        return max(1.3 * math.exp(needed), 2.0) if needed < math.log(1.5 * _GROWTH) else _GROWTH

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
            scouted = self.one_pass(self.points, aim, max(width // 5, 1)) if scout else Findings()
            self.cells.fit(scouted.deepest)
            found = self.one_pass(self.points, aim, width)
            if self._offer(found.paths + scouted.paths):
                return
            if self.run.plan is None:
                self.cells.fit(found.deepest)

    def prove(self, width: int, pace: Pace | None = None) -> bool:
        """Raise the floor, or the earliest finish. Returns whether a wider pass could do more."""
        run, aim = self.run, self._aims()[0]
        found = self.one_pass(self.boxes, aim, width, pace)
        # Integration error should stay well below what merging loses.
        self.accuracy = max(min(self.accuracy, found.cell_size / 20), self.accuracy / 30, _FINEST)
        if aim.soonest and (found.paths or run.plan):
            steps = len(found.paths[0]) if found.paths else aim.layers + 1
            run.finish = max(run.finish, self.automaton.times[steps])
        elif found.floor > NO_BOUND:
            run.raise_floor(math.inf if aim.soonest else found.floor)
        if not run.settled:
            self._offer(found.paths)
        return not found.exact

    def one_pass(self, stepper: Stepper, aim: Aim, width: int, pace: Pace | None = None) -> Findings:
        guide = None if stepper.system.boxes else self._guide
        accuracy = self.accuracy if stepper.system.boxes else max(self.accuracy / 10, _FINEST_FOR_POINTS)
        return Pass(stepper, self.cells, aim, width, accuracy, self._room, guide, pace).run()

    def _offer(self, paths: list[list[int]]) -> bool:
        """Offer paths until one is taken. From each that the verifier rejects, learn where to look."""
        for path in paths:
            if tuple(path) in self._tried:
                continue
            self._tried.add(tuple(path))
            (margin,), (loss,) = self.points.follow(np.array([path]))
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
