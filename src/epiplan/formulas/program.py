"""Evaluation of expressions in any kind of number: floats, arrays, balls, series, solver terms."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiplan.formulas.expression import ARITHMETIC, FUNCTIONS, POSITIVE, Expr, ordered, whole_exponent

Array = NDArray[np.float64]
Function = Callable[[Sequence[Any]], list[Any]]


@dataclass(frozen=True)
class Algebra:
    """A kind of number. `operations` has one entry per operation, and `pi`, which takes no argument."""

    number: Callable[[Fraction], Any]
    operations: Mapping[str, Callable[..., Any]]
    whole_power: Callable[[Any, int], Any] = operator.pow


def to_float(value: Fraction) -> float:
    """The nearest float, infinite where there is none."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


FLOATS = Algebra(
    lambda value: np.float64(to_float(value)),
    {
        **ARITHMETIC,
        **{name: getattr(np, name) for name in FUNCTIONS},
        "pow": np.power,
        "pi": lambda: np.pi,
        "min": np.minimum,
        "max": np.maximum,
        POSITIVE: lambda x: np.heaviside(x, 0.0),
    },
)


class Program:
    """Expressions laid out for repeated evaluation as the symbols in `varying` change."""

    def __init__(self, roots: Sequence[Expr], varying: Sequence[str] = ()) -> None:
        self._count = len(varying)
        inputs = {name: i for i, name in enumerate(varying)}
        self._slots: dict[Expr, int] = {}
        self._fixed: list[Expr] = []
        self._moving: list[Expr] = []
        changing = frozenset(varying)
        for node in ordered(roots):
            self._slots[node] = inputs.get(node.name, self._count + len(self._slots))
            if node.name not in inputs:
                (self._fixed if changing.isdisjoint(node.names) else self._moving).append(node)
        self._outputs = [self._slots[root] for root in roots]

    def bind(self, algebra: Algebra, constants: Mapping[str, Any]) -> Function:
        """Work out all that does not vary, and return the function of the rest."""
        slot, count, outputs = self._slots, self._count, self._outputs
        memory: list[Any] = [None] * (count + len(slot))
        for node in self._fixed:
            if node.name:
                value = constants[node.name]
                memory[slot[node]] = algebra.number(value) if type(value) is Fraction else value
            elif node.value is not None:
                memory[slot[node]] = algebra.number(node.value)
            else:
                memory[slot[node]] = _operation(algebra, node)(*(memory[slot[arg]] for arg in node.args))
        code = [
            (
                _operation(algebra, node),
                slot[node],
                slot[node.args[0]],
                slot[node.args[1]] if node.args[1:] else -1,
            )
            for node in self._moving
        ]

        def run(values: Sequence[Any]) -> list[Any]:
            cells = memory.copy()
            cells[:count] = values
            for operation, target, a, b in code:
                cells[target] = operation(cells[a]) if b < 0 else operation(cells[a], cells[b])
            return [cells[i] for i in outputs]

        return run


def _operation(algebra: Algebra, node: Expr) -> Callable[..., Any]:
    exponent = whole_exponent(node)
    if exponent is None:
        return algebra.operations[node.op]
    return lambda base, _: algebra.whole_power(base, exponent)


def evaluate(roots: Sequence[Expr], values: Mapping[str, Any], algebra: Algebra = FLOATS) -> list[Any]:
    """The values of expressions. In floats, what is undefined comes out as NaN or infinite."""
    with np.errstate(all="ignore"):
        return Program(roots).bind(algebra, values)(())


def rows(values: Sequence[Any], *shape: int) -> Array:
    """Results as the rows of one array, each spread to `shape`."""
    table = np.empty((len(values), *shape))
    for i, value in enumerate(values):
        table[i] = value
    return table
