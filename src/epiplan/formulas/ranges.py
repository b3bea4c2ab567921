"""Float interval arithmetic, for signs and bounds in the engines. It is not rounded outward, as Arb is."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from epiplan.formulas.expression import POSITIVE, Expr, ordered
from epiplan.formulas.program import Algebra, evaluate, to_float

Range = tuple[float, float]
EVERYTHING: Range = (-math.inf, math.inf)


def times(a: Range, b: Range) -> Range:
    products = [x * y if x and y else 0.0 for x in a for y in b]
    return min(products), max(products)


def inverse(a: Range) -> Range:
    if a[0] < 0 < a[1] or a[0] == a[1] == 0:
        return EVERYTHING
    return 1 / a[1] if a[1] else -math.inf, 1 / a[0] if a[0] else math.inf


def _rising(function: Callable[[float], float], least: float = -math.inf) -> Callable[[Range], Range]:
    return lambda a: (float(function(max(a[0], least))), float(function(max(a[1], least))))


def _end_by_end(choose: np.ufunc) -> Callable[[Range, Range], Range]:
    # Python's own min and max would drop a NaN, and with it the news that nothing is known.
    return lambda a, b: (float(choose(a[0], b[0])), float(choose(a[1], b[1])))


def _wave(function: Callable[[float], float]) -> Callable[[Range], Range]:
    def bounds(a: Range) -> Range:
        if not a[1] - a[0] < 4:
            return -1.0, 1.0
        middle, reach = function((a[0] + a[1]) / 2), (a[1] - a[0]) / 2
        return max(middle - reach, -1.0), min(middle + reach, 1.0)

    return bounds


def _whole_power(a: Range, exponent: int) -> Range:
    if exponent < 0:
        return inverse(_whole_power(a, -exponent))
    low, high = sorted(float(np.float64(x) ** exponent) for x in a)
    return 0.0 if exponent % 2 == 0 and a[0] < 0 < a[1] else low, high


_exp, _log = _rising(np.exp), _rising(np.log, 0.0)

RANGES = Algebra(
    lambda value: (to_float(value),) * 2,
    {
        "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
        "sub": lambda a, b: (a[0] - b[1], a[1] - b[0]),
        "mul": times,
        "div": lambda a, b: times(a, inverse(b)),
        "neg": lambda a: (-a[1], -a[0]),
        "pow": lambda a, b: _exp(times(b, _log(a))) if a[0] >= 0 else EVERYTHING,
        "exp": _exp,
        "log": _log,
        "sqrt": _rising(np.sqrt, 0.0),
        "sin": _wave(math.sin),
        "cos": _wave(math.cos),
        "min": _end_by_end(np.minimum),
        "max": _end_by_end(np.maximum),
        POSITIVE: _rising(lambda x: np.heaviside(x, 0.0)),
        "pi": lambda: (math.pi, math.pi),
    },
    _whole_power,
)


def ranges(roots: Sequence[Expr], box: Mapping[str, Range]) -> dict[Expr, Range]:
    """The range of every node below `roots`, where it is defined, as the symbols range over `box`."""
    nodes = ordered(roots)
    found = evaluate(nodes, box, RANGES)
    return {node: span if span[0] <= span[1] else EVERYTHING for node, span in zip(nodes, found, strict=True)}
