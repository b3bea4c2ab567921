"""From expressions to the kernel's instructions.

What depends on no state is worked out as a single number. A product with such a number is not computed where
it appears, but carried along as a factor until an instruction can take it in for free.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from epiplan.engines.search import kernel
from epiplan.engines.search.kernel import LANES
from epiplan.formulas.expression import ONE, ZERO, Expr, apply, ordered, symbol, whole_exponent
from epiplan.formulas.program import Array, evaluate
from epiplan.hybrid.problem import TIME

_LINEAR = {"neg": ("scale", -ONE, ZERO), "add": ("blend", ONE, ONE), "sub": ("blend", ONE, -ONE)}


@dataclass(frozen=True)
class Tape:
    code: NDArray[np.uint64]
    ends: NDArray[np.int64]
    """Where each section begins and the last one ends; and then the number of outputs."""
    cells: Array
    registers: int


@dataclass(frozen=True)
class _Step:
    """Registers below 0 are temporaries that have no place yet."""

    op: str
    target: int
    a: int = 0
    b: int = 0
    factor: Expr = ONE
    offset: Expr = ZERO


def assemble(
    states: Sequence[str],
    inputs: Sequence[str],
    slopes: Sequence[Expr],
    watch: Sequence[Expr],
    close: Sequence[Expr],
) -> Tape:
    """`watch` and `close` are each a margin and as many values."""
    size = len(states)
    spare = kernel.BANKS * size
    outputs = [spare + kernel.OUTPUTS + 2 * j for j in range(len(watch))]
    temporaries = outputs[-1] + 2
    sections = [
        _Section(states).steps(slopes, range(kernel.RATE * size, (kernel.RATE + 1) * size)),
        _Section(states).steps(watch, outputs),
        _Section(states).steps(close, outputs),
    ]
    numbers = [each for steps in sections for step in steps for each in (step.factor, step.offset)]
    cell, cells, scalar = _single_numbers(numbers, inputs)
    placed = [_placed(steps, temporaries) for steps in sections]
    vector = [
        [
            [
                kernel.OPERATIONS.index(step.op),
                *(len(cells) + LANES * where.get(r, r) for r in (step.target, step.a, step.b)),
                cell[step.factor],
                cell[step.offset],
            ]
            for step in steps
        ]
        for steps, where in zip(sections, placed, strict=True)
    ]
    parts = [*scalar, *vector]
    registers = max([temporaries, *(r + 1 for where in placed for r in where.values())])
    code = np.array([row for part in parts for row in part], dtype=np.uint64)
    return Tape(
        code, np.array([*accumulate(map(len, parts), initial=0), len(outputs)], np.int64), cells, registers
    )


def _single_numbers(
    roots: Sequence[Expr], inputs: Sequence[str]
) -> tuple[dict[Expr, int], Array, list[list[list[int]]]]:
    """The cell of each expression, the cells' first contents, and the SETUP and CLOCK sections."""
    cell = {symbol(name): kernel.TIME_CELL + i for i, name in enumerate([TIME, *inputs])}
    roots = [ZERO, ONE, -ONE, *roots]
    for node in ordered(roots):
        cell.setdefault(node, len(cell))
    cells = np.zeros(-(-len(cell) // 8) * 8)
    sections: list[list[list[int]]] = [[], []]
    for node in ordered(roots):
        if not node.args:
            cells[cell[node]] = 0.0 if node.name else evaluate([node], {})[0]
            continue
        op, factor, offset = _LINEAR.get(node.op, (node.op, ONE, ZERO))
        operands = (node, node.args[0], node.args[-1], factor, offset)
        sections[TIME in node.names].append([kernel.OPERATIONS.index(op), *map(cell.__getitem__, operands)])
    return cell, cells, sections


def _placed(steps: Sequence[_Step], first: int) -> dict[int, int]:
    """A register for each temporary. A target that shared one with a source would stop vectorising."""
    last_use = {r: i for i, step in enumerate(steps) for r in (step.a, step.b)}
    where: dict[int, int] = {}
    free: list[int] = []
    for i, step in enumerate(steps):
        if step.target < 0:
            where[step.target], first = (free.pop(), first) if free else (first, first + 1)
        free.extend(where[r] for r in {step.a, step.b} if r < 0 and last_use[r] == i)
    return where


class _Section:
    def __init__(self, states: Sequence[str]) -> None:
        self._states = frozenset(states)
        self._terms: dict[Expr, tuple[Expr, int]] = {symbol(name): (ONE, i) for i, name in enumerate(states)}
        self._steps: dict[tuple[object, ...], _Step] = {}

    def steps(self, roots: Sequence[Expr], targets: Sequence[int]) -> list[_Step]:
        for node in ordered(roots, lambda node: not self._single(node)):
            if not self._single(node) and node not in self._terms:
                self._terms[node] = self._term(node)
        results = [self._whole(root) for root in roots]
        # A result is computed in its place, and copied only if it is a state or wanted twice.
        home = {result: target for result, target in zip(results, targets, strict=True) if result < 0}
        copies = [_Step("scale", to, r) for r, to in zip(results, targets, strict=True) if home.get(r) != to]
        return [
            _Step(
                s.op, home.get(s.target, s.target), home.get(s.a, s.a), home.get(s.b, s.b), s.factor, s.offset
            )
            for s in (*self._steps.values(), *copies)
        ]

    def _single(self, node: Expr) -> bool:
        return self._states.isdisjoint(node.names)

    def _emit(self, op: str, a: int = 0, b: int = 0, factor: Expr = ONE, offset: Expr = ZERO) -> int:
        step = _Step(op, -1 - len(self._steps), a, b, factor, offset)
        return self._steps.setdefault((op, a, b, factor, offset), step).target

    def _whole(self, node: Expr) -> int:
        """A register that holds the node's value, with no factor left over."""
        if self._single(node):
            return self._emit("fill", factor=node)
        factor, register = self._terms[node]
        return register if factor is ONE else self._emit("scale", register, factor=factor)

    def _term(self, node: Expr) -> tuple[Expr, int]:
        a, b = node.args[0], node.args[-1]
        if node.op in ("add", "sub"):
            return ONE, self._sum(a, b, ONE if node.op == "add" else -ONE)
        if node.op == "neg" or (node.op in ("mul", "div") and self._single(b)):
            factor, register = self._terms[a]
            return apply(node.op, *(factor, b)[: len(node.args)]), register
        if node.op == "mul" and self._single(a):
            return a * self._terms[b][0], self._terms[b][1]
        if node.op == "mul":
            (p, x), (q, y) = self._terms[a], self._terms[b]
            return p * q, self._emit("mul", min(x, y), max(x, y))
        if (whole_exponent(node) or 0) in (2, 3):
            square = self._emit("mul", self._whole(a), self._whole(a))
            return ONE, square if whole_exponent(node) == 2 else self._emit("mul", square, self._whole(a))
        return ONE, self._emit(node.op, self._whole(a), self._whole(b))

    def _sum(self, a: Expr, b: Expr, sign: Expr) -> int:
        if self._single(a):
            return self._emit("scale", self._terms[b][1], factor=sign * self._terms[b][0], offset=a)
        if self._single(b):
            return self._emit("scale", self._terms[a][1], factor=self._terms[a][0], offset=sign * b)
        (p, x), (q, y) = self._terms[a], self._terms[b]
        return self._emit("blend", x, y, p, sign * q)
