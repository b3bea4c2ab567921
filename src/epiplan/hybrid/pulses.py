"""Where rates change so briefly with time that an adaptive integrator could step over the change."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from epiplan.formulas.expression import ONE, Expr, ordered
from epiplan.formulas.program import evaluate, rows
from epiplan.formulas.ranges import ranges
from epiplan.hybrid.problem import TIME

MAX_WINDOWS = 20_000
_HALVINGS = 40


def sharp_moments(rates: Iterable[Expr], until: float, brief: float) -> tuple[float, ...] | None:
    """Rising moments to stop at, for an integrator whose steps are at most `brief`. None if too many.

    Time is halved into windows until no term in time alone can swing by more than half its spread in one.
    The moments are the ends of the windows shorter than `brief`.
    """
    nodes = ordered(rates, lambda node: TIME in node.names)
    terms = [node for node in nodes if node.args and node.names == {TIME}]
    # In `S / (small + (t - 50)**2)` the pulse is no term of its own.
    terms += [ONE / node.args[1] for node in nodes if node.op == "div" and node.args[1].names == {TIME}]
    return _window_ends(tuple(terms), until, brief) if terms else ()


@lru_cache(maxsize=64)
def _window_ends(terms: tuple[Expr, ...], until: float, brief: float) -> tuple[float, ...] | None:
    least, most = np.full(len(terms), math.inf), np.full(len(terms), -math.inf)
    moments: set[float] = set()
    starts, length, looked = np.zeros(1), until, 0
    for _ in range(_HALVINGS):
        if not len(starts):
            break
        if (looked := looked + len(starts)) > MAX_WINDOWS:
            return None
        ends = np.concatenate([starts, starts + length])
        moments.update(ends.tolist() if length < brief else ())
        with np.errstate(all="ignore"):
            values = rows(evaluate(terms, {TIME: ends}), len(ends))
            finite = np.isfinite(values)
            least = np.minimum(least, values.min(axis=1, where=finite, initial=math.inf))
            most = np.maximum(most, values.max(axis=1, where=finite, initial=-math.inf))
            spans = (ranges(terms, {TIME: (start, start + length)}) for start in starts.tolist())
            swings = np.array([[span[term][1] - span[term][0] for term in terms] for span in spans]).T
            # A term that has overflowed at both ends has no swing to measure.
            wild = (swings > (most - least)[:, None] / 2) & finite.reshape(len(terms), 2, -1).any(axis=1)
        starts, length = starts[wild.any(axis=0)], length / 2
        starts = np.concatenate([starts, starts + length])
    return tuple(sorted(moments))
