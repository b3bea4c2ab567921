"""Arithmetic expressions over exact rational numbers.

Equal expressions are one object, so common subexpressions are shared and compare by identity.
Nothing is rewritten beyond exact arithmetic on numbers and the identities of 0 and 1: what the
verifier proves is what the user wrote. No walk recurses, so depth is no danger.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

Operand: TypeAlias = "Expr | Fraction | float"

FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos")
KINKS = ("min", "max")
"""Operations on two arguments, with no derivative where those are equal. |x| is max(x, -x)."""
POSITIVE = "positive"
"""The operation that is 1 above zero and 0 elsewhere. Only the derivatives of kinks hold it."""
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
}
_MAX_EXACT_BITS = 8192


class Expr:
    """A number, a symbol, or an operation on `args`. `names` holds the symbols below it."""

    __slots__ = ("__weakref__", "args", "name", "names", "op", "value")

    def __init__(self, op: str, args: tuple[Expr, ...], name: str, value: Fraction | None) -> None:
        self.op, self.args, self.name, self.value = op, args, name, value
        self.names: frozenset[str] = frozenset([name] if name else []).union(*(arg.names for arg in args))

    def __add__(self, other: Operand) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: Operand) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Operand) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: Operand) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Operand) -> Expr:
        return apply("mul", self, other)

    def __rmul__(self, other: Operand) -> Expr:
        return apply("mul", other, self)

    def __truediv__(self, other: Operand) -> Expr:
        return apply("div", self, other)

    def __rtruediv__(self, other: Operand) -> Expr:
        return apply("div", other, self)

    def __pow__(self, other: Operand) -> Expr:
        return apply("pow", self, other)

    def __neg__(self) -> Expr:
        return apply("neg", self)

    def __repr__(self) -> str:
        if self.args:
            return f"{self.op}({', '.join(map(repr, self.args))})"
        return self.name or (self.op if self.value is None else str(self.value))

    def __reduce__(self) -> tuple[Any, ...]:
        index = {node: i for i, node in enumerate(ordered([self]))}
        return _restore, ([(n.op, [index[arg] for arg in n.args], n.name, n.value) for n in index],)


_known: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()


def _node(op: str, args: tuple[Expr, ...] = (), name: str = "", value: Fraction | None = None) -> Expr:
    key = (op, args, name, None if value is None else (value.numerator, value.denominator))
    return _known.get(key) or _known.setdefault(key, Expr(op, args, name, value))


def _restore(rows: list[tuple[str, list[int], str, Fraction | None]]) -> Expr:
    nodes: list[Expr] = []
    for op, args, name, value in rows:
        nodes.append(_node(op, tuple(nodes[i] for i in args), name, value))
    return nodes[-1]


def exact(value: Fraction | float) -> Fraction:
    """A float as the decimal that it prints as, so that 0.1 is one tenth."""
    return Fraction(repr(float(value))) if isinstance(value, float) else Fraction(value)


def number(value: Operand) -> Expr:
    return value if isinstance(value, Expr) else _node("number", value=exact(value))


def symbol(name: str) -> Expr:
    return _node("symbol", name=name)


ZERO, ONE, PI = number(0), number(1), _node("pi")


def apply(op: str, *operands: Operand) -> Expr:
    args = tuple(map(number, operands))
    return _computed(op, args) or _shortened(op, args) or _node(op, args)


def _computed(op: str, args: tuple[Expr, ...]) -> Expr | None:
    values = [arg.value for arg in args if arg.value is not None]
    if len(values) < len(args):
        return None
    if op in KINKS:
        return number(min(values) if op == "min" else max(values))
    if op == POSITIVE:
        return ONE if values[0] > 0 else ZERO
    bits = max(max(abs(value.numerator), value.denominator).bit_length() for value in values)
    if op in ARITHMETIC and bits <= _MAX_EXACT_BITS and (op != "div" or values[1]):
        return number(ARITHMETIC[op](*values))
    if op == "pow" and values[0] and values[1].denominator == 1 and bits * abs(values[1]) <= _MAX_EXACT_BITS:
        return number(values[0] ** int(values[1]))
    return None


def _shortened(op: str, args: tuple[Expr, ...]) -> Expr | None:
    a, b = args[0], args[-1]
    if (op in ("add", "sub") and b is ZERO) or (op in ("mul", "div", "pow") and b is ONE):
        return a
    if (op == "add" and a is ZERO) or (op == "mul" and a is ONE) or (op in KINKS and a is b):
        return b
    if (op == "mul" and ZERO in args) or (op == "div" and a is ZERO and b is not ZERO):
        return ZERO
    if (op == "pow" and b is ZERO) or (op in ("exp", "cos") and a is ZERO):
        return ONE
    if (op == "log" and a is ONE) or (op in ("sin", "sqrt") and a is ZERO):
        return ZERO
    if op == "sub" and a is ZERO:
        return -b
    return a.args[0] if op == "neg" == a.op else None


def total(terms: Iterable[Operand]) -> Expr:
    return sum(terms, ZERO)  # type: ignore[return-value]


def is_absolute(node: Expr) -> bool:
    """Whether a node is max(x, -x)."""
    return node.op == "max" and -node.args[0] is node.args[1]


def whole_exponent(node: Expr) -> int | None:
    """The exponent of a power, where it is a whole number."""
    value = node.args[1].value if node.op == "pow" else None
    return int(value) if value is not None and value.denominator == 1 else None


def ordered(roots: Iterable[Expr], enter: Callable[[Expr], bool] = lambda _: True) -> list[Expr]:
    """Every node once, each after its arguments. The arguments of a node not entered are left out."""
    done: dict[Expr, None] = {}
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, ready = stack.pop()
        if node in done:
            continue
        if ready or not node.args or not enter(node):
            done[node] = None
        else:
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return list(done)


def substitute_all(roots: Sequence[Expr], values: Mapping[str, Operand]) -> list[Expr]:
    """Replace symbols, all at once."""
    keys = frozenset(values)
    new: dict[Expr, Expr] = {}
    for node in ordered(roots, lambda node: not keys.isdisjoint(node.names)):
        if keys.isdisjoint(node.names):
            new[node] = node
        else:
            new[node] = (
                number(values[node.name]) if node.name else apply(node.op, *map(new.__getitem__, node.args))
            )
    return [new[root] for root in roots]


def substitute(root: Expr, values: Mapping[str, Operand]) -> Expr:
    return substitute_all([root], values)[0]
