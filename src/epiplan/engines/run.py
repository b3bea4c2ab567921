"""The state that engines share while they work: the clock, the best verified plan and the best bound.

Engines always minimise a *loss*: the objective, with its sign turned where that is a reward.
"""

import math
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from numbers import Real
from threading import Event
from typing import Literal

from epiplan.hybrid.origins import limits_of, with_limits
from epiplan.hybrid.outcome import Outcome, Progress, Status, Verification
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import Problem
from epiplan.system.errors import InputError
from epiplan.verify import verify

_ROUNDING = 1e-9
_CONTRADICTION = 1e-4


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Settings:
    """How hard to try, and with what. Nothing here changes which plans are valid."""

    time_limit: float = 60.0
    gap: float = 1e-4
    engine: str = "auto"
    threads: int = field(default_factory=usable_cores)
    memory_mb: float = 1500.0
    progress: Callable[[Progress], None] | None = None
    cancel: Event | None = None
    first_horizon: int = 1
    last_horizon: int = 50
    """The numbers of steps to try, where the problem asks for as few as will do."""
    inequalities: bool = True
    """Whether `scip` derives valid inequalities."""
    formulation: Literal["auto", "paper"] = "auto"
    """With `paper`, `scip` solves the paper's own program, for comparison."""
    solver_output: bool = False
    """Whether SCIP's log goes to standard error."""
    earlier: Plan | None = None
    """A plan to try beside the constant ones, such as the one that is being revised."""

    def __post_init__(self) -> None:
        for name in ("time_limit", "gap", "threads", "memory_mb"):
            if not isinstance(getattr(self, name), Real):
                raise InputError(f"{getattr(self, name)!r} is no number. Give one, or leave it out.", name)
        if not 0 < self.time_limit < math.inf:
            raise InputError(f"{self.time_limit:g} is no time. Give seconds above 0.", "time limit")
        if not 0 <= self.gap < 1:
            raise InputError(f"{self.gap:g} is no share. Give one from 0 to below 1, such as 0.01.", "gap")
        if self.threads < 1:
            raise InputError(f"{self.threads} is too few. Give 1 or more.", "threads")
        if not self.memory_mb >= 1:
            raise InputError(f"{self.memory_mb:g} MB is too little. Give 1 or more.", "memory")
        if not 1 <= self.first_horizon <= self.last_horizon:
            message = f"{self.first_horizon} to {self.last_horizon} steps is no range. Start from 1 or more."
            raise InputError(message, "horizon")
        if self.formulation not in ("auto", "paper"):
            raise InputError(f'no formulation "{self.formulation}". Choose auto or paper.', "formulation")


class Stop(Exception):
    """The whole run ends now, for the reason given."""


class GaveUp(Exception):
    """This engine can do no more, for the reason given. Another may."""


