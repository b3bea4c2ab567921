"""Trajectories for reading and drawing, replayed in floats."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from epiplan.answers.answer import Answer
from epiplan.engines.draws.screening import Variants
from epiplan.formulas.conditions import Comparison, comparisons
from epiplan.formulas.expression import Expr
from epiplan.formulas.program import Array, evaluate, rows
from epiplan.hybrid.plan import Plan, Step
from epiplan.hybrid.problem import Problem
from epiplan.hybrid.replay import Replay

BAND = (0.05, 0.5, 0.95)
_BATCH_VALUES = 10_000_000


@dataclass(frozen=True)
class Curves:
    """`values` is by formula, time and run. A time at which an input jumps comes twice."""

    times: Array
    values: Array

    def daily(self) -> "Curves":
        """Whole days only, each as it begins."""
        last = np.append(np.diff(self.times) > 0, True)
        keep = last & (self.times == np.floor(self.times))
        return Curves(self.times[keep], self.values[:, keep])


def curves(
    problem: Problem,
    runs: Variants,
    plan: Plan,
    formulas: Sequence[Expr],
    until: Fraction,
    per_day: int = 1,
    check: Callable[[], None] = lambda: None,
) -> Curves:
    size = max(1, _BATCH_VALUES // (per_day * math.ceil(until) * len(problem.odes)))
    batches = []
    for first in range(0, len(runs), size):
        replay = Replay(problem, runs[first : first + size], 1e-7, check)
        times, values = [], []
        for samples in replay.along(plan, until, Fraction(1, per_day)):
            times.append(samples.times)
            values.append(rows(evaluate(formulas, samples.values), len(samples.times), replay.runs))
        batches.append(np.concatenate(values, axis=1))
    return Curves(np.concatenate(times), np.concatenate(batches, axis=2))


def fine(until: Fraction) -> int:
    """Samples per day that give a smooth curve."""
    return max(1, min(math.ceil(700 / until), 1000))


def untouched(problem: Problem, end: Fraction) -> Plan:
    """No intervention: the baseline from day 0, or from the end of the kept decisions."""
    return Plan((*problem.kept, Step(max(end - problem.kept_until, Fraction(0)), problem.rest)))


def shown_plan(answer: Answer) -> tuple[Plan, Fraction]:
    """The plan, or no intervention where there is none; and the time up to which it is shown."""
    plan = answer.outcome.plan or untouched(answer.problem, answer.problem.hold_until)
    return plan, max(plan.end, answer.problem.hold_until)


@dataclass(frozen=True)
class ShownQuantity:
    """A quantity to show, with the bound that holds it always or at the end."""

    limit: str
    quantity: Expr
    bound: Expr | None
    always: bool
    capped: bool = True
    """Whether it must stay below the bound."""


def limited_quantities(problem: Problem) -> list[ShownQuantity]:
    return [
        ShownQuantity(limit.label, each.left, each.right, always, each.relation == "<=")
        for always, limits in ((True, problem.temporal), (False, problem.goals))
        for limit in limits
        for each in comparisons(limit.condition)
    ]


def quantity_name(label: str, problem: Problem) -> str:
    """The limited side of a limit's text, or the whole text where it has no single one."""
    parts = [part.strip() for part in re.split(r"[<>]=?|[≤≥]", label)]
    if len(parts) != 2:
        return label
    # The model puts the quantity first, so a relation that was turned round shows that it stood second.
    written, text = "<=" if re.search("[<≤]", label) else ">=", " ".join(label.split())
    swapped = any(
        each.label == text and isinstance(each.condition, Comparison) and each.condition.relation != written
        for each in problem.temporal + problem.goals
    )
    return parts[1] if swapped or re.fullmatch(r"[\d._eE+-]+", parts[0]) else parts[0]
