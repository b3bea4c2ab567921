"""The search over horizons, shortest first, and over the subproblems of each."""

import math
from dataclasses import replace
from functools import cached_property

from epiplan.engines import local
from epiplan.engines.continuous.forms import step_counts
from epiplan.engines.local.multistart import Multistart
from epiplan.engines.local.task import SharedParts
from epiplan.engines.run import GaveUp, Run, Stop
from epiplan.engines.scip.closed_forms.preparation import formulate, relaxed
from epiplan.engines.scip.enumeration import survivors
from epiplan.engines.scip.generation import ConstraintGeneration
from epiplan.engines.scip.patterns import patterns
from epiplan.engines.scip.program.transcription import Subproblem, Transcription
from epiplan.engines.scip.refutations import last_step, opening_steps
from epiplan.hybrid.plan import Plan, n_steps
from epiplan.hybrid.problem import FreeSteps, Grid
from epiplan.system.processes import Worker

_FIRST_TURN_SECONDS = 4.0  # Subproblems take turns, and each round's are `_TURN_GROWTH` times as long.
_TURN_GROWTH = 4
_QUICK_SECONDS = 0.3  # What SCIP gets before a local search looks for a plan to prune by.
_HORIZON_SHARE, _EARLIEST_SHARE = 1 / 3, 0.8  # Of the time left, before a horizon with no plan is passed by.
_REFUTATION_SECONDS = 2.0


