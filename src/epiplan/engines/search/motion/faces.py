"""Interval arithmetic written out as expressions: formulas for the least and greatest value over a box.

A box stays around every solution that starts in it if each face moves at the most outward rate found on that
face (Müller's theorem): the lower face of x follows the least x' with x held there and the others ranging.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import reduce

from epiplan.formulas.expression import (
    ONE,
    PI,
    ZERO,
    Expr,
    apply,
    is_absolute,
    ordered,
    substitute,
    symbol,
    whole_exponent,
)
from epiplan.formulas.ranges import EVERYTHING, Range, ranges

Pair = tuple[Expr, Expr]


def lower(state: str) -> str:
    return f"{state}@lower"


def upper(state: str) -> str:
    return f"{state}@upper"


def least(*values: Expr) -> Expr:
    return reduce(lambda a, b: apply("min", a, b), dict.fromkeys(values))


def greatest(*values: Expr) -> Expr:
    return reduce(lambda a, b: apply("max", a, b), dict.fromkeys(values))


class Faces:
    """`domain` bounds every symbol. The signs that it settles spare most products their four cases."""

    def __init__(self, roots: Sequence[Expr], states: Collection[str], domain: Mapping[str, Range]) -> None:
        self._states, self._ranges = frozenset(states), ranges(roots, domain)
        self._whole: dict[Expr, Pair] = {}
        self._elasticities: dict[Expr, Range] = {}
        for node in ordered(roots):
            self._elasticities[node] = self._elasticity(node)
            self._whole[node] = self._pair(node, [self._whole[arg] for arg in node.args])

    def over_box(self, root: Expr) -> Pair:
        return self._whole[root]

    def on_face(self, root: Expr, state: str, face: str) -> Pair:
        """The range of `root` with `state` held at the symbol `face`."""
        found: dict[Expr, Pair] = {}
        for node in ordered([root], lambda node: state in node.names):
            if state not in node.names:
                found[node] = self._whole[node]
            elif self._saturates(node):
                found[node] = (substitute(node, {state: symbol(face)}),) * 2
            else:
                held = symbol(face), symbol(face)
                found[node] = self._pair(node, [found[arg] for arg in node.args]) if node.args else held
        return found[root]

    def _sign(self, node: Expr) -> int:
        low, high = self._ranges[node]
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def _elasticity(self, node: Expr) -> Range:
        """The range of d log |node| / d log x, for a node of one sign that holds one state, x, at most."""
        inner, count = [self._elasticities[arg] for arg in node.args], len(node.names & self._states)
        if count == 0:
            return 0.0, 0.0
        if count > 1 or not self._sign(node) or not all(map(self._sign, node.args)):
            return EVERYTHING
        if not inner:
            return (1.0, 1.0) if self._sign(node) > 0 else EVERYTHING
        a, b, last = inner[0], inner[-1], node.args[-1]
        if node.op in ("neg", "mul") or (node.op == "div" and self._ranges[last][0] > 0):
            b = {"neg": (0.0, 0.0), "mul": b, "div": (-b[1], -b[0])}[node.op]
            return a[0] + b[0], a[1] + b[1]
        if node.op in ("add", "min", "max") and self._sign(node.args[0]) == self._sign(last):
            return min(a[0], b[0]), max(a[1], b[1])
        power = 0.5 if node.op == "sqrt" else float(last.value or 0) if node.op == "pow" else 0.0
        return (power * a[0], power * a[1]) if power > 0 else EVERYTHING

    def _saturates(self, node: Expr) -> bool:
        """Whether it holds a state on both sides, and yet grows in size with it, as x / (1 + x) does."""
        twice = node.op in ("mul", "div") and all(not self._states.isdisjoint(x.names) for x in node.args)
        return twice and self._elasticities[node][0] >= 0

    def _pair(self, node: Expr, args: list[Pair]) -> Pair:
        if not args:
            ranging = node.name in self._states
            return (symbol(lower(node.name)), symbol(upper(node.name))) if ranging else (node, node)
        if all(low is high for low, high in args):
            value = apply(node.op, *(low for low, _ in args))
            return value, value
        if self._saturates(node):
            (state,) = node.names & self._states
            low, high = (substitute(node, {state: symbol(face(state))}) for face in (lower, upper))
            return (low, high) if self._sign(node) > 0 else (high, low)
        a, b, signs = args[0], args[-1], [self._sign(arg) for arg in node.args]
        match node.op:
            case "add":
                return a[0] + b[0], a[1] + b[1]
            case "sub":
                return a[0] - b[1], a[1] - b[0]
            case "neg":
                return -a[1], -a[0]
            case "mul":
                return _product(a, b, *signs)
            case "div":
                return _product(a, _inverse(b, signs[1]), *signs)
            case "pow":
                return self._power(node, a, b, signs)
            case "max" if is_absolute(node):
                return greatest(a[0], b[0], ZERO), greatest(a[1], b[1])
            case "min" | "max":
                return apply(node.op, a[0], b[0]), apply(node.op, a[1], b[1])
            case "exp":
                return apply("exp", a[0]), apply("exp", a[1])
            case "log" | "sqrt":
                return apply(node.op, _floored(a[0], signs[0])), apply(node.op, _floored(a[1], signs[0]))
        low, high = a if node.op == "sin" else (a[0] + PI / 2, a[1] + PI / 2)
        return apply("least_sine", low, high), -apply("least_sine", -high, -low)

    def _power(self, node: Expr, base: Pair, exponent: Pair, signs: list[int]) -> Pair:
        whole = whole_exponent(node)
        if whole is None:
            if exponent[0] is exponent[1] and signs == [1, 1]:
                return base[0] ** exponent[0], base[1] ** exponent[0]
            corners = [_floored(x, signs[0]) ** y for x in base for y in exponent]
            # A negative base has a power where the exponent happens to be whole; such a box is not followed.
            guard = (
                ZERO if signs[0] > 0 or node.args[1].value is not None else apply("nan_below_zero", base[0])
            )
            return least(*corners) + guard, greatest(*corners) + guard
        if whole % 2 == 0 and signs[0] <= 0:
            base = greatest(base[0], -base[1], ZERO), greatest(-base[0], base[1])
        power = base[0] ** abs(whole), base[1] ** abs(whole)
        return power if whole > 0 else _inverse(power, signs[0] if whole % 2 else 1)


def _floored(value: Expr, sign: int) -> Expr:
    return value if sign > 0 else greatest(value, ZERO)


def _inverse(a: Pair, sign: int) -> Pair:
    """Where the divisor's range holds zero, the result is NaN, and the box is not followed."""
    if a[0] is a[1]:
        return ONE / a[0], ONE / a[0]
    guard = ZERO if sign > 0 else apply("nan_below_zero", a[0] / a[1] + a[1] / a[0])
    return ONE / a[1] + guard, ONE / a[0] + guard


def _product(a: Pair, b: Pair, sign_a: int, sign_b: int) -> Pair:
    if sign_a and sign_b:
        return a[sign_b < 0] * b[sign_a < 0], a[sign_b > 0] * b[sign_a > 0]
    if sign_b:
        return _product(b, a, sign_b, sign_a)
    low, high = (b, b) if not sign_a else ((b[sign_a < 0],), (b[sign_a > 0],))
    return least(*(x * y for x in a for y in low)), greatest(*(x * y for x in a for y in high))
