"""Arb balls and power series of balls, as an algebra for expressions."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from flint import arb, arb_series, ctx, fmpq

from epiplan.formulas.expression import ARITHMETIC, FUNCTIONS
from epiplan.formulas.program import Algebra, Array

Ball: TypeAlias = Any
Series: TypeAlias = Any
Polynomial: TypeAlias = Any

UNDEFINED = arb("nan")
_settings = threading.RLock()


@contextmanager
def precision(bits: int, terms: int) -> Iterator[None]:
    """Arb's settings belong to the process, so one thread at a time holds them."""
    with _settings:
        saved = ctx.prec, ctx.cap
        ctx.prec, ctx.cap = bits, terms
        try:
            yield
        finally:
            ctx.prec, ctx.cap = saved


def ball(value: Fraction) -> Ball:
    return arb(fmpq(value.numerator, value.denominator))


def coefficient(value: Ball | Series, index: int) -> Ball:
    """A Taylor coefficient; a plain ball is a constant."""
    if isinstance(value, arb_series):
        return value[index] if index < value.prec else UNDEFINED
    return value if index == 0 else arb(0)


def above(value: Ball) -> float:
    """A float no less than anything in the ball."""
    end = value.upper()
    if end.is_zero():
        return 0.0
    return math.nextafter(float(end), math.inf) if value.is_finite() else math.inf


def below(value: Ball) -> float:
    return -above(-value)


def magnitudes(values: Sequence[Ball]) -> Array:
    return np.array([above(value.abs_upper()) for value in values])


def between(a: Ball, b: Ball) -> Ball:
    """A ball that holds both, and so all that lies between them."""
    return a.union(b) if a.is_finite() and b.is_finite() else UNDEFINED


def _undefined_like(value: Ball | Series) -> Ball | Series:
    if isinstance(value, arb_series):
        return arb_series([UNDEFINED] * value.prec, prec=value.prec)
    return UNDEFINED


def _divide(a: Ball | Series, b: Ball | Series) -> Ball | Series:
    # Arb would cancel a common zero of two series, hiding a point where the quotient is undefined.
    if not abs(coefficient(b, 0)) > 0:
        return _undefined_like(b if isinstance(b, arb_series) else a)
    return a / b


def _multiply(a: Ball | Series, b: Ball | Series) -> Ball | Series:
    return a * b if isinstance(a, arb_series) else b * a  # A ball on the left takes twice as long.


def _whole_power(base: Ball | Series, exponent: int) -> Ball | Series:
    if exponent < 0:
        return _divide(arb(1), _whole_power(base, -exponent))
    result = base
    for bit in bin(exponent)[3:]:
        result = result * result * base if bit == "1" else result * result
    return result


def _larger(a: Ball | Series, b: Ball | Series) -> Ball | Series:
    """Where the two may cross, a series keeps only its value, and a slope between theirs."""
    x, y = coefficient(a, 0), coefficient(b, 0)
    value = x.max(y) if x.is_finite() and y.is_finite() else UNDEFINED
    if value.is_finite() and (x > y or y > x):
        return a if x > y else b
    if value.is_finite() and (x >= 0 or y >= 0):
        value = value.nonnegative_part()  # Rounding must not leave max(x, 0) without a root.
    if isinstance(a, arb_series) or isinstance(b, arb_series):
        return arb_series([value, between(coefficient(a, 1), coefficient(b, 1))], prec=2)
    return value


BALLS = Algebra(
    ball,
    ARITHMETIC
    | {name: lambda x, name=name: getattr(x, name)() for name in FUNCTIONS}
    | {"mul": _multiply, "div": _divide, "pow": lambda a, b: a**b, "pi": arb.pi}
    | {"max": _larger, "min": lambda a, b: -_larger(-a, -b)},
    _whole_power,
)
