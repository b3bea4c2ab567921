"""Sequences of modes, followed in floats and dropped once they clearly break a constraint.

Where a sequence decides the whole plan and the formulas are deeply nested, SCIP's relaxations say
next to nothing until every step is decided. While few sequences survive, following them all is quicker.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from epiplan.engines.continuous.variable_bounds import step_box
from epiplan.engines.scip.closed_forms.formulation import Formulation
from epiplan.formulas.conditions import Constraint, comparisons, relative_excess
from epiplan.formulas.program import evaluate, rows
from epiplan.hybrid.origins import limits_of
from epiplan.hybrid.plan import Plan, Step
from epiplan.hybrid.problem import DURATION, TIME, Grid, Problem, at_start, previous

MAX_SEQUENCES = 2**17
_CLEARLY = 1e-5
_UNDEFINED = 1e300
_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)


def survivors(
    formulation: Formulation, count: int, check: Callable[[], None]
) -> Iterator[tuple[float, Plan]] | None:
    """Every valid plan of fixed steps, among others, by rising loss. None if too many, or of another kind."""
    problem, modes = formulation.problem, formulation.modes or []
    if problem.globals or problem.rules or problem.hold_until or problem.min_reward is not None:
        return None
    lengths, names = _lengths(problem, count), list(problem.initial)
    table = {name: np.array([float(mode[name]) for mode in modes]) for name in modes[0]}
    states = rows(evaluate(list(problem.initial.values()), {}), 1)
    sequences, losses = np.zeros((1, 0), dtype=np.uint8), np.zeros(1)
    for k, length in enumerate(lengths):
        check()
        if len(sequences) * len(modes) > MAX_SEQUENCES:
            return None
        parents, picks = np.divmod(np.arange(len(sequences) * len(modes)), len(modes))
        sequences = np.column_stack([sequences[parents], picks.astype(np.uint8)])
        scope = dict(zip(names, states[:, parents], strict=True)) | {x: table[x][picks] for x in table}
        scope |= {previous(x): table[x][sequences[:, -2]] if k else rest for x, rest in problem.rest.items()}
        scope |= {TIME: sum(lengths[:k], Fraction(0)), DURATION: length}
        earned, *after = evaluate([problem.reward, *(problem.transitions[name] for name in names)], scope)
        states, losses = rows(after, len(picks)), losses[parents] - earned
        ended = scope | dict(zip(names, states, strict=True)) | {TIME: sum(lengths[: k + 1]), DURATION: 0.0}
        limits = [limit for each in problem.states for limit in limits_of(each)]
        kept = np.ones(len(picks), dtype=bool) & _step_holds(problem, scope)
        kept &= _holds(problem, [*limits, *(problem.goals if k == count - 1 else ())], ended)
        sequences, states, losses = sequences[kept], states[:, kept], losses[kept]
    if not np.isfinite(losses).all():
        return None
    actions = [{each.name: mode[each.name] for each in problem.choices} for mode in modes]
    return (
        (
            float(losses[i]),
            Plan(tuple(Step(x, actions[m]) for x, m in zip(lengths, sequences[i], strict=True))),
        )
        for i in np.argsort(losses, kind="stable")
    )


def _lengths(problem: Problem, count: int) -> list[Fraction]:
    if isinstance(problem.timing, Grid):
        return [b - a for a, b in pairwise(problem.timing.times[: count + 1])]
    return [Fraction(step_box(problem)[DURATION][0])] * count


def _step_holds(problem: Problem, scope: Mapping[str, Any]) -> Any:
    gliding = [each.name for each in problem.states if each.kind == "real"]
    began = {at_start(each.name): scope[each.name] for each in problem.states}
    kept = _holds(problem, problem.instantaneous, scope)
    for share in _SHARES:
        later = {**scope, **began, DURATION: share * scope[DURATION]}
        if share:
            later |= zip(
                gliding, evaluate([problem.transitions[name] for name in gliding], later), strict=True
            )
        kept = kept & _holds(problem, problem.temporal, later | {TIME: scope[TIME] + later[DURATION]})
    return kept


def _holds(problem: Problem, constraints: Sequence[Constraint], scope: Mapping[str, Any]) -> Any:
    """False only where one is clearly broken. What floats cannot evaluate is left to the verifier."""
    kept = np.True_
    for each in constraints:
        sizes = [part.size or 0.0 for part in comparisons(each.condition)]
        excess = relative_excess(each.condition, scope, max(problem.tolerance_floor, _CLEARLY, *sizes))
        kept = kept & ~((excess > max(_CLEARLY, 10 * problem.tolerance)) & (excess < _UNDEFINED))
    return kept
