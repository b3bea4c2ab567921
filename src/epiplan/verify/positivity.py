"""Lower bounds of zero that need no checking, because they follow from the form of the equations.

Take some states that start at or above zero. Suppose that wherever one of them is zero and the others are not
negative, its rate is not negative. Then none ever goes below zero (Nagumo's theorem), as long as the solution
is unique, which its enclosure shows. The rates' signs come from intervals with exact ends.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache

from epiplan.formulas.expression import ZERO, Expr, substitute
from epiplan.formulas.program import Algebra, evaluate
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import TIME, Problem

_End = Fraction | float
_Interval = tuple[_End, _End]
"""Its ends are fractions, whole numbers or infinite."""
_ANY: _Interval = (-math.inf, math.inf)
_NOT_NEGATIVE: _Interval = (0, math.inf)


def never_negative(problem: Problem, plan: Plan) -> set[str]:
    """The states with an ODE and a lower bound of zero that provably keep to it under this plan."""
    names = frozenset().union(*(each.names for each in (*problem.odes.values(), *problem.initial.values())))
    known = dict.fromkeys(names, _ANY) | _inputs(problem, plan)
    states = [each.name for each in problem.states if each.name in problem.odes and each.lower == 0]
    starts = evaluate([problem.initial[name] for name in states], known, _INTERVALS)
    states = [name for name, start in zip(states, starts, strict=True) if start[0] >= 0]
    while states:
        rates = [_when_empty(problem.odes[name], name) for name in states]
        spans = evaluate(rates, known | dict.fromkeys(states, _NOT_NEGATIVE), _INTERVALS)
        kept = [name for name, span in zip(states, spans, strict=True) if span[0] >= 0]
        if kept == states:
            break
        states = kept
    return set(states)


@lru_cache(maxsize=2048)
def _when_empty(rate: Expr, state: str) -> Expr:
    return substitute(rate, {state: ZERO})


def _inputs(problem: Problem, plan: Plan) -> dict[str, _Interval]:
    def hull(values: Iterable[Fraction]) -> _Interval:
        distinct = set(values)
        return min(distinct), max(distinct)

    settings = [problem.rest, *(step.actions for step in plan.steps)]
    found = {name: hull([x]) for name, x in {**problem.parameters, **plan.globals}.items()}
    found |= {name: hull(each[name] for each in settings) for name in problem.rest}
    found |= {name: found[lag.action] for name, lag in problem.lags.items()}
    return found | {name: hull(each.values) for name, each in problem.signals.items()} | {TIME: _NOT_NEGATIVE}


def _plus(x: _End, y: _End) -> _End:
    return x if isinstance(x, float) else y if isinstance(y, float) else x + y


def _times(x: _End, y: _End) -> _End:
    if not (x and y):
        return 0
    if isinstance(x, float) or isinstance(y, float):
        return math.inf if (x > 0) == (y > 0) else -math.inf
    return x * y


def _product(a: _Interval, b: _Interval) -> _Interval:
    if a[0] >= 0 and b[0] >= 0:
        return _times(a[0], b[0]), _times(a[1], b[1])
    corners = [_times(x, y) for x in a for y in b]
    return min(corners), max(corners)


def _negated(a: _Interval) -> _Interval:
    return -a[1], -a[0]


def _inverse(a: _Interval) -> _Interval:
    """Where it is defined."""
    if a[0] < 0:
        return _negated(_inverse(_negated(a))) if a[1] <= 0 else _ANY
    low = 0 if isinstance(a[1], float) or not a[1] else Fraction(1) / a[1]
    return low, Fraction(1) / a[0] if a[0] else math.inf


def _beside_one(a: _Interval) -> _Interval:
    """A root or a positive power of what is not negative stays on its side of 1."""
    return int(a[0] >= 1), 1 if a[1] <= 1 else math.inf


def _whole_power(a: _Interval, exponent: int) -> _Interval:
    if exponent < 0:
        return _inverse(_whole_power(a, -exponent))
    size = _beside_one((max(a[0], -a[1], 0), max(-a[0], a[1])))
    return size if exponent % 2 == 0 or a[0] >= 0 else _negated(size) if a[1] <= 0 else _ANY


def _power(a: _Interval, b: _Interval) -> _Interval:
    if a[0] < 0:
        return _ANY
    return (0, 0) if a[1] == 0 < b[0] else _beside_one(a) if b[0] >= 0 else _NOT_NEGATIVE


_INTERVALS = Algebra(
    lambda value: (value, value),
    {
        "add": lambda a, b: (_plus(a[0], b[0]), _plus(a[1], b[1])),
        "sub": lambda a, b: (_plus(a[0], -b[1]), _plus(a[1], -b[0])),
        "mul": _product,
        "div": lambda a, b: _product(a, _inverse(b)),
        "neg": _negated,
        "pow": _power,
        "exp": lambda a: (int(a[0] >= 0), 1 if a[1] <= 0 else math.inf),
        "log": lambda a: (0 if a[0] >= 1 else -math.inf, 0 if a[1] <= 1 else math.inf),
        "sqrt": _beside_one,
        "sin": lambda _: (-1, 1),
        "cos": lambda _: (-1, 1),
        "min": lambda a, b: (min(a[0], b[0]), min(a[1], b[1])),
        "max": lambda a, b: (max(a[0], b[0]), max(a[1], b[1])),
        "pi": lambda: (3, 4),
    },
    _whole_power,
)
