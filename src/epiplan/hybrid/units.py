"""The typical size of each quantity in a problem, read from the problem's own numbers.

Terms that are added or compared are taken to be of one size, and the argument of `exp`, `sin` or `cos` to
be near 1. In logarithms these are linear equations. Their fit follows a change of units, and
least absolute errors let it ignore a stray number, such as a bound that stands for "no limit".
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from epiplan.formulas.conditions import Comparison, comparisons
from epiplan.formulas.expression import Expr, number, ordered, symbol
from epiplan.formulas.polynomials import expand
from epiplan.formulas.program import Array, evaluate, to_float
from epiplan.hybrid.origins import limits_of
from epiplan.hybrid.problem import DURATION, TIME, Grid, Problem, at_start, previous

ORDINARY = (0.1, 100.0)
"""TypicalSizes that suit a solver as they are."""
_REWEIGHTINGS = 20
_CLOSE = 0.1  # Errors in a logarithm below this are weighed as squares.
_MAX_EQUATIONS = 5000
_MAX_LOG = 200.0
_CANCELLING = 1e-3  # Terms that cancel each other leave a comparison this share of their size, up to 1.
_CAP_WEIGHT = 0.1  # A limit on how large something may be is weak evidence of how large it is.


def unit_for(size: float) -> float:
    """A power of two near `size`, so that dividing by it is exact; or 1 for an ordinary size."""
    if not 0 < size < math.inf or ORDINARY[0] <= size <= ORDINARY[1]:
        return 1.0
    return 2.0 ** round(math.log2(size))


class TypicalSizes:
    """For a problem with its parameters written in. They are guesses: no argument may rely on them."""

    def __init__(self, problem: Problem) -> None:
        variables = (*problem.states, *problem.choices, *problem.globals)
        names = [DURATION, *(each.name for each in variables if each.kind != "boolean")]
        self._columns = {TIME: 0} | {
            alias: i for i, name in enumerate(names) for alias in (name, at_start(name), previous(name))
        }
        self._width = len(names) + 1
        self._forms: dict[Expr, Array | None] = {}
        self._equations: dict[bytes, tuple[Array, float]] = {}
        for each in _alike(problem):
            self._equate([self._form(each.left), self._form(each.right)], _CAP_WEIGHT if _caps(each) else 1.0)
        self._logs = np.append(self._fitted(), 1.0)

    def of(self, quantity: Expr | str) -> float:
        """The size of a formula or a variable. Zero only for the number zero."""
        form = self._form(symbol(quantity) if isinstance(quantity, str) else quantity)
        return 0.0 if form is None else math.exp(np.clip(form @ self._logs, -_MAX_LOG, _MAX_LOG))

    def of_comparison(self, comparison: Comparison) -> float | None:
        """The size of its constant, or else of the terms that balance each other. None with no variable."""
        (terms,) = expand([comparison.excess])
        fixed, moving = 0.0, []
        for atoms, factor in terms.items():
            if any(atom.names for atom in atoms):
                moving.append(abs(to_float(factor)) * math.prod(map(self.of, atoms)))
            else:
                fixed += to_float(factor) * math.prod(map(float, evaluate(atoms, {})))
        if not moving:
            return None
        largest, second, *_ = [*sorted(moving, reverse=True), 0.0]
        size = max(abs(fixed), min(_CANCELLING * second, 1.0)) if fixed else second or largest
        return size if 0 < size < math.inf else None

    def _form(self, root: Expr) -> Array | None:
        """The logarithm of a size, as factors for those of the variables and a constant. None for zero."""
        for node in ordered([root], lambda node: bool(node.names) and node not in self._forms):
            if node not in self._forms:
                self._forms[node] = self._derived(node)
        return self._forms[root]

    def _derived(self, node: Expr) -> Array | None:
        form = np.zeros(self._width)
        if not node.names:
            value = abs(float(evaluate([node], {})[0]))
            form[-1] = math.log(value) if 0 < value < math.inf else 0.0
            return form if value else None
        if node.name:
            if node.name in self._columns:
                form[self._columns[node.name]] = 1.0
            return form
        parts = [self._forms[arg] for arg in node.args]
        a, b = (form if each is None else each for each in (parts[0], parts[-1]))
        match node.op:
            case "mul":
                return a + b
            case "div":
                return a - b
            case "sqrt":
                return a / 2
            case "pow":
                return a * to_float(node.args[1].value) if node.args[1].value else form
            case "exp" | "sin" | "cos":
                self._equate([a, form])
                return form
            case "log":
                return form
        return self._equate(parts)

    def _equate(self, forms: Sequence[Array | None], weight: float = 1.0) -> Array | None:
        """Note that these are of one size, and return it."""
        known = [each for each in forms if each is not None]
        for other in known[1:]:
            difference = other - known[0]
            if difference[:-1].any() and len(self._equations) < _MAX_EQUATIONS:
                difference *= np.sign(difference[np.flatnonzero(difference)[0]])
                key = np.append(difference.round(6) + 0.0, weight).tobytes()
                self._equations[key] = difference, weight
        return np.mean(known, axis=0) if known else None

    def _fitted(self) -> Array:
        usable = [each for each in self._equations.values() if np.isfinite(each[0]).all()]
        table = np.array([row for row, _ in usable]).reshape(-1, self._width)
        trust = np.array([weight for _, weight in usable])
        # Where equations tie, the fit stays near its start, so sizes near 1 are believed first.
        logs = np.zeros(self._width - 1)
        for _ in range(_REWEIGHTINGS if len(table) else 0):
            weights = np.sqrt(trust / np.maximum(abs(table[:, :-1] @ logs + table[:, -1]), _CLOSE))
            weighted = table * weights[:, None]
            logs = np.linalg.lstsq(weighted[:, :-1], -weighted[:, -1], rcond=1e-9)[0]
        return logs


def _caps(each: Comparison) -> bool:
    """Whether it only keeps something from being larger in size than a number."""
    smaller, larger = (each.left, each.right) if each.relation == "<=" else (each.right, each.left)
    return each.relation != "==" and ((larger.value or 0) > 0 or (smaller.value or 0) < 0)


def _alike(problem: Problem) -> Iterator[Comparison]:
    """The quantities that the problem sets side by side."""
    length, timing = symbol(DURATION), problem.timing
    for name, rate in problem.odes.items():
        yield Comparison(symbol(name), "==", rate * length)
    for name, formula in (*problem.initial.items(), *problem.transitions.items()):
        yield Comparison(symbol(name), "==", formula)
    bounds = [x for each in (*problem.states, *problem.choices, *problem.globals) for x in limits_of(each)]
    for constraint in (*problem.instantaneous, *problem.temporal, *problem.goals, *bounds):
        yield from comparisons(constraint.condition)
    times = timing.times[1:2] if isinstance(timing, Grid) else (timing.shortest, timing.longest, timing.total)
    yield from (Comparison(length, "==", number(time)) for time in times if time)
