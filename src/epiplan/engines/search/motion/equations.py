"""A system's formulas as machine code, for the integrator to call.

What depends on no state is worked out once as a single number, in a *cell*, and so are the coefficients of
sums. The code holds no constants, so models that differ only in their numbers share it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epiplan.engines.discrete.automaton import Indices
from epiplan.formulas.expression import ARITHMETIC, ONE, ZERO, Expr, apply, ordered, symbol, whole_exponent
from epiplan.formulas.program import Array, evaluate
from epiplan.hybrid.problem import TIME
from epiplan.native.code import VECTOR, Code, Memory, Value, maximum, minimum
from epiplan.native.routines import Floats, Routine, Vectors

SETUP, CLOCK, SLOPES, WATCH, CLOSE = range(5)
"""The routines. The first two fill cells: once for each leg, and once for each moment."""
TIME_CELL, FIRST_INPUT = 0, 1
_LONGEST_SUM = 12  # A longer one is computed where it stands, and not copied into those that use it.

Terms = dict[Expr, Expr]
"""A sum, as coefficients by what they multiply. The constant term multiplies `ONE`."""


@dataclass(frozen=True)
class Equations:
    routines: tuple[Routine, ...]
    addresses: Indices
    cells: Array
    """With the constants in place."""
    outputs: int
    work: int
    """About how many instructions one evaluation of everything takes."""


def compiled(
    states: Sequence[str],
    inputs: Sequence[str],
    slopes: Sequence[Expr],
    watch: Sequence[Expr],
    close: Sequence[Expr],
) -> Equations:
    """`watch` and `close` are each a margin and as many values."""
    cell = {symbol(name): i for i, name in enumerate([TIME, *inputs])}
    sections = [_Section(states, cell) for _ in range(3)]
    vector = [each.routine(roots) for each, roots in zip(sections, (slopes, watch, close), strict=True)]
    nodes = ordered(list(cell), lambda node: bool(node.names))
    cells = np.zeros(len({*cell, *nodes}))
    for node in nodes:
        cell.setdefault(node, len(cell))
    constants = [node for node in nodes if not node.names]
    cells[[cell[node] for node in constants]] = evaluate(constants, {})
    varying = [node for node in nodes if node.names and node.args]
    single = [_filling([x for x in varying if (TIME in x.names) == timed], cell) for timed in (False, True)]
    routines = (*single, *vector)
    addresses = np.array([each.address for each in routines], np.int64)
    return Equations(routines, addresses, cells, len(watch), 1 + sum(each.work for each in sections))


def _filling(nodes: Sequence[Expr], cell: Mapping[Expr, int]) -> Routine:
    def write(code: Code, cells: Floats, states: Vectors, results: Vectors) -> None:
        for node in nodes:
            cells[cell[node]] = _operation(code, node, [cells[cell[arg]] for arg in node.args])

    return Routine(write)


def _operation(code: Code, node: Expr, args: list[Value]) -> Value:
    a, b = args[0], args[-1]
    plain: dict[str, Callable[..., Value]] = {**ARITHMETIC, "min": minimum, "max": maximum}
    if node.op in plain:
        return plain[node.op](*args)
    if whole_exponent(node) in (2, 3):
        return a * a if whole_exponent(node) == 2 else a * a * a
    if node.op == "nan_below_zero":
        return (a >= 0).choose(0.0, math.nan)
    if node.op == "least_sine":
        trough = code.function("ceil", a / math.tau + 0.25) * math.tau - math.pi / 2
        return (trough > b).choose(minimum(code.function("sin", a), code.function("sin", b)), -1.0)
    return code.function(node.op, *args)


class _Section:
    """Formulas of the states. It adds the single numbers that they need to `cell`."""

    def __init__(self, states: Sequence[str], cell: dict[Expr, int]) -> None:
        self._states, self._names, self._cell = states, frozenset(states), cell
        self._sums: dict[Expr, Terms] = {}
        self._values: dict[Expr, Value] = {}
        self.work = 0

    def routine(self, roots: Sequence[Expr]) -> Routine:
        def write(code: Code, cells: Floats, states: Vectors, results: Vectors) -> None:
            self._code, self._cells = code, cells
            for node in ordered(roots, lambda node: not self._single(node)):
                self._sums[node] = {ONE: node} if self._single(node) else self._terms(node, states)
            for i, value in enumerate([self._value(root) for root in roots]):
                results[i] = value

        return Routine(write)

    def _single(self, node: Expr) -> bool:
        return self._names.isdisjoint(node.names)

    def _computed(self, node: Expr, value: Value) -> Terms:
        self._values[node], self.work = value, self.work + 1
        return {node: ONE}

    def _number(self, node: Expr) -> Value:
        return self._cells[self._cell.setdefault(node, len(self._cell))]

    def _value(self, node: Expr) -> Value:
        if node not in self._values:
            terms = self._sums[node]
            total = self._code.constant(self._number(terms[ONE]), VECTOR) if ONE in terms else None
            for part, factor in sorted(terms.items(), key=lambda term: term[1] is not ONE):
                if part is not ONE:
                    total = self._added(total, self._values[part], factor)
            assert total is not None
            self._values[node] = total
        return self._values[node]

    def _added(self, total: Value | None, part: Value, factor: Expr) -> Value:
        self.work += 1
        if factor is ONE:
            return part if total is None else total + part
        if total is None:
            return part * self._number(factor)
        return self._code.function("fmuladd", part, self._number(factor), total)

    def _factored(self, node: Expr) -> tuple[Expr, Expr]:
        """The node as something computed, or `ONE`, and a single number that multiplies it."""
        if len(self._sums[node]) > 1:
            self._value(node)
            return node, ONE
        return next(iter(self._sums[node].items()))

    def _terms(self, node: Expr, states: Memory) -> Terms:
        if node.name:
            return self._computed(node, states[self._states.index(node.name)])
        a, b = node.args[0], node.args[-1]
        if node.op in ("add", "sub"):
            left, right = (
                self._sums[x] if len(self._sums[x]) <= _LONGEST_SUM else dict([self._factored(x)])
                for x in (a, b)
            )
            # A coefficient of zero is kept, so that a NaN still comes through.
            return left | {x: apply(node.op, left.get(x, ZERO), factor) for x, factor in right.items()}
        if node.op == "neg":
            return {part: -factor for part, factor in self._sums[a].items()}
        if node.op == "div" and self._single(b):
            part, factor = self._factored(a)
            return {part: factor / b}
        if node.op == "mul":
            (x, p), (y, q) = self._factored(a), self._factored(b)
            if x is not ONE and y is not ONE and x * y not in self._values:
                self._computed(x * y, self._values[x] * self._values[y])
            return {x * y: p * q}
        return self._computed(node, _operation(self._code, node, [self._value(arg) for arg in node.args]))
