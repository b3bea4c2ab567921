"""The axes of a grid: the few states that it cuts along, and how finely. The others are carried along."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from epiplan.engines.discrete.legs import LegSchedule
from epiplan.engines.search.grid.coordinates import POOL, SCALE, reshaped
from epiplan.engines.search.motion import kernel
from epiplan.engines.search.motion.system import GAIN, System, system_of
from epiplan.engines.search.rates import Rates
from epiplan.formulas.expression import ZERO, Expr, symbol
from epiplan.formulas.program import Array, evaluate, rows
from epiplan.hybrid.problem import Problem, Variable

COST = "@cost"
"""A state for what has been paid, where a budget limits that and the objective is something else."""
_SCALE_SIDE = 0.25  # Of the coarsest cells, in the logarithm.
_POOL_SIDE, _RATIO_SIDE, _COST_SIDE = 0.025, 0.2, 0.05  # As shares of their highest.
_POOL_FLOOR = (
    0.1  # Errors in the pool are absolute below this share of a cell, since its face may run into 0.
)
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Axes:
    system: System
    """Of boxes. Its first states are the axes, and the first of those is the scale."""
    sides: Array
    """Of the cells at level 0. Each level halves them."""
    members: list[int]
    """States that add up to the pool, which is the second axis."""
    formulas: list[Expr]
    """The axes in terms of the problem's own states."""

    def in_cells(self, boxes: Array, level: int) -> None:
        """Rewrite boxes in place, with the axes counted in cells. Rounding is outward."""
        size = boxes.shape[1] // 2
        for i, density in enumerate(2.0**level / self.sides):
            for column, outward in ((i, -_ROUNDING), (size + i, _ROUNDING)):
                values = boxes[:, column]
                with np.errstate(all="ignore"):
                    values = values if i else np.log(values) + outward
                boxes[:, column] = (values + outward * abs(values)) * density

    def in_states(self, boxes: Array, level: int) -> None:
        """The way back. A cut through the pool then cuts its members."""
        for first, outward in ((0, -_ROUNDING), (boxes.shape[1] // 2, _ROUNDING)):
            faces = boxes[:, first : first + len(self.sides)]
            faces *= self.sides / 2.0**level
            faces += outward * abs(faces)
            faces[:, 0] = np.exp(faces[:, 0]) * (1 + outward)
        low, high = np.hsplit(boxes, 2)
        for member in self.members:
            others = [each for each in self.members if each != member]
            rounding = _ROUNDING * high[:, 1]
            low[:, member] = np.maximum(low[:, member], low[:, 1] - high[:, others].sum(axis=1) - rounding)
            high[:, member] = np.minimum(high[:, member], high[:, 1] - low[:, others].sum(axis=1) + rounding)
        # Faces that have crossed hold no state, so any box will do.
        high[:, self.members] = np.maximum(high[:, self.members], 0.0)
        low[:, self.members] = np.minimum(low[:, self.members], high[:, self.members])

    def of_points(self, states: Mapping[str, Array], cost: Array) -> Array:
        """The axes alone, as boxes of no width."""
        return np.tile(rows(evaluate(self.formulas, {**states, COST: cost}), len(cost)).T, 2).copy()


def axes_of(
    problem: Problem, schedule: LegSchedule, highest: Mapping[str, float], budget: float
) -> Axes | None:
    """`highest` has the states that matter, and how high a plan takes them. None where a grid is no help."""
    objective = problem.objective
    if problem.earliest or objective.kind == "peak" or objective.peaks:
        return None
    shape = reshaped(problem, Rates(problem, schedule, list(highest)))
    if shape is None:
        return None
    new, formulas = shape.problem, shape.formulas
    most = {each.name: each.upper for each in new.states}
    sides = {SCALE: _SCALE_SIDE, POOL: _POOL_SIDE * float(evaluate([formulas[POOL]], highest)[0])}
    sides |= {name: _RATIO_SIDE * most[name] for name in shape.ratios}
    if objective.kind != "reward" and budget < math.inf:
        sides[COST], formulas = _COST_SIDE * abs(budget), formulas | {COST: symbol(COST)}
        new = replace(
            new,
            states=(*new.states, Variable(COST)),
            initial={**new.initial, COST: ZERO},
            odes={**new.odes, COST: ZERO},
        )
    sides = {name: side if 0 < side < math.inf else 1.0 for name, side in sides.items()}
    new = replace(new, odes={name: new.odes[name] for name in (*sides, *new.odes)})
    limits = (each.names for each in new.temporal + new.goals)
    read = new.feeding([*limits, *(each.names for each in new.objective.terms), sides, [GAIN]])
    members = [] if set(read).isdisjoint(shape.members) else shape.members
    system = system_of(new, schedule, boxes=True, watch_bounds=False, wanted=[*sides, *members])
    places = [system.names.index(name) for name in members]
    for place in (1, *places):
        system.table[place :: len(system.names), kernel.FLOOR] = _POOL_FLOOR * sides[POOL]
    return Axes(system, np.array(list(sides.values())), places, [formulas[name] for name in sides])
