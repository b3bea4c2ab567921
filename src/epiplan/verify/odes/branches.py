"""ODEs with each `min` and `max` held to one of its arguments, which makes them smooth.

A kink's lead is how far the argument held is ahead of the other: above it in a `max`, below it in a `min`.
Where no lead is negative, the smooth equations are the true ones.
"""

from collections.abc import Callable, Mapping, Sequence

from flint import arb

from epiplan.formulas.expression import KINKS, Expr, apply, ordered, symbol
from epiplan.hybrid.problem import TIME
from epiplan.verify.balls import Ball


def moving_kinks(odes: Mapping[str, Expr]) -> list[Expr]:
    """The kinks that a solution can cross, each after those inside it."""
    varying = frozenset([*odes, TIME])
    return [node for node in ordered(odes.values()) if node.op in KINKS and node.names & varying]


def first_lead(kink: Expr) -> Expr:
    """The lead of a kink's first argument."""
    a, b = kink.args
    return a - b if kink.op == "max" else b - a


def rewritten(
    roots: Sequence[Expr], kinks: Sequence[Expr], change: Callable[[int, Expr, Expr], Expr]
) -> list[Expr]:
    """The roots with `change` of each kink's number and new arguments in its place."""
    index = {kink: i for i, kink in enumerate(kinks)}
    new: dict[Expr, Expr] = {}
    for node in ordered(roots) if kinks else ():
        if node in index:
            new[node] = change(index[node], *(new.get(arg, arg) for arg in node.args))
        elif any(arg in new for arg in node.args):
            new[node] = apply(node.op, *(new.get(arg, arg) for arg in node.args))
    return [new.get(root, root) for root in roots]


def held(odes: Mapping[str, Expr]) -> tuple[dict[str, Expr], list[Expr]]:
    """The smooth ODEs, and each kink's lead. `holding` gives the constants that choose the arguments."""
    kinks = moving_kinks(odes)
    leads = [(2 * symbol(_first(i)) - 1) * first_lead(kink) for i, kink in enumerate(kinks)]
    found = rewritten(
        [*odes.values(), *leads], kinks, lambda i, a, b: symbol(_first(i)) * a + (1 - symbol(_first(i))) * b
    )
    return dict(zip(odes, found, strict=False)), found[len(odes) :]


def holding(firsts: Sequence[bool]) -> dict[str, Ball]:
    """`firsts` says of each kink whether its first argument is the one held."""
    return {_first(i): arb(int(first)) for i, first in enumerate(firsts)}


def _first(kink: int) -> str:
    return f"@first{kink}"
