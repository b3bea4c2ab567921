"""Constant factors moved out of products and quotients, which changes no value and no domain.

A product or quotient of two series is the dearest step of an expansion. With a contact matrix, many differ
only by a factor: `2 * I / n` and `3 * I / n` can share `I / n`.
"""

from collections.abc import Mapping

from epiplan.formulas.expression import ONE, Expr, apply, ordered
from epiplan.hybrid.problem import TIME


def factored(odes: Mapping[str, Expr]) -> dict[str, Expr]:
    varying = frozenset([*odes, TIME])
    parts: dict[Expr, tuple[Expr, Expr]] = {}

    def whole(node: Expr) -> Expr:
        factor, rest = parts[node]
        return factor * rest

    for node in ordered(odes.values(), lambda node: not varying.isdisjoint(node.names)):
        if varying.isdisjoint(node.names):
            parts[node] = node, ONE
        elif node.op == "mul":
            (p, x), (q, y) = (parts[arg] for arg in node.args)
            parts[node] = p * q, x * y
        elif node.op == "div":
            (p, x), (q, y) = (parts[arg] for arg in node.args)
            parts[node] = p / q, x / y
        else:
            parts[node] = ONE, apply(node.op, *map(whole, node.args)) if node.args else node
    return {name: whole(slope) for name, slope in odes.items()}
