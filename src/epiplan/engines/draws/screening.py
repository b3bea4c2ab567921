"""A quick look at a plan in floats, in many variants of a problem at once. It proves nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from epiplan.formulas.conditions import relative_excess
from epiplan.formulas.program import Array, evaluate
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import Problem
from epiplan.hybrid.replay import Replay

Variants = Sequence[Mapping[str, Fraction]]
_SAMPLES = 2000
_BATCH_VALUES = 10_000_000


@dataclass(frozen=True)
class Screening:
    """By variant: the worst relative excess over any limit, and the final or peak value."""

    excess: Array
    value: Array


def screen(
    problem: Problem, variants: Variants, plan: Plan, check: Callable[[], None] = lambda: None
) -> Screening:
    """For a problem whose states all follow ODEs. Rules and instantaneous constraints are not looked at."""
    size = max(1, _BATCH_VALUES // (_SAMPLES * len(problem.odes)))
    parts = [_batch(problem, variants[i : i + size], plan, check) for i in range(0, len(variants), size)]
    return Screening(np.concatenate([p.excess for p in parts]), np.concatenate([p.value for p in parts]))


def _batch(problem: Problem, variants: Variants, plan: Plan, check: Callable[[], None]) -> Screening:
    until, kind = max(plan.end, problem.hold_until), problem.objective.kind
    excess, value = np.full(len(variants), -np.inf), np.full(len(variants), -np.inf)
    for samples in Replay(problem, variants, check=check).along(plan, until, until / _SAMPLES):
        shape, closing = (len(samples.times), len(variants)), samples.stretch.end == plan.end
        watched = samples.stretch.start >= problem.kept_until
        for limits, rows, applies in (
            (problem.temporal, slice(None), watched),
            (problem.goals, slice(-1, None), closing),
        ):
            for limit in limits if applies else ():
                found = relative_excess(limit.condition, samples.values, problem.tolerance_floor)
                excess = np.maximum(excess, np.broadcast_to(found, shape)[rows].max(axis=0))
        if (kind == "peak" and watched) or (kind == "final" and closing):
            for term in evaluate(problem.objective.terms, samples.values):
                series = np.broadcast_to(term, shape)
                value = np.maximum(value, series.max(axis=0) if kind == "peak" else series[-1])
    return Screening(excess, value)
