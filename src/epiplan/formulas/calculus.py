"""Derivatives of expressions, and the linear structure that they reveal."""

from collections.abc import Callable, Collection, Sequence

from epiplan.formulas.expression import KINKS, ONE, POSITIVE, ZERO, Expr, apply, ordered, substitute


def gradients(
    roots: Sequence[Expr], names: Collection[str], kinked: Callable[[Expr, Expr, Expr], Expr] | None = None
) -> list[dict[str, Expr]]:
    """For each root, its partial derivatives by those of `names` that it contains.

    On a kink they are one-sided: the rate of change as that symbol rises. `kinked` replaces that rule,
    giving a kink's derivative from the kink and the derivatives of its two arguments.
    """
    wanted, kinked = frozenset(names), kinked or _one_sided
    found: dict[Expr, dict[str, Expr]] = {}
    for node in ordered(roots, lambda node: not wanted.isdisjoint(node.names)):
        found[node] = gradient = {node.name: ONE} if node.name in wanted else {}
        if wanted.isdisjoint(node.names) or node.op == POSITIVE:
            continue
        if node.op in KINKS:
            left, right = (found[arg] for arg in node.args)
            gradient |= {x: kinked(node, left.get(x, ZERO), right.get(x, ZERO)) for x in left | right}
            continue
        for position, arg in enumerate(node.args):
            for name, inner in found[arg].items():
                gradient[name] = gradient.get(name, ZERO) + _chain(node, position, inner)
    return [{name: value for name, value in found[root].items() if value is not ZERO} for root in roots]


def _one_sided(node: Expr, left: Expr, right: Expr) -> Expr:
    """The derivative of a minimum or maximum whose arguments have the derivatives `left` and `right`."""
    a, b = node.args if node.op == "max" else node.args[::-1]
    first, second = apply(POSITIVE, a - b), apply(POSITIVE, b - a)
    return first * left + second * right + (1 - first - second) * apply(node.op, left, right)


def _chain(node: Expr, position: int, inner: Expr) -> Expr:
    """The derivative of `node` through one argument, whose own derivative is `inner`."""
    a, b = node.args[0], node.args[-1]
    match node.op, position:
        case ("add", _) | ("sub", 0):
            return inner
        case ("sub", 1) | ("neg", _):
            return -inner
        case "mul", _:
            return inner * node.args[1 - position]
        case "div", 0:
            return inner / b
        case "div", 1:
            return -(inner * node / b)
        case "pow", 0:
            return inner * b * a ** (b - 1)
        case "pow", 1:
            return inner * node * apply("log", a)
        case "exp", _:
            return inner * node
        case "log", _:
            return inner / a
        case "sqrt", _:
            return inner / (2 * node)
        case "sin", _:
            return inner * apply("cos", a)
        case "cos", _:
            return -(inner * apply("sin", a))
    raise ValueError(f"no derivative of {node.op}")


def linear_form(expr: Expr, names: Collection[str]) -> tuple[dict[str, Expr], Expr] | None:
    """Coefficients and remainder, all free of `names`, where `expr` is evidently linear in them."""
    if any(node.op in (*KINKS, POSITIVE) and not node.names.isdisjoint(names) for node in ordered([expr])):
        return None
    (gradient,) = gradients([expr], names)
    if any(not value.names.isdisjoint(names) for value in gradient.values()):
        return None
    return gradient, substitute(expr, dict.fromkeys(names, 0))
