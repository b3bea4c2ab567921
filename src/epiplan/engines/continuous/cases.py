"""Choices that can take only a few values, although they may be declared real."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product
from math import prod

from epiplan.engines.continuous.clauses import alternatives, breadth
from epiplan.engines.continuous.variable_bounds import Box, floats, narrowed, step_box
from epiplan.engines.discrete.modes import Mode, modes, on_actions_alone
from epiplan.formulas.conditions import Comparison, Constraint, conjuncts
from epiplan.hybrid.problem import Problem

_MAX_BRANCHES = 64


def cases(problem: Problem) -> list[Mode] | None:
    """Settings of some of the choices, such that every valid step has one. None if there are too many.

    They cover the discrete choices, and each real one that linear constraints leave a single value once
    those are set and an alternative of each `or` is picked.
    """
    box = step_box(problem)
    ends = floats(box)
    choices = [replace(each, lower=ends[each.name][0], upper=ends[each.name][1]) for each in problem.choices]
    discrete = tuple(each for each in choices if each.kind != "real")
    found = modes(replace(problem, actions=discrete, auxiliaries=()))
    if found is None or len(discrete) == len(choices):
        return found
    boxes = [each for mode in found for each in _branches(problem, box, mode)]
    pinned = [each.name for each in choices if all(x[each.name][0] == x[each.name][1] for x in boxes)]
    rows = dict.fromkeys(tuple(Fraction(each[name][0]) for name in pinned) for each in boxes)
    return [dict(zip(pinned, row, strict=True)) for row in rows]


def pinned_modes(problem: Problem) -> list[Mode] | None:
    """The `cases`, where they leave no choice open."""
    found = cases(problem)
    return None if found and len(found[0]) < len(problem.choices) else found


def _branches(problem: Problem, box: Box, mode: Mode) -> Iterator[Box]:
    """Boxes that together hold every step with these discrete choices."""
    box = box | {name: (value, value) for name, value in mode.items()}
    parts = [
        Constraint(part, each.label)
        for each in problem.instantaneous
        for part in conjuncts(each.substitute(mode).condition)
    ]
    plain = [each for each in parts if isinstance(each.condition, Comparison)]
    forks = [x.condition for x in parts if x not in plain and x.names and on_actions_alone(problem, x)]
    if prod(map(breadth, forks)) > _MAX_BRANCHES:
        forks = []
    for picked in product(*map(alternatives, forks)):
        imposed = [*plain, *(Constraint(each, "") for group in picked for each in group)]
        inside = narrowed(box, imposed)
        if not _is_empty(inside, imposed):
            yield inside


def _is_empty(box: Box, constraints: Sequence[Constraint]) -> bool:
    """Whether the values that the box fixes break a comparison, in exact arithmetic."""
    fixed = {name: low for name, (low, high) in box.items() if low == high}
    for each in (x.substitute(fixed).condition for x in constraints if x.names <= fixed.keys()):
        excess = each.excess.value if isinstance(each, Comparison) else None
        if excess and (excess > 0 or (isinstance(each, Comparison) and each.relation == "==")):
            return True
    return False
