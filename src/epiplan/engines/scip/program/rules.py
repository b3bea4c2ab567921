"""Rules on periods, as rows over the steps. A step that counts as a period must have some length."""

import math
from collections.abc import Sequence

from epiplan.engines.scip.program.builder import Builder, combined, constant, value_of
from epiplan.engines.scip.program.solver import Terms
from epiplan.hybrid.problem import Rule


def impose_rule(
    model: Builder, rule: Rule, resting: float, on: Sequence[Terms], lengths: Sequence[Terms]
) -> None:
    """`on` is the action in each step, and `resting` its value before the first."""
    if rule.max_total is not None:
        spent = combined(*((1, model.product(a, b)) for a, b in zip(on, lengths, strict=True)))
        model.require(spent, -math.inf, float(rule.max_total))
    if rule.max_periods is not None:
        begun = [model.variable((0, 1)) for _ in on]
        for start, now, before in zip(begun, on, [{}, *on], strict=False):
            model.require(combined((1, start), (-1, now), (1, before)), 0, math.inf, lift=False)
        model.require(combined(*((1, each) for each in begun)), 0, rule.max_periods, lift=False)
    least = float(rule.min_duration)
    for i, before in enumerate([constant(resting), *on[:-1]]):
        elapsed: Terms = {}
        for j in range(i + 1, len(on)):
            elapsed = combined((1, elapsed), (1, lengths[j - 1]))
            if model.span(elapsed)[0] >= least * (1 - 1e-9):
                break
            # This is 1 only if a period begins at step i and is over by step j.
            over = combined((1, on[i]), (-1, before), (-1, on[j]))
            allowed = combined((1 / least, elapsed)) if value_of(elapsed) is None else {}
            model.require(combined((1, over), (-1, allowed)), -math.inf, 0, lift=False)
