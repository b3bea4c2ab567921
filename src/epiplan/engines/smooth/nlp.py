"""A sparse nonlinear program made of blocks, with exact derivatives, solved by Ipopt through CasADi.

Every row, and the loss, is linear in the variables and in the outputs of blocks. A block is a few formulas
evaluated at many points. So only those formulas are differentiated, however long the horizon is.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

from epiplan.engines.continuous.symbols import SYMBOLS
from epiplan.formulas.expression import Expr
from epiplan.formulas.program import Array, evaluate

Indices = NDArray[np.int64]
LOSS = 0
"""The row that is minimised."""
SHARPNESS = "@sharpness"
"""A number that any formula may name, and that each solve is given anew."""
_OPTIONS = {"print_level": 0, "sb": "yes", "tol": 1e-7, "acceptable_tol": 1e-5, "max_iter": 400}
_OPTIONS |= {"acceptable_iter": 8, "bound_relax_factor": 1e-9}
_OPTIONS |= {"mumps_pivot_order": 6, "mumps_permuting_scaling": 0, "mumps_scaling": 0}
_COLD = {"mu_strategy": "adaptive"}
_WARM = {"warm_start_init_point": "yes", "mu_init": 1e-6, "max_iter": 150}
_WARM |= dict.fromkeys(
    ("warm_start_bound_push", "warm_start_mult_bound_push", "warm_start_slack_bound_push"), 1e-8
)
_solving = threading.Lock()  # The linear solver keeps global state.


@dataclass(frozen=True)
class AtPoints:
    """One symbol at each of some points: the variable `index` or, where that is -1, the number `value`."""

    index: Indices
    value: Array

    def __getitem__(self, points: Any) -> "AtPoints":
        return AtPoints(self.index[points], self.value[points])

    @staticmethod
    def fixed(values: Any) -> "AtPoints":
        values = np.asarray(values, dtype=float)
        return AtPoints(np.full(values.shape, -1), values)


@dataclass(frozen=True)
class Iterate:
    """Where a solve ended. `rows` begins with the loss."""

    point: Array
    rows: Array
    multipliers: dict[str, Any] = field(default_factory=dict)


class SmoothProgram:
    def __init__(self) -> None:
        self.start, self.lower, self.upper = np.zeros(0), np.zeros(0), np.zeros(0)
        self.least, self.most = np.full(1, -np.inf), np.full(1, np.inf)
        self._linear: list[tuple[Indices, Indices, Array]] = []
        self._blocks: list[tuple[Sequence[Expr], Mapping[str, AtPoints], Indices, Array]] = []
        self._solvers: dict[bool, Any] = {}
        self._functions: dict[str, Any] = {}

    def variables(self, start: Array, lower: Any = -np.inf, upper: Any = np.inf) -> Indices:
        index = len(self.start) + np.arange(start.size).reshape(start.shape)
        self.start = np.append(self.start, start)
        self.lower = np.append(self.lower, np.broadcast_to(lower, start.shape))
        self.upper = np.append(self.upper, np.broadcast_to(upper, start.shape))
        return index

    def rows(self, least: Any, most: Array) -> Indices:
        index = len(self.most) + np.arange(most.size).reshape(most.shape)
        self.least, self.most = (
            np.append(self.least, np.broadcast_to(least, most.shape)),
            np.append(self.most, most),
        )
        return index

    def add_linear(self, rows: Any, variables: Any, factors: Any) -> None:
        a, b, c = (each.ravel() for each in np.broadcast_arrays(rows, variables, factors))
        self._linear.append((a, b, c))

    def add_block(
        self, formulas: Sequence[Expr], columns: Mapping[str, AtPoints], rows: Indices, factors: Any
    ) -> None:
        """Add each formula at each point, times its factor, to its row. `rows` is by point and formula."""
        named = frozenset().union(*(each.names for each in formulas))
        used = {name: columns[name] for name in sorted(named - {SHARPNESS})}
        self._blocks.append((formulas, used, rows, np.broadcast_to(factors, rows.shape)))

    def solve(self, sharpness: float, after: Iterate | None, go_on: Callable[[], bool]) -> Iterate:
        """From the start, or `after` an earlier solve. `go_on` is asked at each iteration, and may raise."""
        warm = after is not None
        with _solving:
            if warm not in self._solvers:
                self._solvers[warm] = self._solver(warm)
            solver, watcher = self._solvers[warm]
            watcher.go_on, watcher.failure = go_on, None
            bounds = {"lbx": self.lower, "ubx": self.upper, "lbg": self.least[1:], "ubg": self.most[1:]}
            begin = {"x0": after.point, **after.multipliers} if after else {"x0": self.start}
            found = solver(p=sharpness, **bounds, **begin)
        if watcher.failure is not None:
            raise watcher.failure
        if solver.stats()["return_status"] == "NonIpopt_Exception_Thrown":  # CasADi has swallowed a Ctrl-C.
            raise KeyboardInterrupt
        rows = np.append(float(found["f"]), found["g"].full())
        return Iterate(found["x"].full().ravel(), rows, {"lam_x0": found["lam_x"], "lam_g0": found["lam_g"]})

    def _solver(self, warm: bool) -> tuple[Any, Any]:
        self._functions = self._functions or self._assembled()
        program, *_ = self._functions.values()
        watcher = _Watcher(len(self.start), len(self.most) - 1)
        options = {name: each for name, each in self._functions.items() if each is not program}
        options |= {
            "print_time": False,
            "show_eval_warnings": False,
            "no_nlp_grad": True,
            "calc_lam_p": False,
        }
        options |= {"iteration_callback": watcher, "ipopt": _OPTIONS | (_WARM if warm else _COLD)}
        return casadi.nlpsol("program", "ipopt", program, options), watcher

    def _assembled(self) -> dict[str, Any]:
        size, count = len(self.start), len(self.most)
        x, p = casadi.MX.sym("x", size), casadi.MX.sym("p")
        on_loss, on_rows = casadi.MX.sym("on_loss"), casadi.MX.sym("on_rows", count - 1)
        at_rows, at_variables, entries = map(np.concatenate, zip(*self._linear, strict=True))
        linear = _sparse(at_rows, at_variables, entries, count, size)
        rows, jacobian, hessian = linear @ x, casadi.MX(linear), casadi.MX(size, size)
        for formulas, columns, targets, factors in self._blocks:
            points = len(targets)
            varying = [name for name, each in columns.items() if (each.index >= 0).any()]
            given = [name for name in columns if name not in varying]
            value, slopes, curvature = _derivatives(formulas, varying, given)
            index = np.array([columns[name].index for name in varying], np.int64).T.ravel()
            offsets = np.where(index < 0, np.array([columns[name].value for name in varying]).T.ravel(), 0.0)
            pick = _sparse(np.flatnonzero(index >= 0), index[index >= 0], 1.0, len(index), size)
            spread = _sparse(targets.ravel(), np.arange(targets.size), factors.ravel(), count, targets.size)
            z = casadi.reshape(pick @ x + offsets, len(varying), points)
            known = casadi.DM(np.array([columns[name].value for name in given]).reshape(len(given), points))
            weights = casadi.reshape(spread.T @ casadi.vertcat(on_loss, on_rows), len(formulas), points)
            rows += spread @ casadi.vec(value.map(points)(z, known, p))
            jacobian += spread @ _diagonal(slopes, points, z, known, p) @ pick
            hessian += pick.T @ _diagonal(curvature, points, z, known, p, weights) @ pick
        return {
            "program": casadi.Function("program", [x, p], [rows[0], rows[1:]], ["x", "p"], ["f", "g"]),
            "grad_f": casadi.Function("grad_f", [x, p], [rows[0], casadi.gradient(rows[0], x)]),
            "jac_g": casadi.Function("jac_g", [x, p], [rows[1:], jacobian[1:, :]]),
            "hess_lag": casadi.Function("hess_lag", [x, p, on_loss, on_rows], [casadi.triu(hessian)]),
        }


def _derivatives(
    formulas: Sequence[Expr], varying: Sequence[str], given: Sequence[str]
) -> tuple[Any, Any, Any]:
    """Functions for one point: the formulas, their Jacobian, and the Hessian of a weighted sum of them."""
    z, known, p = casadi.SX.sym("z", len(varying)), casadi.SX.sym("known", len(given)), casadi.SX.sym("p")
    values = {name: z[i] for i, name in enumerate(varying)} | {name: known[i] for i, name in enumerate(given)}
    outputs = casadi.densify(casadi.vertcat(*evaluate(formulas, values | {SHARPNESS: p}, SYMBOLS)))
    weights = casadi.SX.sym("weights", len(formulas))
    return (
        casadi.Function("value", [z, known, p], [outputs]),
        casadi.Function("slopes", [z, known, p], [casadi.jacobian(outputs, z)]),
        casadi.Function(
            "curvature", [z, known, p, weights], [casadi.hessian(casadi.dot(weights, outputs), z)[0]]
        ),
    )


def _diagonal(function: Any, points: int, *arguments: Any) -> Any:
    """A function's matrix at each point, down the diagonal of one."""
    pattern = casadi.kron(casadi.Sparsity.diag(points), function.sparsity_out(0))
    return casadi.sparsity_cast(function.map(points)(*arguments), pattern)


