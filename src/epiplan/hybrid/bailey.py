"""Recognition of Bailey's equations, x' = -bxy/(x+y), y' = bxy/(x+y) - cy, z' = cy, however written.

The test is an exact identity of rational functions, so a model that is merely close is never taken for it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import permutations
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx

from epiplan.formulas.expression import Expr, ordered, substitute_all, whole_exponent
from epiplan.formulas.program import Algebra, evaluate
from epiplan.hybrid.problem import Problem

_MAX_DEGREE = 12
_RATIONAL = ("number", "symbol", "add", "sub", "mul", "div", "neg")

Quotient = tuple[Any, Any]


@dataclass(frozen=True)
class Bailey:
    """The states that play x, y and z, and the rates (b, c) under each setting of the inputs."""

    x: str
    y: str
    z: str
    rates: tuple[tuple[Fraction, Fraction], ...]


class _NotBailey(Exception):
    pass


def recognise(problem: Problem, settings: Sequence[Mapping[str, Fraction]]) -> Bailey | None:
    """Bailey's form with b, c >= 0, if the ODEs have it under every one of `settings`."""
    names = list(problem.odes)
    if len(names) != 3 or len(problem.states) != 3:
        return None
    ring = fmpq_mpoly_ctx.get(("x", 3), "lex")
    states = dict(zip(names, ring.gens(), strict=True))
    try:
        slopes = [
            _quotients(substitute_all(list(problem.odes.values()), {**problem.parameters, **each}), states)
            for each in settings
        ]
    except _NotBailey:
        return None
    for x, y, z in permutations(names):
        rates = [_rates(states[x], states[y], each[x], each[y], each[z]) for each in slopes]
        if None not in rates:
            return Bailey(x, y, z, tuple(each for each in rates if each is not None))
    return None


def _quotients(slopes: list[Expr], states: dict[str, Any]) -> dict[str, Quotient]:
    for node in ordered(slopes):
        if not node.names <= set(states) or (node.op not in _RATIONAL and whole_exponent(node) is None):
            raise _NotBailey
    one = next(iter(states.values())) ** 0
    algebra = Algebra(
        lambda value: (one * fmpq(value.numerator, value.denominator), one),
        {
            "add": lambda a, b: _reduced(a[0] * b[1] + b[0] * a[1], a[1] * b[1]),
            "sub": lambda a, b: _reduced(a[0] * b[1] - b[0] * a[1], a[1] * b[1]),
            "mul": lambda a, b: _reduced(a[0] * b[0], a[1] * b[1]),
            "div": lambda a, b: _reduced(a[0] * b[1], a[1] * b[0]),
            "neg": lambda a: (-a[0], a[1]),
        },
        _power,
    )
    values = evaluate(slopes, {name: (x, one) for name, x in states.items()}, algebra)
    return dict(zip(states, values, strict=True))


def _reduced(top: Any, bottom: Any) -> Quotient:
    if bottom.is_zero() or max(top.total_degree(), bottom.total_degree()) > _MAX_DEGREE:
        raise _NotBailey
    common = top.gcd(bottom)
    return top / common, bottom / common


def _power(base: Quotient, exponent: int) -> Quotient:
    if abs(exponent) > _MAX_DEGREE:
        raise _NotBailey
    top, bottom = base if exponent > 0 else base[::-1]
    return _reduced(top ** abs(exponent), bottom ** abs(exponent))


def _rates(x: Any, y: Any, dx: Quotient, dy: Quotient, dz: Quotient) -> tuple[Fraction, Fraction] | None:
    b, c = _ratio(-dx[0] * (x + y), dx[1] * x * y), _ratio(dz[0], dz[1] * y)
    if b is None or c is None or b < 0 or c < 0 or dy[0] * (x + y) != dy[1] * (b * x * y - c * y * (x + y)):
        return None
    return Fraction(int(b.p), int(b.q)), Fraction(int(c.p), int(c.q))


def _ratio(top: Any, bottom: Any) -> Any:
    """The number `top / bottom`, or None where it is no constant."""
    ratio = fmpq(0) if top.is_zero() else top.leading_coefficient() / bottom.leading_coefficient()
    return ratio if top == bottom * ratio else None
