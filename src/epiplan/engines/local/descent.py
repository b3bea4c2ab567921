"""Sequential quadratic programming on a task, by SciPy's SLSQP."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epiplan.engines.local.paths import Indices
from epiplan.engines.local.task import Task
from epiplan.formulas.program import Array

FEASIBLE = 1e-5
_CORRECTIONS = 4
_TOUCHING = 1e-7  # A limit this near is held while others are corrected.


@dataclass(frozen=True)
class Reached:
    vector: Array
    loss: float
    violation: float

    def beats(self, other: "Reached | None", share: float = 0.0) -> bool:
        """Whether this is better by more than `share`: nearer to feasible, or feasible and cheaper."""
        if other is None:
            return True
        if max(self.violation, other.violation) > FEASIBLE:
            return self.violation < other.violation * (1 - 100 * share)
        return self.loss < other.loss - share * abs(other.loss)


@dataclass(frozen=True)
class DescentOptions:
    """`margin`: how far inside its limits to keep the path. `penalty`: the price of breaking them."""

    accuracy: float = 1e-7
    iterations: int = 40
    margin: float = 0.0
    penalty: float = 100.0
    fine: bool = False
    """Whether to integrate accurately enough for the verifier."""
    weight: float = 1.0
    """Of the loss. At zero, descent ends at a feasible point near the start."""


def descend(task: Task, options: DescentOptions, check: Callable[[], None]) -> Reached:
    """A local optimum, or the last point on the way to one. `check` may raise to stop."""
    point = np.clip(task.start, task.lower, task.upper)
    check()
    if len(point) and (options.iterations or options.fine):
        elastic = _Elastic(task, options, point, check)
        point = elastic.solve() if options.iterations else point
        point = elastic.onto_limits(point) if options.fine else point
    values = task.values(point)
    broken = np.where(task.rows.equal, abs(values[1:]), values[1:])
    return Reached(task.vectors(point[:, None])[:, 0], float(values[0]), float(broken.max(initial=0.0)))


class _Elastic:
    """The task with a slack on the path's inequalities as one more variable, so it is seldom infeasible."""

    def __init__(self, task: Task, options: DescentOptions, point: Array, check: Callable[[], None]) -> None:
        self.task, self.options, self.check = task, options, check
        values, slopes, rows = task.values(point), task.slopes(point), task.rows
        self._latest = point.tobytes(), slopes
        moves = abs(slopes[1:]).max(axis=1) > 0
        self.weight = options.weight / (max(abs(values[0]), 0.1 * float(np.linalg.norm(slopes[0]))) or 1.0)
        self.equal = 1 + _independent(slopes[1:], np.flatnonzero(rows.equal))
        self.below = 1 + np.flatnonzero(~rows.equal)
        self.soft = 1.0 * rows.dynamic[~rows.equal]
        self.margins = (options.margin * moves)[~rows.equal] * self.soft
        slack = ((values[self.below] + self.margins) * self.soft).max(initial=0.0)
        self.start = np.append(point, slack)

    def values(self, x: Array) -> Array:
        self.check()
        return self.task.values(x[:-1])

    def slopes(self, x: Array) -> Array:
        if self._latest[0] != x[:-1].tobytes():
            self._latest = x[:-1].tobytes(), self.task.slopes(x[:-1])
        return self._latest[1]

    def onto_limits(self, point: Array) -> Array:
        """Newton steps that remove what is left of a breach. SLSQP stops short, in the plan's favour."""
        task, rows = self.task, np.concatenate([self.equal, self.below])
        margins, equal = np.concatenate([0.0 * self.equal, self.margins]), np.isin(rows, self.equal)
        best, least = point, np.inf
        for _ in range(_CORRECTIONS):
            self.check()
            excess = task.values(point)[rows] + margins
            breach = np.where(equal, excess, np.maximum(excess, 0))
            if not (worst := abs(breach).max(initial=0.0)) < least:
                break
            best, least = point, worst
            if not 0 < worst <= FEASIBLE:
                break
            held, free = equal | (excess > -_TOUCHING), (task.lower < point) & (point < task.upper)
            slopes = task.slopes(point)[rows[held]] * free
            step = np.linalg.lstsq(slopes, breach[held], rcond=_TOUCHING)[0]
            point = np.clip(point - step, task.lower, task.upper)
        return best

    def solve(self) -> Array:
        from scipy.optimize import Bounds, minimize

        task, options = self.task, self.options
        inequalities = {
            "type": "ineq",
            "fun": lambda x: self.soft * x[-1] - self.margins - self.values(x)[self.below],
            "jac": lambda x: np.column_stack([-self.slopes(x)[self.below], self.soft]),
        }
        equalities = {
            "type": "eq",
            "fun": lambda x: self.values(x)[self.equal],
            "jac": lambda x: np.column_stack([self.slopes(x)[self.equal], 0.0 * self.equal]),
        }
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            result = minimize(
                lambda x: self.weight * self.values(x)[0] + options.penalty * x[-1],
                self.start,
                jac=lambda x: np.append(self.weight * self.slopes(x)[0], options.penalty),
                bounds=Bounds(np.append(task.lower, 0), np.append(task.upper, np.inf)),
                constraints=[inequalities] * bool(len(self.below)) + [equalities] * bool(len(self.equal)),
                method="SLSQP",
                options={"maxiter": options.iterations, "ftol": options.accuracy},
            )
        point: Array = np.clip(result.x[:-1], task.lower, task.upper)
        return point if np.isfinite(point).all() else self.start[:-1]


def _independent(slopes: Array, candidates: Indices) -> Indices:
    """Those of the candidate rows that add a direction. SLSQP breaks down on equalities that do not."""
    kept: list[int] = []
    basis = np.empty((0, slopes.shape[1]))
    for i in candidates:
        rest = slopes[i] - (basis @ slopes[i]) @ basis
        if (length := np.linalg.norm(rest)) > 1e-6 * max(float(np.linalg.norm(slopes[i])), 1.0):
            kept.append(int(i))
            basis = np.vstack([basis, rest / length])
    return np.array(kept, dtype=np.intp)
