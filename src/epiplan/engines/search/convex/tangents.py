"""Linear inequalities on the choice of modes, and the least cost that meets them.

Over a step the linear states grow by at least a matrix that depends on the mode. A weighted mean is no less
than the geometric one, so the logarithm of each load is at least a sum with a term for each step's mode. The
weights come from a mixture of modes, and a linear program finds the next mixture.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import kron

from epiplan.engines.discrete.automaton import Indices
from epiplan.engines.run import Run
from epiplan.engines.search.convex.linear_part import LinearPart
from epiplan.engines.search.convex.reserves import least_sources
from epiplan.engines.search.motion import kernel
from epiplan.engines.search.motion.stepper import COARSEST, Stepper
from epiplan.engines.search.motion.system import domain_of, system_of
from epiplan.engines.search.rates import Flags, Rates
from epiplan.formulas.expression import ZERO, symbol, total
from epiplan.formulas.program import Array
from epiplan.hybrid.problem import Objective, Problem

_MOST_COEFFICIENTS = 2_000_000  # In one round's inequalities, and in the matrices.
_MOST_MOVES = 1000  # In a layer. Long delays multiply them.
_ROUNDS = 14
_MET = 1e-3  # A load's logarithm may be this far above 0 in the last mixture.
_FLOOR = 1e-5  # Errors in a matrix's entries are absolute below this.
_ROUNDING = 1e-9


def bound_by_tangents(run: Run, points: Stepper, rates: Rates, part: LinearPart, seconds: float) -> None:
    problem, automaton, deadline = points.automaton.problem, points.automaton, run.seconds + seconds
    size = (
        automaton.layers
        * len(automaton.modes)
        * max(automaton.layers * len(part.loads), len(part.names) ** 2)
    )
    if size > _MOST_COEFFICIENTS or (options := automaton.options(_MOST_MOVES)) is None:
        return
    cost, recent = options
    growth = _growth(problem, points, part, least_sources(problem, points, rates, part, recent), recent)
    allowed, start = np.isfinite(cost), np.array([rates.start[name] for name in part.names])
    watched = np.array(automaton.times[1:]) > problem.kept_until
    shares = np.eye(cost.shape[1])[cost.argmin(axis=1)]
    slopes, offsets = np.zeros((0, cost.size)), np.zeros(0)
    for _ in range(_ROUNDS):
        run.check()
        slope, offset = _tangents(growth, allowed, shares, start, part.loads, watched)
        broken = slope @ shares.ravel() + offset > _MET
        if not broken.any() or run.seconds > deadline:
            return
        slopes, offsets = np.vstack([slopes, slope[broken]]), np.concatenate([offsets, offset[broken]])
        found = linprog(
            np.where(allowed, cost, 0.0).ravel(),
            slopes,
            -offsets,
            kron(np.eye(len(cost)), np.ones((1, cost.shape[1]))),
            np.ones(len(cost)),
            np.column_stack([np.zeros(cost.size), allowed.ravel()]),
            options={"time_limit": max(run.remaining, 0.0)},
        )
        if found.status != 0:
            return
        # Any prices that are not negative give a bound, so nothing rests on the solver.
        shares, prices = found.x.reshape(cost.shape), np.maximum(-found.ineqlin.marginals, 0.0)
        terms = np.append((cost + (prices @ slopes).reshape(cost.shape)).min(axis=1), prices @ offsets)
        run.raise_floor(float(terms.sum() - _ROUNDING * abs(terms).sum()))


def _growth(
    problem: Problem, points: Stepper, part: LinearPart, sources: Array, recent: list[Indices]
) -> Array:
    """By layer and mode: a matrix that the states grow by at least. Each column starts from one person."""
    size, rows = len(part.names), range(len(part.names))
    odes = {
        part.names[i]: total(
            entry * symbol(part.names[j]) for (row, j), entry in part.matrix.items() if row == i
        )
        for i in rows
    } | dict.fromkeys(part.sources, ZERO)
    states = tuple(
        replace(x, lower=0.0, upper=math.inf) if x.name in part.names else x for x in problem.states
    )
    linear = replace(problem, states=states, odes=odes, temporal=(), goals=(), objective=Objective())
    system = system_of(linear, points.schedule, boxes=True, watch_bounds=False, wanted=odes)
    system.table[:, kernel.FLOOR] = np.maximum(system.table[:, kernel.FLOOR], _FLOOR)
    stepper, boxes = replace(points, system=system), np.tile(np.eye(size, len(odes)), 2)
    boxes[:, len(odes) + size :] = [domain_of(problem, points.schedule)[name][1] for name in part.sources]
    growth = np.full((len(recent), len(points.automaton.modes), size, size), math.inf)
    for layer, moves in enumerate(recent):
        stage, boxes[:, size : len(odes)] = stepper.stage(layer, moves), sources[layer]
        drive, column = np.divmod(np.arange(stage.inputs.shape[1] * size), size)
        moved = stepper.move(stage, boxes, column, drive, COARSEST).states[:, :size]
        matrices = np.nan_to_num(moved, posinf=0.0).reshape(-1, size, size).transpose(0, 2, 1)
        np.minimum.at(growth[layer], moves[:, 0], matrices[stage.drives])
    return growth


def _tangents(
    growth: Array, allowed: Flags, shares: Array, start: Array, loads: Array, watched: Flags
) -> tuple[Array, Array]:
    """For each load at each watched layer's end: its logarithm is at least slope @ choices + offset."""
    usable = np.asarray(((growth > 0) | ~allowed[:, :, None, None]).all(axis=1))
    logs = np.log(np.where(usable[:, None] & allowed[:, :, None, None], growth, 1.0))
    mixed = usable * np.exp(np.einsum("km,kmij->kij", shares, logs))
    states = [start]
    for matrix in mixed:
        states.append(matrix @ (states[-1] / (states[-1].max() or 1.0)))
    weights, offset = np.zeros((0, len(start))), np.zeros(0)
    slope = np.zeros((int(watched.sum()) * len(loads), *shares.shape))
    for layer in reversed(range(len(mixed))):
        if watched[layer]:
            new, gain = _split(loads, states[layer + 1])
            gain += (new * np.log(np.where(new > 0, loads, 1.0))).sum(axis=1)
            weights, offset = np.vstack([weights, new]), np.append(offset, gain)
        parts, gain = _split(mixed[layer], states[layer])
        slope[: len(weights), layer] = weights @ (parts * logs[layer]).sum(axis=2).T
        weights, offset = weights @ parts, offset + weights @ gain
    whole = abs(weights.sum(axis=1) - 1) < _ROUNDING  # Otherwise the load may be zero.
    offset += weights @ np.log(np.where(start > 0, start, 1.0))
    return slope[whole].reshape(int(whole.sum()), shares.size), offset[whole]


def _split(matrix: Array, state: Array) -> tuple[Array, Array]:
    """By row: each term's share of `matrix @ state`, and their entropy. A row that comes to 0 has none."""
    terms = matrix * state
    parts = terms / np.maximum(terms.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    return parts, -(parts * np.log(np.where(parts > 0, parts, 1.0))).sum(axis=1)
