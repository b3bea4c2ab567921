"""Taylor coefficients of an ODE's solution, enclosed one order at a time.

Every subexpression keeps the list of its coefficients so far. The k-th of each follows from the first k + 1
of its arguments, and the slopes' k-th give the states' next.
"""

from collections.abc import Callable, Mapping, Sequence
from operator import mul

from flint import arb, arb_series

from epiplan.formulas.expression import Expr, ordered, whole_exponent
from epiplan.formulas.program import Program
from epiplan.hybrid.problem import TIME
from epiplan.verify.balls import BALLS, Ball, coefficient

Coefficients = list[Ball]
Rule = Callable[[int], Ball]
_ZERO = arb(0)


class Taylor:
    def __init__(self, odes: Mapping[str, Expr], watched: Sequence[Expr] = ()) -> None:
        self._odes, self._watched, varying = odes, watched, frozenset([*odes, TIME])
        nodes = ordered([*odes.values(), *watched], lambda node: not varying.isdisjoint(node.names))
        self._fixed = [node for node in nodes if varying.isdisjoint(node.names)]
        self._moving = [node for node in nodes if not varying.isdisjoint(node.names)]
        self._program = Program(self._fixed)

    def bind(
        self, constants: Mapping[str, Ball], order: int
    ) -> Callable[[Sequence[Ball], Ball], list[Coefficients]]:
        """The function from a state and a time to each state's coefficients, up to `order`.

        Those of the watched expressions follow, up to one order less. The next call overwrites them all.
        """
        fixed = dict(zip(self._fixed, self._program.bind(BALLS, constants)(()), strict=True))
        named: dict[str, Coefficients] = {name: [] for name in (*self._odes, TIME)}
        lists = {node: [value] + [_ZERO] * order for node, value in fixed.items()}
        rules = []
        for node in self._moving:
            lists[node] = named[node.name] if node.name else []
            if node.args:
                rules.append((lists[node], _rule(node, lists, fixed)))
        links = [(named[name], lists[slope]) for name, slope in self._odes.items()]

        def expand(state: Sequence[Ball], time: Ball) -> list[Coefficients]:
            named[TIME][:] = [time, arb(1)] + [_ZERO] * order
            for (own, _), value in zip(links, state, strict=True):
                own[:] = [value]
            for own, _ in rules:
                own.clear()
            for k in range(order):
                for own, rule in rules:
                    own.append(rule(k))
                for own, slope in links:
                    own.append(slope[k] / (k + 1))
            return [own for own, _ in links] + [lists[each][:order] for each in self._watched]

        return expand


def _rule(node: Expr, lists: Mapping[Expr, Coefficients], fixed: Mapping[Expr, Ball]) -> Rule:
    own, a, b = lists[node], lists[node.args[0]], lists[node.args[-1]]
    left, right = fixed.get(node.args[0]), fixed.get(node.args[-1])
    match node.op:
        case "add":
            return lambda k: a[k] + b[k]
        case "sub":
            return lambda k: a[k] - b[k]
        case "neg":
            return lambda k: -a[k]
        case "mul" if left is not None:
            return lambda k: left * b[k]
        case "mul" if right is not None:
            return lambda k: a[k] * right
        case "mul":
            return lambda k: sum(map(mul, a, b[k::-1]), _ZERO)
        case "div" if right is not None:
            return lambda k: a[k] / right
        case "div":
            return lambda k: (a[k] - sum(map(mul, own, b[k:0:-1]), _ZERO)) / b[0]
    whole = whole_exponent(node)

    def through_series(k: int) -> Ball:
        args = [
            fixed[arg] if arg in fixed else arb_series(lists[arg][: k + 1], prec=k + 1) for arg in node.args
        ]
        value = BALLS.operations[node.op](*args) if whole is None else BALLS.whole_power(args[0], whole)
        return coefficient(value, k)

    return through_series
