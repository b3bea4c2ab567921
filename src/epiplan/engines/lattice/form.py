"""A problem in the lattice's terms, or the reason that it has none."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from epiplan.engines.discrete.modes import ROUNDING, Mode
from epiplan.engines.lattice.geometry import Line, Motion
from epiplan.formulas.calculus import linear_form
from epiplan.formulas.conditions import Comparison, Constraint, conjuncts, inequalities
from epiplan.formulas.expression import Expr, substitute, symbol
from epiplan.formulas.program import evaluate
from epiplan.hybrid.bailey import Bailey, recognise
from epiplan.hybrid.problem import Problem

_MAX_TRAVEL = 500.0  # Beyond this change in u, shares would underflow.


class Unsuited(Exception):
    pass


@dataclass(frozen=True)
class Form:
    """Each list has one entry per mode. `aims` are the objective's terms, as `Line`s that allow 0."""

    u: float
    w: float
    motions: list[Motion]
    goals: list[list[Line]]
    aims: list[list[Line]]


def form_of(problem: Problem, modes: Sequence[Mode], horizon: float) -> Form:
    if problem.objective.kind == "sum":
        raise Unsuited("the objective is a sum")
    if problem.signals or problem.lags:
        raise Unsuited("inputs change between step boundaries")
    bailey = recognise(problem, modes)
    if bailey is None:
        raise Unsuited("the equations are not Bailey's")
    problem = problem.numeric()
    x, y, z = map(float, evaluate([problem.initial[name] for name in (bailey.x, bailey.y, bailey.z)], {}))
    if not (x > 0 and y > 0 and z >= 0):
        raise Unsuited(f"{bailey.x} or {bailey.y} starts at 0")
    if abs(math.log(y / x)) + horizon * max(abs(b - c) for b, c in bailey.rates) > _MAX_TRAVEL:
        raise Unsuited("the rates are too fast for so long a horizon")
    lines = _Lines(problem, bailey, x + y + z)
    motions = [
        Motion(float(b), float(c), [*lines.of_limits(problem.temporal, mode), *lines.of_bounds()])
        for mode, (b, c) in zip(modes, bailey.rates, strict=True)
    ]
    goals = [lines.of_limits(problem.goals, mode) for mode in modes]
    aims = [[lines.of(term, mode, 0.0) for term in problem.objective.terms] for mode in modes]
    return Form(math.log(y / x), math.log1p(-z / (x + y + z)), motions, goals, aims)


@dataclass(frozen=True)
class _Lines:
    problem: Problem
    bailey: Bailey
    total: float

    def of(self, excess: Expr, mode: Mode, tolerance: float) -> Line:
        """The line `excess <= 0`, eased by `tolerance`."""
        names = (self.bailey.x, self.bailey.y, self.bailey.z)
        excess = substitute(excess, mode)
        found = linear_form(excess, names) if excess.names <= set(names) else None
        if found is None:
            raise Unsuited("a limit or the objective is not linear in the states, or depends on time")
        rest, *slopes = map(float, evaluate([found[1], *found[0].values()], {}))
        on_x, on_y, on_z = (self.total * dict(zip(found[0], slopes, strict=True)).get(n, 0.0) for n in names)
        if not math.isfinite(rest + on_x + on_y + on_z):
            raise Unsuited("a limit has no value")
        return Line(on_x - on_z, on_y - on_z, tolerance * abs(rest) - rest - on_z)

    def of_limits(self, limits: Iterable[Constraint], mode: Mode) -> list[Line]:
        parts = [part for limit in limits for part in conjuncts(inequalities(limit.condition))]
        plain = [part for part in parts if isinstance(part, Comparison)]
        if len(plain) < len(parts):
            raise Unsuited("a limit has an `or`")
        return [self.of(part.excess, mode, ROUNDING) for part in plain]

    def of_bounds(self) -> list[Line]:
        excesses = [each.lower - symbol(each.name) for each in self.problem.states if each.lower > 0]
        excesses += [
            symbol(each.name) - each.upper for each in self.problem.states if each.upper < self.total
        ]
        return [self.of(excess, {}, ROUNDING) for excess in excesses]
