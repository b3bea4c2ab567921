"""One plan for many variants of a problem, which differ in their parameters.

The engines see a *product*: a copy of the states for each of a few variants. Each plan that they offer is
screened in all variants, and if it fails, the worst one joins the product. A product of some variants is a
relaxation, so its bounds hold. The final plan is verified in every variant.

Where the limits may fail in k variants, the product is a guess and its bounds do not hold. But a plan must
meet the limits in one of any k + 1 variants, so the least of their own bounds does.
"""

import math
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from epiplan.engines.choice import INTERRUPTED, run_engines
from epiplan.engines.draws.proving import shared_seconds, verify_each
from epiplan.engines.draws.screening import Variants, screen
from epiplan.engines.run import Run, Settings, Stop
from epiplan.formulas.expression import Expr, symbol
from epiplan.hybrid.outcome import Extreme, Outcome, Progress, Verification
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import Problem

_SAME_VALUE = 1e-6
_OVERTIME_SHARE, _OVERTIME_SECONDS = 0.04, 0.3  # How far past the time limit the last proof may run.


@dataclass(frozen=True)
class Ensemble:
    problem: Problem
    variants: Variants
    may_fail: int = 0

    def member(self, index: int) -> Problem:
        return replace(self.problem, parameters={**self.problem.parameters, **self.variants[index]})

    def product(self, limited: Collection[int], scored: Collection[int] = ()) -> Problem:
        """The limits of the variants `limited`, and the objective over these and those `scored`."""
        copies = {i: _renamed(self.member(i), f"#{i}") for i in sorted({*limited, *scored})}
        terms = tuple(term for copy in copies.values() for term in copy.objective.terms)
        return replace(
            self.problem,
            states=tuple(state for copy in copies.values() for state in copy.states),
            initial={name: value for copy in copies.values() for name, value in copy.initial.items()},
            odes={name: slope for copy in copies.values() for name, slope in copy.odes.items()},
            temporal=tuple(limit for i in limited for limit in copies[i].temporal),
            goals=tuple(goal for i in limited for goal in copies[i].goals),
            objective=replace(self.problem.objective, terms=terms),
        )

    def verify(
        self, plan: Plan, threads: int, interrupt: Callable[[], None] = lambda: None
    ) -> list[Verification]:
        return verify_each([*map(self.member, range(len(self.variants)))], plan, interrupt, threads)

    def combined(self, each: Sequence[Verification]) -> Verification:
        """One verdict. Each limit's extreme is its tightest among the variants that the plan answers for."""
        valid = [one for one in each if one.verdict != "violated"]
        holds = len(each) - len(valid) <= self.may_fail
        counted = valid if holds else each
        columns = zip(*(one.extremes for one in counted if one.extremes), strict=True)
        extremes = tuple(min(column, key=lambda extreme: extreme.headroom) for column in columns)
        ranked = sorted((v for one in counted for v in one.violations), key=lambda v: -v.amount)
        worst = {violation.limit: violation for violation in reversed(ranked)}
        reason = next((one.reason for one in counted if one.verdict == "checked"), None)
        return Verification(
            "violated" if not holds else "checked" if reason else "proved",
            self.problem.tolerance,
            each[0].reward,
            max(one.objective for one in each),
            tuple(sorted(worst.values(), key=lambda violation: violation.since)),
            extremes,
            reason,
            held=len(valid),
        )


def _renamed(problem: Problem, suffix: str) -> Problem:
    names: dict[str, Expr] = {each.name: symbol(each.name + suffix) for each in problem.states}
    copy = problem.substitute({**problem.parameters, **names})
    return replace(
        copy,
        states=tuple(replace(each, name=each.name + suffix) for each in problem.states),
        initial={name + suffix: value for name, value in copy.initial.items()},
        odes={name + suffix: slope for name, slope in copy.odes.items()},
    )


def _tightest(extremes: Sequence[Extreme]) -> tuple[Extreme, ...]:
    """One for each limit, where a product has one for each of its copies."""
    found: dict[str, Extreme] = {}
    for each in extremes:
        found[each.limit] = min(found.get(each.limit, each), each, key=lambda extreme: extreme.headroom)
    return tuple(found.values())


class _Candidate(NamedTuple):
    finish: Fraction
    loss: float
    plan: Plan
    screened: Verification
    """Its verdict as far as the product and a replay in all variants go."""


class _Widen(Exception):
    """A plan failed in a variant outside the product, which has now joined it."""


