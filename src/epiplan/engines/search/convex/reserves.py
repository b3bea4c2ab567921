"""How many must be left in a source, such as S, under any valid plan.

Each infection adds a known amount to what a limit will have to carry. So the source and those on their way to
the limit make a conserved sum, which falls no faster than the limit allows. This is the paper's valid
inequalities, for any such model.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import expm

from epiplan.engines.discrete.automaton import Indices
from epiplan.engines.search.convex.linear_part import LinearPart
from epiplan.engines.search.motion.stepper import COARSEST, Stepper
from epiplan.engines.search.motion.system import domain_of, system_of
from epiplan.engines.search.rates import Rates, nested
from epiplan.formulas.expression import Expr, substitute, symbol, total
from epiplan.formulas.polynomials import expand
from epiplan.formulas.program import Array
from epiplan.formulas.ranges import ranges
from epiplan.hybrid.problem import Objective, Problem, Variable

_SPARE = 1 + 1e-9
_LOOKS_AHEAD = np.geomspace(0.05, 4, 16)  # In the time that the slowest state takes to empty.
_PATIENCE = 2000


@dataclass(frozen=True)
class _Sum:
    """A source plus multiples of the linear states. It falls no faster than `fall` while a limit holds."""

    source: int
    formula: Expr
    slope: Expr
    fall: float
    waits: Array
    under_way: Array
    """By wait: the most that those states can add to it, if the limit is to hold so much later."""


def least_sources(
    problem: Problem, points: Stepper, rates: Rates, part: LinearPart, recent: list[Indices]
) -> Array:
    """By layer and source: it is no lower at any time in the layer. `recent` has each layer's moves."""
    schedule, sums = points.schedule, _sums(problem, points, rates, part)
    named = {f"@sum{i}": each for i, each in enumerate(sums)}
    whole = replace(
        problem,
        states=(*problem.states, *map(Variable, named)),
        initial={
            **problem.initial,
            **{name: substitute(x.formula, problem.initial) for name, x in named.items()},
        },
        odes={**problem.odes, **{name: each.slope for name, each in named.items()}},
        temporal=(),
        goals=(),
        objective=Objective(),
    )
    system = system_of(whole, schedule, boxes=True, watch_bounds=False, wanted=[*part.sources, *named])
    stepper, domain = replace(points, system=system, patience=_PATIENCE), domain_of(problem, schedule)
    followed = [system.names.index(name) for name in (*part.sources, *named)]
    slopes = [whole.odes[system.names[i]] for i in followed]
    rise = np.array([max(span[1], 0.0) for span in map(ranges(slopes, domain).get, slopes) if span])
    box, count = system.initial, len(part.sources)
    lows, horizon = box[followed], float(max(schedule.times[-1], problem.hold_until))
    least = np.tile(np.array([domain[name][0] for name in part.sources], dtype=float), (len(recent), 1))
    for layer, moves in enumerate(recent):
        stage = stepper.stage(layer, moves)
        if not len(stage.legs):
            continue
        drives, (start, end) = np.unique(stage.drives), stage.span
        moved = np.hsplit(stepper.move(stage, box[None], 0 * drives, drives, COARSEST).states, 2)
        box, before = np.concatenate([moved[0].min(axis=0), moved[1].max(axis=0)]), lows
        lows = np.nan_to_num(box[followed], nan=-math.inf)
        if start >= problem.kept_until:
            lows[count:] = np.fmax(
                lows[count:], before[count:] - [each.fall * (end - start) for each in sums]
            )
            box[followed[count:]] = lows[count:]
        within = lows - rise * (end - start)
        least[layer] = np.fmax(least[layer], within[:count])
        for each, low in zip(sums if start >= problem.kept_until else (), within[count:], strict=False):
            under_way = each.under_way[each.waits <= horizon - end].min(initial=math.inf)
            least[layer, each.source] = np.fmax(least[layer, each.source], low - under_way)
    return least


def _sums(problem: Problem, points: Stepper, rates: Rates, part: LinearPart) -> list[_Sum]:
    """For each source, by the limit that each of its infections weighs on most."""
    if np.linalg.eigvals(part.least).real.max() >= -(_SPARE - 1) * abs(part.least).max():
        return []
    burdens, sums = np.maximum(part.loads @ np.linalg.inv(-part.least), 0.0), []
    waits = _LOOKS_AHEAD / -part.least.diagonal().max()
    later = expm(waits[:, None, None] * part.least)
    for index, source in enumerate(part.sources):
        targets = [i for (i, _), entry in part.matrix.items() if source in entry.names]
        limit = int(burdens[:, targets].min(axis=1).argmax())
        if (burden := burdens[limit, targets].min() / _SPARE) > 0:
            weights, states = burdens[limit] / burden, list(map(symbol, part.names))
            formula = symbol(source) + total(x * weight for x, weight in zip(states, weights, strict=True))
            carried = total(x * (load / burden) for x, load in zip(states, part.loads[limit], strict=True))
            slope, rest = (
                substitute(nested(each), rates.numbers)
                for each in expand([rates.of(formula), rates.of(formula) + carried])
            )
            fall = _SPARE / burden - ranges([rest], domain_of(problem, points.schedule))[rest][0]
            sums.append(
                _Sum(index, formula, slope, fall, waits, _most_under_way(weights, part.loads[limit] @ later))
            )
    return sums


def _most_under_way(weights: Array, later: Array) -> Array:
    """The most that the linear states can add to a sum, if each row of `later` keeps them to a load of 1."""
    with np.errstate(all="ignore"):
        safe = np.maximum(later - (_SPARE - 1) * later.max(), 0.0)
        return np.asarray(np.where(weights > 0, weights / safe, 0.0).max(axis=1))
