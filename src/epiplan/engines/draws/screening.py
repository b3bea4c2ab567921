"""A quick look at a plan in floats, in many variants of a problem at once. It proves nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from epiplan.formulas.conditions import Constraint, relative_excess
from epiplan.formulas.program import Array, evaluate, rows
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import Problem
from epiplan.hybrid.replay import Replay, Samples

Variants = Sequence[Mapping[str, Fraction]]
_SAMPLES = 2000
_BATCH_VALUES = 10_000_000


@dataclass(frozen=True)
class Screening:
    """By variant: the worst relative excess over any limit, and the objective apart from the cost."""

    excess: Array
    value: Array


def screen(
    problem: Problem,
    variants: Variants,
    plan: Plan,
    check: Callable[[], None] = lambda: None,
    accuracy: float = 1e-9,
) -> Screening:
    """For a problem whose states all follow ODEs. Rules and instantaneous constraints are not looked at."""
    size = max(1, _BATCH_VALUES // (_SAMPLES * len(problem.odes)))
    parts = [
        _batch(problem, variants[i : i + size], plan, check, accuracy) for i in range(0, len(variants), size)
    ]
    return Screening(np.concatenate([p.excess for p in parts]), np.concatenate([p.value for p in parts]))


def _batch(
    problem: Problem, variants: Variants, plan: Plan, check: Callable[[], None], accuracy: float
) -> Screening:
    until, groups = max(plan.end, problem.hold_until), problem.objective.groups
    excess, finals = np.full(len(variants), -np.inf), np.zeros((len(groups), len(variants)))
    peaks = np.full((len(groups), len(groups[0][1]), len(variants)), -np.inf)
    for samples in Replay(problem, variants, accuracy, check).along(plan, until, until / _SAMPLES):
        shape = len(samples.times), len(variants)
        if samples.stretch.start >= problem.kept_until:
            excess = np.maximum(excess, _worst(problem, problem.temporal, samples).max(axis=0))
            for highest, (_, terms) in zip(peaks, groups, strict=True):
                np.maximum(highest, rows(evaluate(terms, samples.values), *shape).max(axis=1), out=highest)
        if samples.stretch.end == plan.end:
            excess = np.maximum(excess, _worst(problem, problem.goals, samples)[-1])
            finals = rows(evaluate([final for final, _ in groups], samples.values), *shape)[:, -1]
    return Screening(excess, (finals + peaks.sum(axis=1)).max(axis=0))


def _worst(problem: Problem, limits: Sequence[Constraint], samples: Samples) -> Array:
    """By time and variant."""
    worst = np.full((len(samples.times), 1), -np.inf)
    for limit in limits:
        worst = np.maximum(worst, relative_excess(limit.condition, samples.values, problem.tolerance_floor))
    return worst
