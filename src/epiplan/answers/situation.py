"""What a decision maker asks first of a plan: what comes next, and how near each limit it goes."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from epiplan.answers.answer import Answer
from epiplan.answers.curves import curves, fine, quantity_name, shown_plan
from epiplan.formulas.conditions import Comparison, Constraint
from epiplan.formulas.expression import Expr
from epiplan.hybrid.outcome import Extreme
from epiplan.scenario.file.calendar import Period
from epiplan.scenario.history import in_force
from epiplan.scenario.periods import between
from epiplan.scenario.recovery import DUE, as_written

_INSTANT = 1e-6
_SAME_PEAK = 1e-4  # A replay and the verifier agree to this share.
_HOSPITAL = "ICU"


@dataclass(frozen=True)
class Agenda:
    """The first period that is not history, the one after it, and what the first changes."""

    now: Period
    then: Period | None
    new_level: bool
    new_on_top: bool
    """Whether measures or controls change."""


def agenda(answer: Answer) -> Agenda | None:
    scenario, first = answer.scenario, float(answer.problem.kept_until)
    ahead = [each for each in between(answer.periods, first) if each.end_day > first + _INSTANT]
    if not ahead:
        return None
    past = answer.periods if first else scenario.fitted.history if scenario.fitted else ()
    options, before = scenario.options, in_force(scenario, past, first - _INSTANT)
    now, (level, _) = ahead[0], options.named(before)
    new_on_top = before != options.setting(replace(now, level=level))
    return Agenda(now, ahead[1] if ahead[1:] else None, level != now.level, new_on_top)


@dataclass(frozen=True)
class Load:
    """A limit at its tightest, which is `turning` if the quantity is then at its highest, or lowest.

    There is no `quantity` where the limit is not one comparison about the epidemic. `start` is the time from
    which it is judged, and `since` when it is first broken.
    """

    limit: str
    quantity: str | None
    always: bool
    cap: bool
    start: float
    time: float
    value: float
    bound: float
    turning: bool
    since: float | None

    @property
    def room(self) -> float:
        """As a share of the bound."""
        return (self.bound - self.value) * (1 if self.cap else -1) / (abs(self.bound) or 1)


@lru_cache(maxsize=1)
def loads(answer: Answer) -> list[Load]:
    """From the verifier's figures. Broken limits come first, and then those with the least room."""
    verification, written = answer.outcome.verification, as_written(answer.problem)
    if verification is None:
        return []
    limits = {each.label: each for each in written.goals + written.temporal}
    since = {each.limit: each.since for each in reversed(verification.violations)}
    tightest = {each.limit: each for each in sorted(verification.extremes, key=lambda x: -x.headroom)}
    found = [
        replace(_load(answer, limits[label], each, limits[label] in written.temporal), since=since.get(label))
        for label, each in tightest.items()
        if label in limits
    ]
    return sorted(found, key=lambda x: (x.since is None, x.since or 0, not x.always, x.room))


def _load(answer: Answer, limit: Constraint, extreme: Extreme, always: bool) -> Load:
    problem, each = answer.problem, limit.condition
    waived = always and DUE in problem.signals and limit not in problem.temporal
    start = problem.signals[DUE].times[0] if waived else problem.kept_until
    figures = float(start), extreme.time, extreme.value, extreme.bound
    # Until a waiver ends, the verifier sees a stand-in for the quantity.
    told = np.isfinite([extreme.value, extreme.bound]).all() and extreme.time >= start - _INSTANT
    if not (told and isinstance(each, Comparison)) or each.left.names.isdisjoint(problem.odes):
        return Load(limit.label, None, always, True, *figures, False, None)
    cap, turning = each.relation == "<=", each.right.names <= problem.parameters.keys()
    if always and not turning and not answer.scenario.variants:
        furthest = _highest(answer, each.left if cap else -each.left, start)[1]
        turning = furthest <= extreme.value * (1 if cap else -1) + _SAME_PEAK * abs(extreme.value)
    return Load(limit.label, quantity_name(limit.label, problem), always, cap, *figures, turning, None)


def _highest(answer: Answer, quantity: Expr, start: Fraction) -> tuple[float, float]:
    """When, and how high, in the worst draw."""
    plan, until = shown_plan(answer)
    path = curves(answer.problem, answer.scenario.runs, plan, [quantity], until, 2 * fine(until))
    values = np.where(path.times >= float(start), path.values[0].max(axis=1), -np.inf)
    return float(path.times[values.argmax()]), float(values.max())


@lru_cache(maxsize=1)
def unlimited_peak(answer: Answer) -> tuple[str, float, float] | None:
    """Intensive care, when it peaks and how high, where the model has it and no limit tells of it."""
    model = answer.scenario.model
    if _HOSPITAL not in model.compartments or any(each.always and each.quantity for each in loads(answer)):
        return None
    time, value = _highest(answer, model.quantity(_HOSPITAL, ""), answer.problem.kept_until)
    return (_HOSPITAL, time, value) if np.isfinite(value) else None
