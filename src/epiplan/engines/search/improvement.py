"""Better plans near a good one: rounding a relaxed plan to modes, and moving a plan's switches."""

from collections.abc import Iterator, Mapping
from itertools import groupby

import numpy as np

from epiplan.engines.discrete.automaton import Automaton, Indices
from epiplan.engines.search.stepper import Stepper
from epiplan.formulas.program import Array

_BATCH = 1500
_SHIFTS = (-3, -2, -1, 1, 2, 3)
_MOST_NEIGHBOURING_MODES = 8
_ACCURACY = 1e-6
_PROGRESS = 1e-7
_PATIENCE = 2
_ROUNDING_WIDTH = 200

Edit = tuple[int, int, int]
"""The steps from one up to another get a mode."""


def rounded(automaton: Automaton, shares: Mapping[str, Array]) -> list[int] | None:
    """Sum-up rounding: the path that obeys the rules, and whose running totals stay closest to the shares'.

    `shares` has each action's value by step. A rule can make the nearest mode a dead end, so a beam is kept.
    """
    names = list(shares)
    table = np.column_stack([automaton.values[name] for name in names])
    wanted = np.column_stack([shares[name] for name in names])
    paths, memory = np.zeros((1, 0), np.int64), np.zeros(1, np.int64)
    lead, distance = np.zeros((1, len(names))), np.zeros(1)
    for layer, target in enumerate(wanted):
        memories, place = np.unique(memory, return_inverse=True)
        after = automaton.moves(layer, memories).after[place]
        parent, mode = np.nonzero(after >= 0)
        if not len(parent):
            return None
        lead = lead[parent] + table[mode] - target
        distance, memory = distance[parent] + (lead**2).sum(axis=1), after[parent, mode]
        order = np.argsort(distance, kind="stable")
        distinct = np.unique(np.column_stack([memory, lead.round(6)])[order], axis=0, return_index=True)[1]
        kept = order[np.sort(distinct)[:_ROUNDING_WIDTH]]
        paths = np.column_stack([paths[parent[kept]], mode[kept]])
        memory, lead, distance = memory[kept], lead[kept], distance[kept]
    return [int(each) for each in paths[0]]


def improvements(points: Stepper, start: list[int]) -> Iterator[list[int]]:
    """Ever better valid paths, until neither one edit nor a sample of pairs helps. `start` may be invalid."""
    rng, path = np.random.default_rng(0), np.array(start)
    (margin,), (loss,) = points.follow(path[None], _ACCURACY)
    if margin <= 0:
        yield start
    idle = 0
    while idle <= _PATIENCE:
        edits = list(dict.fromkeys(_edits(points.automaton, path)))
        if not edits:
            return
        # A limit or the budget usually bars one edit, unless another makes up for it.
        picks = (
            rng.integers(len(edits), size=(_BATCH, 2)) if idle else rng.permutation(len(edits))[:_BATCH, None]
        )
        paths = np.tile(path, (len(picks), 1))
        for row, chosen in zip(paths, picks.tolist(), strict=True):
            for first, last, mode in map(edits.__getitem__, chosen):
                row[first:last] = mode
        margins, losses = points.follow(paths, _ACCURACY)
        best = np.lexsort((losses, np.maximum(margins, 0)))[0]
        better = (
            margins[best] < margin
            if margin > 0
            else margins[best] <= 0 and losses[best] < loss - _PROGRESS * abs(loss)
        )
        idle = 0 if better else idle + 1
        if better:
            path, margin, loss = paths[best], margins[best], losses[best]
            if margin <= 0:
                yield path.tolist()


def _edits(automaton: Automaton, path: Indices) -> Iterator[Edit]:
    """Shift a switch; or give a period, or a step at either end or in the middle of it, a similar mode."""
    kept, table = len(automaton.problem.kept), np.column_stack(list(automaton.values.values()))
    for mode, run in groupby(range(kept, len(path)), lambda step: int(path[step])):
        steps = list(run)
        first, last, middle = steps[0], steps[-1] + 1, steps[len(steps) // 2]
        for shift in _SHIFTS:
            yield (max(first + shift, kept), first, mode) if shift < 0 else (last, last + shift, mode)
        similar = np.argsort(abs(table - table[mode]).sum(axis=1), kind="stable")[
            1 : 1 + _MOST_NEIGHBOURING_MODES
        ]
        for other in similar.tolist():
            spans = (
                (first, last),
                (first, first + 1),
                (last - 1, last),
                (middle, middle + 1),
                (first, middle),
                (middle, last),
            )
            yield from ((a, b, other) for a, b in spans if a < b)
