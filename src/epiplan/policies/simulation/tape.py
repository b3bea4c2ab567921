"""From assignments of expressions to the kernel's instructions."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

from epiplan.formulas.expression import ONE, Expr, Operand, apply, number, ordered, symbol, whole_exponent
from epiplan.formulas.program import evaluate
from epiplan.policies.simulation.kernel import CODES, LANE_BY_LANE, LANES

_SLOW = 30  # A call of `exp` or the like takes as long as this many vectorised instructions.

Block = tuple[int, int]
"""A range of the code."""


def at_least(a: Operand, b: Operand) -> Expr:
    """1 where a >= b, and 0 elsewhere or where either is undefined. Only the kernel knows this operation."""
    a, b = number(a), number(b)
    if not a.names and not b.names:
        left, right = evaluate([a, b], {})
        return number(int(left >= right))
    return apply("at_least", a, b)


def regrouped(roots: Sequence[Expr], fast: Collection[str]) -> list[Expr]:
    """The same values, with each product's factors that are free of the `fast` names gathered into one."""
    parts: dict[Expr, tuple[Expr, Expr]] = {}
    for node in ordered(roots, lambda node: not node.names.isdisjoint(fast)):
        if node.names.isdisjoint(fast):
            parts[node] = node, ONE
        elif node.op in ("mul", "div"):
            (p, x), (q, y) = (parts[arg] for arg in node.args)
            # A factor of 0 must not come to divide anything by itself.
            apart = node.op == "mul" or y is ONE
            parts[node] = (apply(node.op, p, q), apply(node.op, x, y)) if apart else (p, x / (q * y))
        elif node.op == "neg":
            parts[node] = -parts[node.args[0]][0], parts[node.args[0]][1]
        elif node.args:
            args = [slow * rest for slow, rest in map(parts.__getitem__, node.args)]
            parts[node] = ONE, args[0] * args[0] if whole_exponent(node) == 2 else apply(node.op, *args)
        else:
            parts[node] = ONE, node
    return [slow * rest for slow, rest in map(parts.__getitem__, roots)]