class Run:
    """One attempt at one problem. A plan gets in only through `offer`, which verifies it."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.engine = settings.engine
        self.plan: Plan | None = None
        self.verification: Verification | None = None
        self.loss = math.inf
        self.floor = -math.inf
        """No plan has a smaller loss. With an earliest finish, this covers plans that end by `finish`."""
        self.finish = Fraction(0)
        """With an earliest finish: no plan ends before this time."""
        self._sign = -1.0 if problem.objective.kind == "reward" else 1.0
        self._began, self._allowed = time.monotonic(), settings.time_limit
        self.contradicted = False
        self.out_of_bounds: set[str] = set()
        """The states with an ODE that some plan offered has taken past their bounds."""
        self.resolution = 0.0
        """Losses this close count as equal. An engine sets it from the size of the loss's terms."""

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def remaining(self) -> float:
        return self._allowed - self.seconds

    def check(self) -> None:
        """Raise `Stop` when the time is up or the caller has cancelled. Call it often."""
        if self.settings.cancel is not None and self.settings.cancel.is_set():
            raise Stop("it was cancelled")
        if self.remaining <= 0:
            raise Stop(f"the time limit of {self.settings.time_limit:g} s was reached")

    @property
    def cutoff(self) -> float:
        """A floor at or above this loss closes the gap."""
        if self.plan is None:
            return math.inf
        return self.loss - max(0.999 * self.settings.gap, _ROUNDING) * abs(self.loss)

    @property
    def settled(self) -> bool:
        """Whether the plan is proved optimal, or the problem infeasible."""
        return self._bound_applies and self.floor >= self.cutoff

    def judge(self, plan: Plan) -> Verification:
        return verify(self.problem, plan, self.check)

    def offer(self, plan: Plan) -> Verification:
        """Verify a plan, and keep it if it is valid and the best so far."""
        verification = self.judge(plan)
        broken = {each.limit for each in verification.violations}
        self.out_of_bounds |= {x.name for x in self.problem.states if x.label in broken} & {
            *self.problem.odes
        }
        loss = self._sign * verification.objective
        if verification.verdict != "violated" and self.improves(plan, loss):
            self.plan, self.verification, self.loss = plan, verification, loss
            self._report()
        return verification

    def with_broken_bounds(self, problem: Problem) -> Problem:
        """Most bounds hold by themselves, so they become limits only once a plan has broken them."""
        return with_limits(
            problem, {x.name: limits_of(x) for x in problem.states if x.name in self.out_of_bounds}
        )

    def tries(self) -> Iterator[None]:
        """One try, and another after each in which a plan broke further bounds."""
        known = None
        while known != self.out_of_bounds:
            known = set(self.out_of_bounds)
            yield

    def raise_floor(self, floor: float) -> None:
        """Record that no plan has a loss below `floor`. Infinity says that there is no plan at all."""
        if floor > self.floor:
            self.floor = floor
            self._report()

    def improves(self, plan: Plan, loss: float) -> bool:
        if self.plan is not None and self.problem.earliest and plan.end != self.plan.end:
            return plan.end < self.plan.end
        return loss < self.loss

    @property
    def _bound_applies(self) -> bool:
        on_time = self.floor == math.inf or (self.plan is not None and self.plan.end <= self.finish)
        return not self.contradicted and (on_time or not self.problem.earliest)

    def _figures(self) -> tuple[float | None, float | None]:
        objective = None if self.plan is None else self._sign * self.loss + 0.0
        if not (self._bound_applies and math.isfinite(self.floor)):
            return objective, None
        if objective is not None and self.floor >= self.loss - _ROUNDING * abs(self.loss):
            return objective, objective
        return objective, self._sign * self.floor + 0.0

    def _report(self) -> None:
        # A verified plan outranks any engine's word, so one that beats the floor discredits it for good.
        slack = max(_CONTRADICTION * abs(self.loss), self.resolution)
        if self._bound_applies and self.floor > self.loss + slack:
            self.contradicted = True
        if self.settings.progress is not None:
            self.settings.progress(Progress(self.engine, self.seconds, *self._figures(), self.plan))

    def outcome(self, declined: dict[str, str], stopped: str | None) -> Outcome:
        status: Status
        if self.plan is None:
            status = "infeasible" if self.settled else "unknown"
        else:
            status = "optimal" if self.settled else "feasible"
        if self.contradicted:
            stopped = "a verified plan beat the engine's bound, so the bound was discarded"
        reason = None if self.settled else stopped or f"the {self.engine} engine could prove no more"
        return Outcome(
            status,
            self.plan,
            self.verification,
            *self._figures(),
            self.engine,
            self.seconds,
            declined,
            reason,
        )


class SideRun(Run):
    """A run on another problem, on the clock of the run that it serves, and for `seconds` at most."""

    def __init__(
        self,
        main: Run,
        problem: Problem,
        seconds: float = math.inf,
        progress: Callable[[Progress], None] | None = None,
    ) -> None:
        super().__init__(problem, replace(main.settings, progress=progress, earlier=None))
        self._main, self._allowed = main, seconds

    @property
    def remaining(self) -> float:
        return min(self._main.remaining, super().remaining)
