"""What makes a formula easy for Newton's method: variables of size 1, and no kinks."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiplan.engines.smooth.nlp import SHARPNESS
from epiplan.formulas.expression import Expr, apply, ordered, symbol
from epiplan.formulas.program import Array, evaluate
from epiplan.hybrid.problem import Problem

_NEGLIGIBLE = 1e-3  # A share of a state's first size, below which its logarithm turns linear.


@dataclass(frozen=True)
class Coordinate:
    """A quantity is `offset + size * y`; or, if `logged`, `offset + exp(y)`."""

    offset: float
    size: float = 1.0
    logged: bool = False

    def of(self, values: Any) -> Any:
        moved = values - self.offset
        return np.log(np.maximum(moved, -self.offset / 2)) if self.logged else moved / self.size

    def natural(self, y: Expr) -> Expr:
        return self.offset + (apply("exp", y) if self.logged else self.size * y)

    def rate(self, y: Expr, slope: Expr) -> Expr:
        return slope * apply("exp", -y) if self.logged else slope / self.size


def state_coordinates(problem: Problem, paths: Mapping[str, Array]) -> dict[str, Coordinate]:
    """Growth and decay are straight lines in logarithms. What only sums up other things is left linear."""
    found = {}
    for state in problem.states:
        path = abs(paths[state.name])
        opening, largest = float(path[0, 0]), float(path.max())
        if state.lower >= 0 and state.name in problem.odes[state.name].names and path[0].any():
            # From empty, a logarithm would leap.
            soon = float(path[0, -1])
            found[state.name] = Coordinate(
                -(_NEGLIGIBLE * opening if opening > soon / 10 else soon), logged=True
            )
        else:
            found[state.name] = Coordinate(0.0, largest if largest else _unvisited_size(problem, paths))
    return found


def _unvisited_size(problem: Problem, paths: Mapping[str, Array]) -> float:
    sizes = [size for name in problem.odes if (size := float(abs(paths[name]).max()))]
    return float(np.median(sizes)) if sizes else 1.0


def smoothed(formulas: Sequence[Expr], varying: Collection[str], values: Mapping[str, Any]) -> list[Expr]:
    """Each `min` and `max` as a hyperbola, `SHARPNESS` times as wide as its sides often lie apart."""
    nodes = ordered(formulas)
    kinks = [node for node in nodes if node.op in ("min", "max") and not node.names.isdisjoint(varying)]
    gaps = dict(zip(kinks, evaluate([a - b for a, b in (node.args for node in kinks)], values), strict=True))
    new: dict[Expr, Expr] = {}
    for node in nodes if kinks else ():
        args = [new[arg] for arg in node.args]
        new[node] = apply(node.op, *args) if args else node
        if node in gaps:
            apart = abs(np.ravel(gaps[node]))
            apart = apart[np.isfinite(apart) & (apart > 0)]
            width = symbol(SHARPNESS) * (float(np.quantile(apart, 0.25)) if len(apart) else 1.0)
            distance = apply("sqrt", (args[0] - args[1]) ** 2 + width**2)
            new[node] = (args[0] + args[1] + (distance if node.op == "max" else -distance)) / 2
    return [new.get(each, each) for each in formulas]