class _Whole(Run):
    """The run on all variants. Verifying in each is slow, so it is kept for the candidates that last."""

    def __init__(self, ensemble: Ensemble, settings: Settings, thorough: bool) -> None:
        super().__init__(ensemble.problem, replace(settings, progress=None))
        self.relay = settings.progress
        self.ensemble, self.thorough = ensemble, thorough
        self.limited, self.scored = [] if ensemble.may_fail else [0], [0]
        self.candidates: list[_Candidate] = []
        self._screened: Verification | None = None
        self.proof_seconds = 0.0
        self.failures: list[int] = []
        """The variants, worst first, under the latest plan screened."""

    def _check_overtime(self) -> None:
        if self.remaining + _OVERTIME_SHARE * self.settings.time_limit + _OVERTIME_SECONDS <= 0:
            raise Stop("the time limit left no room to prove them in every draw")

    def judge(self, plan: Plan) -> Verification:
        assert self._screened is not None
        if not self.thorough:
            return self._screened
        try:
            each = self.ensemble.verify(plan, self.settings.threads, self._check_overtime)
        except Stop as reason:
            return replace(self._screened, reason=str(reason))
        broken = [i for i, one in enumerate(each) if one.verdict == "violated" and i not in self.limited]
        if len(broken) > self.ensemble.may_fail:
            self.limited.append(broken[0])
        return self.ensemble.combined(each)

    def admit(self, plan: Plan, verification: Verification) -> None:
        """Take a plan that is valid in the product as a candidate, or raise `_Widen`."""
        objective = verification.objective
        found = screen(self.problem, self.ensemble.variants, plan, self.check)
        self.failures = np.argsort(-found.excess, kind="stable").tolist()
        culprit, worst = self.failures[self.ensemble.may_fail], int(np.argmax(found.value))
        if found.excess[culprit] > self.problem.tolerance and culprit not in self.limited:
            self.limited.append(culprit)
            raise _Widen
        loss = found.value[worst] - self.problem.objective.cost_weight * verification.reward
        screened = replace(
            verification,
            verdict="checked",
            reason="most variants were only screened",
            objective=float(loss) if self.problem.objective.terms else objective,
            extremes=_tightest(verification.extremes),
            held=int((found.excess <= self.problem.tolerance).sum()),
        )
        self.candidates.append(
            _Candidate(plan.end if self.problem.earliest else Fraction(0), loss, plan, screened)
        )
        higher = self.problem.objective.terms and loss > objective + _SAME_VALUE * abs(objective)
        if higher and worst not in (*self.limited, *self.scored):
            self.scored.append(worst)
            raise _Widen

    def prove(self) -> None:
        """Verify the candidates, best first, until one passes."""
        self.candidates.sort(key=lambda each: each[:2], reverse=True)
        while self.candidates:
            _, loss, plan, self._screened = self.candidates.pop()
            if not self.improves(plan, loss) or self.offer(plan).verdict != "violated":
                self.candidates.clear()


class _Part(Run):
    """The run on a product. It stops early enough to leave time for the proof in all variants."""

    def __init__(self, whole: _Whole, problem: Problem, size: int, planning: bool = True) -> None:
        self.whole, self._size, self._planning = whole, size, planning
        super().__init__(problem, replace(whole.settings, progress=self._relay))

    @property
    def remaining(self) -> float:
        return self.whole.remaining - (self.whole.proof_seconds if self.whole.candidates else 0.0)

    def check(self) -> None:
        self.whole.check()
        if self.remaining <= 0:
            raise Stop(f"the time limit of {self.whole.settings.time_limit:g} s was reached")

    def resume(self) -> None:
        """The product only grows, so what bounded the smaller ones bounds this one too."""
        if not (self.whole.ensemble.may_fail or self.problem.earliest):
            self.raise_floor(self.whole.floor)

    def judge(self, plan: Plan) -> Verification:
        began = time.monotonic()
        verification = super().judge(plan)
        if self._planning and verification.verdict != "violated":
            count = len(self.whole.ensemble.variants) if self.whole.thorough else self._size
            alone = (time.monotonic() - began) * count / self._size
            self.whole.proof_seconds = 1.5 * shared_seconds(alone, self.settings.threads)
            self.whole.admit(plan, verification)
        return verification

    def _relay(self, progress: Progress) -> None:
        report = self.whole.relay
        if report is not None and self._planning:
            bound = None if self.whole.ensemble.may_fail else progress.bound
            report(replace(progress, seconds=self.whole.seconds, bound=bound))


def solve_ensemble(ensemble: Ensemble, settings: Settings, thorough: bool = True) -> Outcome:
    """Unless `thorough`, the variants outside the product are only screened."""
    whole = _Whole(ensemble, settings, thorough)
    while True:
        known = len(whole.limited)
        part = _Part(
            whole, ensemble.product(whole.limited, whole.scored), len({*whole.limited, *whole.scored})
        )
        try:
            part.resume()
            outcome = run_engines(part)
        except _Widen:
            outcome = None
        whole.engine = part.engine
        if not ensemble.may_fail:
            _adopt_bound(whole, part)
        if outcome is None:
            continue
        stopped = outcome.stopped
        try:
            whole.prove()
            if len(whole.limited) > known and stopped is None:
                continue
            if ensemble.may_fail and stopped is None:
                stopped = _bound_by_members(whole)
                whole.prove()
        except KeyboardInterrupt:
            stopped = INTERRUPTED
        return whole.outcome(dict(outcome.declined), stopped)


def _adopt_bound(whole: Run, part: Run) -> None:
    earliest = whole.problem.earliest
    if earliest and part.finish > whole.finish:
        whole.finish, whole.floor = part.finish, -math.inf
    if (not earliest or part.finish == whole.finish or part.floor == math.inf) and not part.contradicted:
        whole.raise_floor(part.floor)


def _bound_by_members(whole: _Whole) -> str | None:
    """Bound the problem by k + 1 variants on their own. Returns why the gap stays open."""
    ensemble, parts = whole.ensemble, []
    for index in (whole.failures or range(len(ensemble.variants)))[: ensemble.may_fail + 1]:
        parts.append(_Part(whole, ensemble.member(index), 1, planning=False))
        outcome = run_engines(parts[-1])
        if outcome.stopped is not None:
            return outcome.stopped
        if outcome.plan is not None and outcome.verification is not None:
            with suppress(_Widen, Stop):  # One variant's own optimum may happen to suit enough of the others.
                whole.admit(outcome.plan, outcome.verification)
    earliest = whole.problem.earliest
    bounds = [(part.finish * earliest, part.floor) for part in parts if part.floor < math.inf]
    whole.finish, floor = min(bounds, default=(whole.finish, math.inf))
    whole.raise_floor(floor)
    return "the choice of draws that may fail is a guess"
