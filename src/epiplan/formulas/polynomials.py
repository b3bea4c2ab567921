"""Expressions multiplied out, exactly, over their atoms: symbols, functions and reciprocals."""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from operator import mul

from epiplan.formulas.expression import ONE, Expr, number, ordered, total, whole_exponent

MAX_TERMS = 400
_MAX_POWER = 8

Polynomial = dict[tuple[Expr, ...], Fraction]


def expand(roots: Sequence[Expr]) -> list[Polynomial]:
    """Coefficients by monomial, comparable among `roots`. A product too large to expand stays an atom."""
    rank: dict[Expr, int] = {}
    found: dict[Expr, Polynomial] = {}

    def atom(node: Expr) -> Polynomial:
        rank.setdefault(node, len(rank))
        return {(node,): Fraction(1)}

    def product(node: Expr, factors: list[Polynomial]) -> Polynomial:
        result = factors[0]
        for factor in factors[1:]:
            if len(result) * len(factor) > MAX_TERMS or _degree(result) + _degree(factor) > MAX_TERMS:
                return atom(node)
            pairs = [(a + b, x * y) for a, x in result.items() for b, y in factor.items()]
            result = _gathered([(tuple(sorted(key, key=rank.__getitem__)), value) for key, value in pairs])
        return result

    for node in ordered(roots):
        args, power = [found[arg] for arg in node.args], whole_exponent(node) or 0
        if node.value is not None:
            found[node] = _gathered([((), node.value)])
        elif node.op in ("add", "sub", "neg"):
            signs = {"add": (1, 1), "sub": (1, -1), "neg": (-1,)}[node.op]
            pairs = zip(signs, args, strict=True)
            found[node] = _gathered([(key, sign * x) for sign, arg in pairs for key, x in arg.items()])
        elif node.op == "mul":
            found[node] = product(node, args)
        elif node.op == "div":
            reciprocal = ONE / node.args[1]
            factor: Polynomial = atom(reciprocal) if reciprocal.value is None else {(): reciprocal.value}
            found[node] = product(node, [args[0], factor])
        else:
            found[node] = product(node, args[:1] * power) if 0 < power <= _MAX_POWER else atom(node)
    return [found[root] for root in roots]


def collapse(polynomial: Polynomial) -> Expr:
    return total(reduce(mul, key, number(value)) for key, value in polynomial.items())


def _degree(polynomial: Polynomial) -> int:
    return max(map(len, polynomial), default=0)


def _gathered(terms: list[tuple[tuple[Expr, ...], Fraction]]) -> Polynomial:
    sums: Polynomial = {}
    for key, value in terms:
        sums[key] = sums.get(key, 0) + value
    return {key: value for key, value in sums.items() if value}
