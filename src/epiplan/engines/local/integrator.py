"""Dormand and Prince's steps of order 5 and fixed length, run by CasADi.

With the number of steps held, the result is smooth in every input, which finite differences need.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epiplan.formulas.expression import ARITHMETIC, FUNCTIONS, Expr
from epiplan.formulas.program import Algebra, Array, Program, to_float
from epiplan.hybrid.problem import DURATION, TIME
from epiplan.hybrid.replay import ERRORS, NODES, WEIGHTS


class Integrator:
    """`constants` lists the symbols that stay put during a leg, in the order that `run` takes them."""

    def __init__(self, slopes: Mapping[str, Expr]) -> None:
        import casadi

        self.names = list(slopes)
        varying = [*self.names, TIME, DURATION]
        self.constants = sorted(frozenset().union(*(each.names for each in slopes.values())) - set(varying))
        operations = ARITHMETIC | {name: getattr(casadi, name) for name in FUNCTIONS}
        operations |= {"min": casadi.fmin, "max": casadi.fmax}
        algebra = Algebra(
            lambda value: casadi.SX(to_float(value)),
            operations | {"pow": casadi.power, "pi": lambda: casadi.SX(np.pi)},
        )
        x, given = casadi.SX.sym("x", len(slopes)), casadi.SX.sym("given", 3 + len(self.constants))
        time, elapsed, h, *constants = casadi.vertsplit(given)
        bound = dict(zip(self.constants, constants, strict=True))
        function = Program(list(slopes.values()), varying).bind(algebra, bound)
        stages: list[Any] = []
        for weights, node in zip(WEIGHTS.tolist(), NODES.tolist(), strict=True):
            new = x + h * sum(weight * stage for weight, stage in zip(weights, stages, strict=False))
            point = [*casadi.vertsplit(new), time + node * h, elapsed + node * h]
            stages.append(casadi.vertcat(*function(point)))
        error = h * sum(weight * stage for weight, stage in zip(ERRORS.tolist(), stages, strict=True))
        record = casadi.densify(casadi.vertcat(x, h * stages[0], h * stages[-1], new, error))
        self._step = casadi.Function("step", [x, given], [casadi.densify(new), record])
        self._runners: dict[int, tuple[Any, ...]] = {}

    def run(self, state: Array, given: Array, count: int) -> Array:
        """Take `count` steps from each column of `state`.

        The rows of `given` are the time, the time elapsed, the leg's length and the constants. The
        result has the shape (5, states, count, columns): for each step its start, its length times the
        slopes at either end, its end, and an estimate of its error.
        """
        if count not in self._runners:
            function = self._step.mapaccum(count)
            self._runners[count] = (function, *function.buffer())
        _, buffer, trigger = self._runners[count]
        size, columns = state.shape
        h = given[2] / count
        inputs = np.repeat(given.T[:, None, :], count, axis=1)
        inputs[:, :, :2] += (h[:, None] * np.arange(count))[:, :, None]
        inputs[:, :, 2] = h[:, None]
        starts, ends = np.ascontiguousarray(state.T), np.empty(count * size)
        records = np.empty((columns, count, 5, size))
        buffer.set_res(0, memoryview(ends))  # type: ignore[arg-type]
        for column in range(columns):
            buffer.set_arg(0, memoryview(starts[column]))
            buffer.set_arg(1, memoryview(inputs[column].reshape(-1)))
            buffer.set_res(1, memoryview(records[column].reshape(-1)))
            trigger()
        return records.transpose(2, 3, 1, 0)