class Assembler:
    """Collects code, and an agenda of which blocks of it run when. Each name has a register, at first 0."""

    def __init__(self, uniform: Collection[str]) -> None:
        """The names in `uniform` have the same value in all lanes."""
        self._uniform = frozenset(uniform)
        self.code: list[tuple[int, ...]] = []
        self.agenda: list[list[int]] = []
        self.numbers: dict[float, int] = {}
        self.registers = 0
        self.results: dict[str, list[int]] = {}
        """The rows that each stored name goes to, in order."""
        self.rows = 0
        self._places: dict[Expr, int] = {}
        self._spare: list[int] = []

    def _new(self) -> int:
        self.registers += 1
        return (self.registers - 1) * LANES

    def _place(self, node: Expr) -> int:
        if node not in self._places:
            self._places[node] = self._new()
        return self._places[node]

    def block(self, assignments: Mapping[str, Expr], ready: Collection[Expr] = ()) -> Block:
        """Code that makes all assignments at once. What is `ready` has been worked out by `prepare`."""
        return self._assign({symbol(name): value for name, value in assignments.items()}, set(ready))

    def prepare(self, roots: Sequence[Expr], fast: Collection[str]) -> tuple[Block, list[Expr]]:
        """Code for the largest parts of `roots` that are free of the `fast` names, and those parts."""
        nodes = ordered(roots, lambda node: not node.names.isdisjoint(fast))
        slow = [node for node in nodes if node.args and node.names and node.names.isdisjoint(fast)]
        return self._assign({node: node for node in slow}, set()), slow

    def _assign(self, targets: Mapping[Expr, Expr], ready: set[Expr]) -> Block:
        def computed(node: Expr) -> bool:
            return bool(node.args and node.names) and node not in ready

        nodes = [node for node in ordered(targets.values(), computed) if computed(node)]
        uses = Counter([*(arg for node in nodes for arg in node.args), *targets.values()])
        steps = {node: _instruction(node) for node in nodes}
        for node in nodes:
            for product, other in (node.args, node.args[::-1]) if node.op == "add" else ():
                if product.op == "mul" and uses[product] == 1 and product in steps:
                    steps[node] = "fused", (*steps.pop(product)[1], other)
                    break
        first, where = len(self.code), dict[Expr, int]()
        last_use = {arg: node for node, (_, args) in steps.items() for arg in args}
        homes, kept, read = {value: target for target, value in targets.items()}, set(targets.values()), set()
        for node, (op, args) in steps.items():
            sources = [where[arg] if arg in where else self._place(arg) for arg in args]
            home = homes.get(node)
            # A target that shared a register with a source would stop the loop from being vectorised.
            if home is not None and (
                home is node or (home not in kept and (home in read or home not in last_use))
            ):
                where[node] = self._place(home)
            else:
                where[node] = self._spare.pop() if self._spare else self._new()
            if op in LANE_BY_LANE:
                sources = [sources[0], sources[-1], 1 if node.names <= self._uniform else LANES]
            self._emit(op, where[node], *sources)
            done = [arg for arg in dict.fromkeys(args) if last_use[arg] is node]
            read.update(done)
            self._spare.extend(where[arg] for arg in done if arg in where and arg not in kept)
        for value in (x for x in targets.values() if x in targets and x not in where):
            where[value] = self._new()  # It is about to be overwritten.
            self._emit("copy", where[value], self._place(value))
        for target, value in targets.items():
            source = where[value] if value in where else self._place(value)
            if source != self._place(target):
                self._emit("copy", self._place(target), source)
        named = set(self._places.values())
        self._spare.extend(sorted({where[x] for x in kept if x in where} - named))
        return first, len(self.code)

    def _emit(self, op: str, target: int, a: int = 0, b: int = 0, c: int = 0) -> None:
        self.code.append((CODES[op], target, a, b, c))

    def run(self, block: Block, times: int = 1) -> None:
        if times == 1 and self.agenda and self.agenda[-1][1:] == [block[0], 1]:
            self.agenda[-1][1] = block[1]
        elif block[0] < block[1]:
            self.agenda.append([*block, times])

    def _now(self, op: str, target: int, source: int) -> None:
        self._emit(op, target, source)
        self.run((len(self.code) - 1, len(self.code)))

    def fill(self, name: str, value: float | Fraction) -> None:
        self._now("fill", self._place(symbol(name)), self.numbers.setdefault(float(value), len(self.numbers)))

    def copy(self, name: str, source: str) -> None:
        self._now("copy", self._place(symbol(name)), self._place(symbol(source)))

    def load(self, name: str, table: str, row: int) -> None:
        """From the table of what is `drawn`, or of the coefficients that are `tried`."""
        self._now(table, self._place(symbol(name)), row)

    def store(self, name: str) -> None:
        self.results.setdefault(name, []).append(self.rows)
        self._now("store", self.rows, self._place(symbol(name)))
        self.rows += 1

    def finish(self) -> None:
        """Put the constants in their registers before all else."""
        later, self.agenda = self.agenda, []
        for node, place in self._places.items():
            value = 0.0 if node.names else float(evaluate([node], {})[0])
            if node.name or not node.names:
                self._now("fill", place, self.numbers.setdefault(value, len(self.numbers)))
        self.agenda += later

    @property
    def work(self) -> int:
        """How many instructions a lane takes, with slow ones counted as several."""
        sums = [0]
        for op, *_, lanes in self.code:
            sums.append(sums[-1] + (_SLOW if op >= CODES[LANE_BY_LANE[0]] and lanes > 1 else 1))
        return sum((sums[end] - sums[begin]) * times for begin, end, times in self.agenda)


def _instruction(node: Expr) -> tuple[str, tuple[Expr, ...]]:
    return ("mul", (-ONE, *node.args)) if node.op == "neg" else (node.op, node.args)
