"""Short side searches on altered problems: which limits bind, and what would make a plan possible."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from threading import Event

from epiplan.answers.answer import Answer, planned
from epiplan.answers.limit_replay import replayed_limits
from epiplan.engines.choice import INTERRUPTED
from epiplan.engines.run import Stop
from epiplan.formulas.conditions import Comparison, Constraint
from epiplan.formulas.expression import exact, substitute
from epiplan.hybrid.outcome import Progress
from epiplan.hybrid.problem import Grid, Objective, Problem
from epiplan.scenario.recovery import Breach, as_written, waived
from epiplan.system.errors import InputError, SolverError

BUDGET = "max_cost"


@dataclass(frozen=True)
class Obstacle:
    """A limit that stands in the way of every plan. With `alone`, it does so even without the other limits.

    `needed` is a bound for which a plan was found, and `proved` one short of which there is none. Where
    the bound is not one number, both are amounts to ease it by, and `relative` is set. `since` is when that
    plan first breaks the limit as it stands.
    """

    limit: str
    alone: bool
    cap: bool
    relative: bool
    needed: float
    proved: float | None
    since: float | None


@dataclass(frozen=True)
class Recovery:
    """Some plan meets every limit from `day` on. With `earliest`, none does so from the day before."""

    day: int
    earliest: bool


@dataclass(frozen=True)
class Deadline:
    moment: float
    cancel: Event | None = None

    @staticmethod
    def after(seconds: float, cancel: Event | None = None) -> "Deadline":
        return Deadline(time.monotonic() + seconds, cancel)

    @property
    def left(self) -> float:
        return self.moment - time.monotonic()

    def check(self) -> None:
        if self.left <= 0 or (self.cancel is not None and self.cancel.is_set()):
            raise Stop("no time is left")


class SideSearches:
    """Shares the time up to a deadline among side searches. Each gets an equal share of what is left."""

    def __init__(self, answer: Answer, deadline: Deadline) -> None:
        assert answer.settings is not None
        self.answer, self._settings = answer, answer.settings
        self._deadline, self.check = deadline, deadline.check

    def _solve(self, problem: Problem, shares: int, beat: float | None = None) -> Answer | None:
        """With `beat`, stop at the first plan that is better than that loss."""
        self.check()
        done, sign = Event(), -1 if problem.objective.kind == "reward" else 1

        def watch(progress: Progress) -> None:
            cancel = self._settings.cancel
            beaten = beat is not None and progress.objective is not None and sign * progress.objective < beat
            if beaten or (cancel is not None and cancel.is_set()):
                done.set()

        seconds = max(self._deadline.left, 1e-3) / shares
        settings = replace(
            self._settings, time_limit=seconds, gap=1e-3, engine="auto", progress=watch, cancel=done
        )
        try:
            answer = planned(self.answer.scenario, problem, settings, thorough=False)
        except (InputError, SolverError):  # No engine takes the altered problem, so the question stays open.
            return None
        if answer.outcome.stopped == INTERRUPTED:
            raise KeyboardInterrupt
        return answer

    def binding(self) -> Iterator[tuple[str, bool]]:
        """Each limit, and whether the optimum improves without it. Undecided ones are left out."""
        problem, objective = self.answer.problem, self.answer.objective
        assert objective is not None
        assert self.answer.outcome.plan is not None
        target, end = objective - 2e-3 * abs(objective), self.answer.outcome.plan.end
        labels = [label for label in _labels(problem) if label != BUDGET or problem.objective.terms]
        for i, label in enumerate(labels):
            if problem.earliest and any(goal.label == label for goal in problem.goals):
                continue
            eased = self._solve(
                _without(problem, {label}), len(labels) - i, None if problem.earliest else target
            )
            if eased is None or eased.objective is None or eased.outcome.plan is None:
                continue
            better = eased.objective < target or eased.outcome.plan.end < end
            if better or eased.outcome.status == "optimal":
                yield label, better

    def rules_conflict(self) -> bool:
        """Whether no schedule obeys the rules on levels and measures, whatever the limits."""
        problem = self.answer.problem
        bare = self._solve(replace(_without(problem, set(_labels(problem))), objective=Objective()), 2)
        return bare is not None and bare.outcome.status == "infeasible"

    def recoveries(self, broken: Sequence[Breach]) -> Iterator[Recovery]:
        """Ever earlier days from which limits that are broken at the start can be met, by bisection."""
        problem = replace(as_written(self.answer.problem), objective=Objective())
        low, high = math.floor(problem.kept_until), math.ceil(problem.hold_until)
        found, ruled_out = False, True
        while high - low > 1:
            day = (low + high) // 2
            best = self._solve(waived(problem, broken, Fraction(day)), 2, math.inf)
            if best is not None and best.valid:
                high, found = day, True
            else:
                low, ruled_out = day, best is not None and best.outcome.status == "infeasible"
            if found:
                yield Recovery(high, ruled_out and high - low == 1)

    def obstacles(self) -> Iterator[Obstacle]:
        """The limits of which easing one would do; failing that, those that cannot be met even alone."""
        problem, found = self.answer.problem, False
        labels = _labels(problem)
        for alone in (False, True):
            for i, label in enumerate(labels if not found else ()):
                others = _without(problem, set(labels) if alone else {label})
                if obstacle := self._least(others, label, alone or len(labels) == 1, len(labels) - i):
                    found = True
                    yield obstacle

    def _least(self, others: Problem, label: str, alone: bool, shares: int) -> Obstacle | None:
        problem = self.answer.problem
        if label == BUDGET:
            best = self._solve(replace(others, objective=Objective()), shares)
            over = (
                best is not None and best.cost is not None and -exact(best.cost) < (problem.min_reward or 0)
            )
            return (
                Obstacle(label, alone, True, False, best.cost or 0.0, best.bound, None)
                if best and over
                else None
            )
        limit = next(each for each in problem.temporal + problem.goals if each.label == label)
        if not isinstance(limit.condition, Comparison):
            return None
        each, always = limit.condition, limit in problem.temporal
        stated = substitute(each.right, problem.parameters).value
        drawn = any(substitute(each.right, run).value != stated for run in self.answer.scenario.runs)
        relative, sign = stated is None or drawn, 1 if each.relation == "<=" else -1
        term = each.excess if relative else sign * each.left
        timing = Grid(others.timing.times) if isinstance(others.timing, Grid) else others.timing
        aim = Objective("peak" if always else "final", (term,))
        best = self._solve(replace(others, objective=aim, timing=timing), shares)
        if (
            best is None
            or best.objective is None
            or best.objective <= (0 if relative else sign * (stated or 0))
        ):
            return None
        unit = 1 if relative else sign
        proved = None if best.bound is None or problem.earliest else unit * best.bound
        return Obstacle(
            label,
            alone,
            sign > 0,
            relative,
            unit * best.objective,
            proved,
            _since(best, limit, always, self.check),
        )


def _since(best: Answer, limit: Constraint, always: bool, check: Callable[[], None]) -> float | None:
    assert best.outcome.plan is not None
    if not always:
        return float(best.outcome.plan.end)
    problem = replace(best.problem, temporal=(limit,), goals=())
    return replayed_limits(problem, best.scenario.runs, best.outcome.plan, problem.hold_until, check=check)[
        0
    ].since


def _labels(problem: Problem) -> list[str]:
    labels = [limit.label for limit in problem.temporal + problem.goals]
    return list(dict.fromkeys(labels + [BUDGET] * (problem.min_reward is not None)))


def _without(problem: Problem, labels: set[str]) -> Problem:
    return replace(
        problem,
        temporal=tuple(each for each in problem.temporal if each.label not in labels),
        goals=tuple(each for each in problem.goals if each.label not in labels),
        min_reward=None if BUDGET in labels else problem.min_reward,
    )
