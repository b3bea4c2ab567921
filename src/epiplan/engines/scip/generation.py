"""Constraint generation: solve a relaxation, let the verifier find fault with its plan, and cut that off.

A subproblem is closed once its floor reaches the *target*: the best plan's loss, less the gap allowed.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from heapq import nlargest

from epiplan.engines.continuous.forms import WORST, epigraph
from epiplan.engines.run import Run, Stop
from epiplan.engines.scip.candidates import Candidates
from epiplan.engines.scip.closed_forms.formulation import Formulation
from epiplan.engines.scip.program.builder import read, value_of
from epiplan.engines.scip.program.conditioning import loss_unit
from epiplan.engines.scip.program.solver import STRATEGIES, Flat, Request, SolverReply, optimise
from epiplan.engines.scip.program.transcription import Subproblem, Transcription
from epiplan.formulas.expression import exact
from epiplan.hybrid.outcome import Violation
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import Objective
from epiplan.system.processes import Worker
from epiplan.verify import verify

UNBOUNDED = "the reward seems to have no upper limit. Bound the actions and the duration of a step"

_ACCURACIES = (
    1e-6,
    1e-8,
)  # SCIP's feasibility tolerance, on a strategy's first and second full run.
_AGREEING = 2  # So many strategies must each reach a bound before it closes anything.
_VAST = 1e9  # A reward of so many units, with no bound in sight, is taken to have none.
_SLIGHT = 1e-5  # A bound within so many units of zero is within SCIP's own error.
_NIL = 1e-9  # A loss of fewer units is zero to rounding.
_RESOLVABLE = 1e3  # SCIP resolves a millionth of a unit only beside terms of up to so many.
_CANDIDATE_SECONDS = 1.0  # While cuts are still being found, SCIP stops this long after it has a solution.
_RESERVE_SECONDS = 0.05


class ConstraintGeneration:
    """Raises the floors of cases. `repair` turns a plan that is nearly valid into one that is, if it can."""

    def __init__(
        self, run: Run, worker: Worker, formulation: Formulation, repair: Callable[[Plan], None]
    ) -> None:
        self.run, self.worker, self.formulation, self.repair = run, worker, formulation, repair
        self.report: Callable[[], None] = lambda: None
        self.candidates = Candidates(run)
        self._unit = 0.0  # See `_unit_at_zero`.

    def closed(self, case: Subproblem) -> bool:
        """Whether the case holds no plan better than the best one by more than the gap."""
        return case.floor >= self.target

    @property
    def target(self) -> float:
        run, problem = self.run, self.run.problem
        noise = problem.tolerance * (self._unit if self._at_zero else abs(run.loss))
        return min(run.cutoff, run.loss - noise) if run.plan else math.inf

    @property
    def _at_zero(self) -> bool:
        """Whether the best loss is zero, of which no share is a gap."""
        return self._unit > 0 and abs(self.run.loss) <= _NIL * self._unit

    def bound(self, case: Subproblem) -> float:
        """The case's floor, or one strategy's better bound as long as that decides nothing."""
        lone = case.bounds.values() if self.run.plan else ()
        return max([case.floor, *(each for each in lone if each < self.target)])

    def work(self, case: Subproblem, seconds: float) -> bool:
        """Work on a case for about so long. False if more time would not help."""
        run, began, cutting = self.run, self.run.seconds, True
        while not self.closed(case):
            undecided = (i for i in range(len(STRATEGIES)) if case.bounds.get(i, -math.inf) < self.target)
            strategy = next((i for i in undecided if case.exhausted.count(i) < len(_ACCURACIES)), None)
            if strategy is None:
                return False
            if (left := began + seconds - run.seconds) <= 0:
                return True
            program = Transcription(self.formulation, case, run.check)
            soft = max(_CANDIDATE_SECONDS, (run.seconds - began) / 2) if cutting else math.inf
            answer = self._solve(program, self._request(program, strategy, left, soft))
            cutting = answer.values is not None and self._separate(program, answer.values)
            if answer.unbounded:
                raise Stop(UNBOUNDED)
            if answer.finished and not cutting and answer.bound < self.target:
                case.exhausted.append(strategy)
        return False

    def refutes(self, formulation: Formulation, count: int, seconds: float) -> bool:
        """Whether two strategies find, in so much time each, that another problem has no plan."""
        program = Transcription(formulation, Subproblem(count), self.run.check)
        flat = replace(program.model.program(), loss={})
        requests = (self._request(program, strategy, seconds, math.inf) for strategy in (0, 1))
        answers = (self.worker.call(optimise, flat, x, watch=lambda _: self.run.check()) for x in requests)
        return program.model.contradictory or all(each.bound == math.inf for each in answers)

    def _request(self, program: Transcription, strategy: int, seconds: float, soft: float) -> Request:
        run, stock = self.run, self.formulation.literal
        if run.remaining < 2 * _RESERVE_SECONDS:
            raise Stop(f"the time limit of {run.settings.time_limit:g} s was reached")
        # A finite case can be searched to the end, which makes the bound exact.
        cutoff, gap = (run.loss, 0.0) if program.finite else (self.target, run.settings.gap / 2)
        seconds = min(seconds, run.remaining - _RESERVE_SECONDS)
        accuracy = _ACCURACIES[program.case.exhausted.count(strategy)]
        return Request(cutoff, gap, seconds, soft, accuracy, strategy, stock, run.settings.solver_output)

    def _solve(self, program: Transcription, request: Request) -> SolverReply:
        run, model, case = self.run, program.model, program.case
        self._unit = _unit_at_zero(model.flat, run.problem.tolerance_floor)
        run.resolution = run.problem.tolerance * self._unit
        least = math.inf if model.contradictory else model.span(model.flat.loss)[0]
        case.floor = max(case.floor, self._with_excluded(case, least))
        if self.closed(case):
            return SolverReply(case.floor, None, True)
        if run.loss < -_VAST * loss_unit(model.flat.loss) and case.floor == -math.inf:
            return SolverReply(-math.inf, None, True, unbounded=True)
        pending: list[Sequence[float]] = []
        due = run.seconds + 2 * _CANDIDATE_SECONDS

        def watch(news: SolverReply | None) -> None:
            nonlocal due
            run.check()
            if news is not None:
                self._record_bound(case, request.strategy, self._beyond_noise(program, news.bound))
                pending[:] = [news.values] if news.values else pending
            if pending and run.seconds > due:
                self._offer(program, program.plan(pending.pop()))
                due = run.seconds + _CANDIDATE_SECONDS

        answer: SolverReply = self.worker.call(optimise, model.program(), request, watch=watch)
        answer = replace(answer, bound=self._beyond_noise(program, answer.bound))
        self._record_bound(case, request.strategy, answer.bound)
        return answer

    def _beyond_noise(self, program: Transcription, bound: float) -> float:
        """SCIP's tolerances are absolute near zero. A bound there is lowered by what they may hide."""
        flat = program.model.flat
        slight = _SLIGHT * _coarsest(flat)
        varies = value_of(flat.loss) is None
        return bound - slight if varies and abs(bound) < slight and not self._at_zero else bound

    def _with_excluded(self, case: Subproblem, bound: float) -> float:
        """The plans already judged are not in the program, and none of them beats the best."""
        return min(bound, self.run.loss) if case.excluded else bound

    def _record_bound(self, case: Subproblem, strategy: int, bound: float) -> None:
        case.bounds[strategy] = max(case.bounds.get(strategy, -math.inf), self._with_excluded(case, bound))
        if len(case.bounds) >= _AGREEING:
            case.floor = max(case.floor, min(nlargest(_AGREEING, case.bounds.values())))
        self.report()

    def _offer(self, program: Transcription, plan: Plan) -> Sequence[Violation]:
        run, case, before = self.run, program.case, self.run.loss
        violations = self.candidates.offer(plan)
        if not program.finite and (violations or max(case.bounds.values(), default=-math.inf) < self.target):
            self.repair(plan)
        if run.loss < before:  # A strategy that ruled this plan out must think again.
            slack = run.loss - self.target
            case.bounds = {i: x for i, x in case.bounds.items() if x <= run.loss + slack}
        self.report()
        return violations

    def _separate(self, program: Transcription, values: Sequence[float]) -> bool:
        """Judge a solution and add what would cut it off. False if nothing would."""
        case, plan, problem = program.case, program.plan(values), self.run.problem
        violations = self._offer(program, plan)
        if problem.objective.kind == "peak":
            claimed = {**plan.globals, WORST: exact(read(program.model.flat.loss, values))}
            limited = replace(epigraph(problem), objective=Objective())
            violations = verify(limited, replace(plan, globals=claimed), self.run.check).violations
        known, times = len(case.moments), program.boundaries(values)
        labels = {each.label for each in program.problem.temporal}
        for violation in violations:
            stage = min(max(bisect_right(times, violation.time) - 1, 0), len(times) - 2)
            share = (violation.time - times[stage]) / (times[stage + 1] - times[stage] or 1.0)
            moment = stage, round(min(max(share, 0.0), 1.0), 6), violation.limit
            if violation.limit in labels and moment not in case.moments:
                case.moments.append(moment)
        if program.finite:
            case.excluded.append(program.sequence(values))
        return program.finite or len(case.moments) > known


def _coarsest(flat: Flat) -> float:
    """The size that SCIP's errors in the loss are a share of. A whole variable brings none of its own."""
    real = [abs(x) for key, x in flat.loss.items() if key and key[0] not in flat.whole]
    return max([loss_unit(flat.loss), *real])


def _unit_at_zero(flat: Flat, floor: float) -> float:
    """What the tolerance on a loss of zero is a share of: its least term, up to `floor`. Zero if unsafe."""
    unit = min([floor, *(abs(x) for key, x in flat.loss.items() if key)])
    return unit if _coarsest(flat) <= _RESOLVABLE * unit else 0.0
