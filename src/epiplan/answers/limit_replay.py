"""How each limit fares under some plan, by replay. It is reported beside the answer, and proves nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from epiplan.answers.curves import curves, fine
from epiplan.engines.draws.screening import Variants
from epiplan.formulas.conditions import Comparison, comparisons, sides, worst
from epiplan.formulas.program import Array
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import Problem

_NOISE = 1e-6


@dataclass(frozen=True)
class LimitReplay:
    """A limit at its tightest moment in any run, and when it is first broken, if it is."""

    limit: str
    time: float
    value: float
    bound: float
    since: float | None


def replayed_limits(
    problem: Problem,
    runs: Variants,
    plan: Plan,
    until: Fraction,
    start: Fraction = Fraction(0),
    check: Callable[[], None] = lambda: None,
) -> list[LimitReplay]:
    """The `always` limits from `start` to `until`, and then those at the plan's end."""
    limits = problem.temporal + problem.goals
    formulas = list(dict.fromkeys(side for limit in limits for side in sides(limit.condition)))
    if not formulas:
        return []
    path = curves(problem, runs, plan, formulas, max(until, plan.end), 2 * fine(until), check)
    watched = np.flatnonzero(path.times >= float(max(start, problem.kept_until)))
    closing = np.flatnonzero(path.times == float(plan.end))[:1]
    replays = []
    for i, limit in enumerate(limits):
        rows = watched if i < len(problem.temporal) else closing
        values = dict(zip(formulas, path.values[:, rows], strict=True))
        excesses = {
            each: _excess(each, values[each.left], values[each.right])
            for each in comparisons(limit.condition)
        }
        excess = worst(limit.condition, excesses.__getitem__, np.maximum, np.minimum)
        row, run = np.unravel_index(excess.argmax(), excess.shape)
        tightest = next(each for each, table in excesses.items() if table[row, run] == excess[row, run])
        value, bound = (float(values[side][row, run]) for side in (tightest.left, tightest.right))
        broken = np.flatnonzero(excess.max(axis=1) > 0)
        since = float(path.times[rows[broken[0]]]) if len(broken) else None
        replays.append(LimitReplay(limit.label, float(path.times[rows[row]]), value, bound, since))
    return replays


def _excess(each: Comparison, left: Array, right: Array) -> Array:
    with np.errstate(all="ignore"):
        over = (left - right if each.relation == "<=" else right - left) - _NOISE * abs(right)
    return np.nan_to_num(over, nan=np.inf)