class Horizons:
    def __init__(self, run: Run, worker: Worker) -> None:
        self.run, self.problem = run, relaxed(run.problem, run.settings.formulation == "paper")
        self.formulation = formulate(run, worker, self.problem)
        self.generator = ConstraintGeneration(run, worker, self.formulation, self._repair)
        self.counts = step_counts(self.problem, run.settings.first_horizon, run.settings.last_horizon)
        self.undecided: list[int] = []
        """The horizons left behind with neither a plan nor a proof that they have none."""
        self._multistarts: dict[int, Multistart] = {}

    @cached_property
    def _shared(self) -> SharedParts:
        return SharedParts(self.run.problem)

    def _multistart(self, count: int) -> Multistart | None:
        timing = self.problem.timing
        sized = (
            replace(self.problem, timing=replace(timing, count=count))
            if isinstance(timing, FreeSteps)
            else self.problem
        )
        if count not in self._multistarts and not local.objections(sized):
            self._multistarts[count] = Multistart(self.run, self._shared, count)
        return self._multistarts.get(count)

    def _repair(self, plan: Plan) -> None:
        if multistart := self._multistart(len(plan.steps)):
            multistart.improve(plan)

    def search(self) -> None:
        run, timing = self.run, self.problem.timing
        for count in self.counts:
            if isinstance(timing, Grid) and timing.earliest and not self.undecided:
                run.finish = timing.times[count]
            try:
                empty = self._solve_horizon(count)
            except Stop as reason:
                raise Stop(f"{reason}{self._ruled_out(count)}") from None
            if self.generator.candidates.fall_back():
                raise Stop("no plan was found that meets its limits exactly, only one within the tolerance")
            if run.plan is not None:
                if self.undecided:
                    raise Stop(f"a plan of {n_steps(self.undecided[0])} was neither found nor ruled out")
                return
            if not empty:
                self.undecided.append(count)
            elif not self.undecided and self._no_horizon_has_plan(count):
                run.raise_floor(math.inf)
                return
        if not self.counts[1:] and self.undecided:
            raise GaveUp("the plans that it found were all just outside their limits")
        raise Stop(
            f"the horizon limit of {n_steps(self.counts[-1])} was reached{self._ruled_out(self.counts.stop)}"
        )

    def _ruled_out(self, count: int) -> str:
        first, last = self.counts[0], min([count, *self.undecided]) - 1
        if last < first:
            return ""
        return (
            f"; no plan has {n_steps(first)}" if first == last else f"; no plan has {first} to {last} steps"
        )

    def _no_horizon_has_plan(self, count: int) -> bool:
        """Whether no horizon at all has a plan, given that none up to `count` has."""
        timing = self.problem.timing
        if isinstance(timing, Grid) or timing.count is not None:
            return count == self.counts[-1]
        # A refutation is costly, so it is tried at horizons 1, 2, 4, 8 and so on, and at the last.
        due = count.bit_count() == 1 or count == self.counts[-1]
        if self.counts[0] > 1 or not due:
            return False
        seconds = min(_REFUTATION_SECONDS, self.run.remaining / 10)
        ending = last_step(self.formulation) if count == 1 else None
        if ending is not None and self.generator.refutes(ending, 1, seconds):
            return True
        opening = opening_steps(self.formulation)
        return self.generator.refutes(opening, count, seconds)

    def _solve_horizon(self, count: int) -> bool:
        """Solve one horizon. True if it has no plan. Where none turns up, leave time for longer horizons."""
        run, generator = self.run, self.generator
        # An earliest finish is the objective itself, so passing a horizon by costs more there.
        share = _EARLIEST_SHARE if self.problem.earliest else _HORIZON_SHARE
        deadline = math.inf if count == self.counts[-1] else run.seconds + share * run.remaining
        found = patterns(self.problem, self.formulation.modes, count)
        if self.formulation.literal and not self.problem.rules:
            found = None
        cases = [Subproblem(count)] if found is None else [Subproblem(count, pattern) for pattern in found]
        generator.report = lambda: self._report(cases)
        if found is None:
            self._try_shortcuts(cases[0])
        waiting, turn = cases, _FIRST_TURN_SECONDS
        local_search_due = math.inf if found is None else run.seconds + _FIRST_TURN_SECONDS
        while waiting and (run.plan is not None or run.seconds < deadline):
            still = []
            for case in waiting:
                seconds = math.inf if run.plan is not None else deadline - run.seconds
                blind = run.plan is None and found is None and count in self._multistarts
                if generator.work(case, min(seconds, turn) if waiting[1:] or blind else seconds):
                    still.append(case)
                    if blind and run.plan is None:
                        self._search_locally(count, min(2 * turn, deadline - run.seconds), patience=4)
                if run.seconds > local_search_due:  # The patterns are slow, so a good plan is worth a search.
                    local_search_due = math.inf
                    self._search_locally(count, run.remaining / 5)
            waiting, turn = still, _TURN_GROWTH * turn
        self._report(cases)
        return all(case.floor == math.inf for case in cases)

    def _try_shortcuts(self, case: Subproblem) -> None:
        """Try first what is quicker than SCIP: listing the sequences of modes, or a local search."""
        run, program = self.run, Transcription(self.formulation, case, self.run.check)
        if program.finite and self.formulation.tailored:
            return
        nested = program.model.flat.functions and not self.formulation.literal
        if program.finite and nested and self._enumerated(case):
            return
        if program.model.doubt and not (self.formulation.tailored or self.formulation.literal):
            raise GaveUp(f"{program.model.doubt}, beyond which SCIP cannot be trusted")
        if self.generator.work(case, min(_QUICK_SECONDS, run.remaining / 10)):
            self._search_locally(case.count, run.remaining * (0.3 if self.counts[1:] else 0.7))

    def _search_locally(self, count: int, seconds: float, patience: int = 1) -> None:
        if multistart := self._multistart(count):
            multistart.explore(patience * (10 + 10 * count), seconds)

    def _enumerated(self, case: Subproblem) -> bool:
        candidates = survivors(self.formulation, case.count, self.run.check)
        if candidates is None:
            return False
        for loss, plan in candidates:
            case.floor = min(loss, self.run.loss)
            self._report([case])
            if self.generator.closed(case):
                return True
            self.generator.candidates.offer(plan)
            self.run.check()
        case.floor = self.run.loss
        return True

    def _report(self, cases: list[Subproblem]) -> None:
        run, floor = self.run, min(map(self.generator.bound, cases), default=math.inf)
        # While the horizon may still grow, a bound for this one says nothing about the answer.
        if self.undecided or (run.plan is None and (self.counts[1:] or floor == math.inf)):
            return
        run.raise_floor(max(floor, run.cutoff) if floor >= self.generator.target else floor)
