"""Limits that are broken before any decision can act, and the time that a plan gets to meet them again."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from epiplan.formulas.conditions import Comparison, Constraint, comparisons, rebuilt, relative_excess
from epiplan.formulas.expression import ONE, Expr, symbol
from epiplan.formulas.program import evaluate
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import Problem, Signal
from epiplan.hybrid.replay import Replay
from epiplan.hybrid.timeline import Timeline
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError, located

DUE = "limits@due"
"""The signal that turns to 1 when the time to recover is up."""


@dataclass(frozen=True)
class Breach:
    """A limit that is broken at `time`, when planning begins, with its two sides in the worst draw."""

    limit: str
    time: float
    value: float
    bound: float


def breaches(scenario: Scenario, problem: Problem) -> list[Breach]:
    """The `always` limits that the first free decision finds broken, in more draws than may fail."""
    start, replay = problem.kept_until, Replay(problem, scenario.runs)
    timeline, state = Timeline(problem, Plan(problem.kept)), replay.initial
    for stretch in timeline.stretches(Fraction(0), start):
        state = replay.advance(state, stretch.inputs, np.array([float(stretch.start), float(stretch.end)]))[
            :, -1
        ]
    going_on = Timeline(problem, Plan((*problem.kept, *problem.kept[-1:])))
    values = replay.values(state[:, None], going_on.inputs_at(start), np.array([float(start)]))
    found = []
    for limit in problem.temporal:
        excess = np.broadcast_to(relative_excess(limit.condition, values), (1, replay.runs))[0]
        if (np.isfinite(excess) & (excess > problem.tolerance)).sum() > scenario.may_fail:
            worst = max(comparisons(limit.condition), key=lambda each: np.max(relative_excess(each, values)))
            sides = (
                np.broadcast_to(x, (1, replay.runs))[0] for x in evaluate([worst.left, worst.right], values)
            )
            found.append(Breach(limit.label, float(start), *(float(x[excess.argmax()]) for x in sides)))
    return found


def with_time_to_recover(scenario: Scenario, problem: Problem) -> Problem:
    """The problem under `limits.recover_by`."""
    written = scenario.spec.limits.recover_by
    if written is None:
        return problem
    with located("limits.recover_by", scenario.file):
        day = scenario.calendar.day(written)
        if day >= problem.hold_until:
            raise InputError(
                "is not before the plan's end, so the limit would never apply. Give an earlier day."
            )
    return waived(problem, breaches(scenario, problem), day)


def waived(problem: Problem, broken: Collection[Breach], day: Fraction) -> Problem:
    """The problem in which the `broken` limits apply only from `day` on."""
    if not broken or day <= problem.kept_until:
        return problem
    sizes, due = {each.limit: abs(each.bound) or abs(each.value) for each in broken}, symbol(DUE)

    def eased(limit: Constraint) -> Constraint:
        def until_due(each: Comparison) -> Comparison:
            inside: Expr = each.right + sizes[limit.label] * (-1 if each.relation == "<=" else 1)
            return replace(each, left=due * each.left + (ONE - due) * inside)

        return replace(limit, condition=rebuilt(limit.condition, until_due))

    return replace(
        problem,
        temporal=tuple(eased(each) if each.label in sizes else each for each in problem.temporal),
        signals={**problem.signals, DUE: Signal((day,), (Fraction(0), Fraction(1)))},
    )


def as_written(problem: Problem) -> Problem:
    """The problem with its limits applying from the start."""
    return problem.substitute({DUE: 1}) if DUE in problem.signals else problem
