"""Bailey's ODEs replaced by their solution, which is several times quicker to enclose.

With u = log(y/x), w = log(x + y) and s(u) = log(1 + exp(u)), a time t takes u to u + (b - c)t, and takes
c/(b - c) * (s(u + (b - c)t) - s(u)) off w; where b = c, it takes off c * t * y/(x + y).
"""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from epiplan.formulas.expression import Expr, apply, substitute_all, symbol
from epiplan.hybrid.bailey import recognise
from epiplan.hybrid.plan import Plan, Step
from epiplan.hybrid.problem import DURATION, Problem, Variable, at_start

_U, _W, _GROWTH, _RATIO, _STEADY = "@u", "@w", "@growth", "@ratio", "@steady"


def solved(problem: Problem, plan: Plan) -> tuple[Problem, Plan] | None:
    """The same problem and plan in closed form. None unless the ODEs are exactly Bailey's in every step."""
    if len(problem.odes) != 3 or problem.transitions:
        return None
    steps = [problem.rest, *(step.actions for step in plan.steps)]
    distinct = list({tuple(actions.items()): actions for actions in steps}.values())
    bailey = recognise(problem, distinct)
    if bailey is None:
        return None
    states = bailey.x, bailey.y, bailey.z
    x, y, z = substitute_all([problem.initial[name] for name in states], problem.parameters)
    if x.value is None or y.value is None or z.value is None or min(x.value, y.value) <= 0 or z.value < 0:
        return None
    total = x.value + y.value + z.value
    if any(each.kind != "real" or each.lower > 0 or each.upper < total for each in problem.states):
        return None

    def extended(actions: Mapping[str, Fraction]) -> dict[str, Fraction]:
        b, c = bailey.rates[distinct.index(actions)]
        return {**actions, _GROWTH: b - c, _RATIO: c / (b - c) if b != c else 0 * c, _STEADY: c * (b == c)}

    meanings: dict[str, Expr] = {}
    for named in (str, at_start):
        u, w = symbol(named(_U)), symbol(named(_W))
        formulas = apply("exp", w - _soft(u)), apply("exp", w - _soft(-u)), total - apply("exp", w)
        meanings |= zip(map(named, states), formulas, strict=True)
    u, w, elapsed = symbol(_U), symbol(_W), symbol(DURATION)
    later = u + symbol(_GROWTH) * elapsed
    loss = symbol(_RATIO) * (_soft(later) - _soft(u)) + symbol(_STEADY) * elapsed / (1 + apply("exp", -u))
    closed = replace(
        replace(problem, odes={}).substitute(meanings),
        states=(Variable(_U), Variable(_W)),
        auxiliaries=(*problem.auxiliaries, *map(Variable, (_GROWTH, _RATIO, _STEADY))),
        initial={_U: apply("log", y / x), _W: apply("log", x + y)},
        transitions={_U: later, _W: w - loss},
        resting=extended(problem.rest),
    )
    return closed, Plan(
        tuple(Step(each.duration, extended(each.actions)) for each in plan.steps), plan.globals
    )


def _soft(u: Expr) -> Expr:
    return apply("log", 1 + apply("exp", u))
