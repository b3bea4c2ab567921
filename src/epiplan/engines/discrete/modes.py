"""Modes: the combinations of discrete actions that a step may use."""

import math
from dataclasses import replace
from fractions import Fraction

from epiplan.formulas.conditions import Comparison, Constraint, worst
from epiplan.formulas.program import evaluate
from epiplan.formulas.ranges import RANGES, Range
from epiplan.hybrid.problem import Problem

ROUNDING = 1e-12
"""The share by which floats may miss a limit that is met exactly. Engines forgive this and no more."""
MAX_MODES = 4096
_MAX_TRIALS = 20 * MAX_MODES

Mode = dict[str, Fraction]


def on_actions_alone(problem: Problem, constraint: Constraint) -> bool:
    return constraint.names <= {each.name for each in problem.choices}.union(problem.parameters)


def modes(problem: Problem) -> list[Mode] | None:
    """Every setting of the choices that the constraints on choices alone allow.

    None where a choice is not discrete and bounded, or there are more than `MAX_MODES`.
    """
    choices = problem.choices
    if any(each.kind == "real" or not each.bounds[1] - each.bounds[0] < MAX_MODES for each in choices):
        return None
    constraints = [
        each.substitute(problem.parameters)
        for each in problem.instantaneous
        if on_actions_alone(problem, each)
    ]
    found: list[Mode] = []
    stack: list[tuple[int, ...]] = [()]
    for _ in range(_MAX_TRIALS):
        if not stack:
            return found
        values = stack.pop()
        box = {each.name: each.bounds for each in choices}
        box |= {each.name: (value, value) for each, value in zip(choices, values, strict=False)}
        if any(_excluded(problem, each, box) for each in constraints):
            continue
        if len(values) < len(choices):
            lower, upper = choices[len(values)].bounds
            stack.extend((*values, value) for value in range(math.floor(upper), math.ceil(lower) - 1, -1))
        elif len(found) == MAX_MODES:
            break
        else:
            found.append({each.name: Fraction(value) for each, value in zip(choices, values, strict=True)})
    return None


def discrete_modes(problem: Problem) -> list[Mode] | None:
    """The modes of the choices that are not real numbers."""
    discrete = tuple(each for each in problem.choices if each.kind != "real")
    return modes(replace(problem, actions=discrete, auxiliaries=()))


def _excluded(problem: Problem, constraint: Constraint, box: dict[str, Range]) -> bool:
    def margin(each: Comparison) -> float:
        left, right, (low, high) = evaluate([each.left, each.right, each.excess], box, RANGES)
        size = max(each.size or problem.tolerance_floor, *map(abs, (*left, *right)))
        return float((max(low, -high) if each.relation == "==" else low) - ROUNDING * size)

    return bool(worst(constraint.condition, margin) > 0)