def _sparse(rows: Any, columns: Any, values: Any, height: int, width: int) -> Any:
    """Entries at one place add up."""
    places, which = np.unique(columns * height + rows, return_inverse=True)
    sums = np.bincount(which, np.broadcast_to(values, which.shape), len(places))
    pattern = casadi.Sparsity.triplet(height, width, (places % height).tolist(), (places // height).tolist())
    return casadi.DM(pattern, sums.tolist()) if len(sums) else casadi.DM(height, width)


class _Watcher(casadi.Callback):  # type: ignore[misc]
    """Called by Ipopt at each iteration. An exception cannot pass through it, so one is kept for later."""

    def __init__(self, variables: int, rows: int) -> None:
        super().__init__()
        self._sizes = {"x": variables, "f": 1, "g": rows, "lam_x": variables, "lam_g": rows, "lam_p": 1}
        self.go_on: Callable[[], bool] = lambda: True
        self.failure: BaseException | None = None
        self.construct("watcher", {})

    def get_n_in(self) -> int:
        return len(self._sizes)

    def get_sparsity_in(self, i: int) -> Any:
        return casadi.Sparsity.dense(self._sizes[casadi.nlpsol_out(i)])

    def eval(self, _: object) -> list[int]:
        try:
            return [int(not self.go_on())]
        except BaseException as failure:
            self.failure = failure
            return [1]
