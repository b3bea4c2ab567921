"""Better plans near good ones: rounding a relaxed plan to modes, and breeding plans by small changes."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from epiplan.engines.discrete.automaton import Automaton, Indices
from epiplan.engines.search.motion.stepper import Stepper
from epiplan.formulas.program import Array

_PARENTS, _CHILDREN = 200, 2000
_MOST_CHANGES, _LONGEST_CHANGE = 3, 4  # A change spans up to so many steps, or else many.
_PENALTY = 0.3  # Breaking a limit by a share counts as raising the loss by this times that share.
_ACCURACY = 1e-5
_PROGRESS = 1e-7
_PATIENCE = 20  # Generations.
_ROUNDING_WIDTH = 200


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


def improvements(points: Stepper, starts: list[list[int]], seed: int) -> Iterator[list[int] | None]:
    """After each generation, the best valid path if it is better than all before. `starts` may be invalid.

    A limit usually bars one change unless another makes up for it, so half the parents may break a limit.
    """
    if not starts:
        return
    rng, changes = np.random.default_rng(seed), _changes(points.automaton)
    parents, margins, losses = np.zeros((0, len(starts[0])), np.int64), np.zeros(0), np.zeros(0)
    children, best, idle = np.array(starts), math.inf, 0
    while idle < _PATIENCE:
        found = points.follow(children, _ACCURACY)
        parents = np.vstack([parents, children])
        margins, losses = np.append(margins, found[0]), np.append(losses, found[1])
        kept = _fittest(parents, margins, losses)
        if not len(kept):
            return
        parents, margins, losses = parents[kept], margins[kept], losses[kept]
        better = margins[0] <= 0 and losses[0] + _PROGRESS * abs(losses[0]) < best
        best, idle = (losses[0], 0) if better else (best, idle + 1)
        yield parents[0].tolist() if better else None
        children = _bred(rng, parents, changes, len(points.automaton.problem.kept))


def _fittest(paths: Indices, margins: Array, losses: Array) -> Indices:
    """Different paths: the best valid ones, best first, and then the best with a penalty."""
    rows = np.unique(paths.view(f"V{paths[0].nbytes}"), return_index=True)[1]
    rows = rows[np.isfinite(margins[rows]) & np.isfinite(losses[rows])]
    excess = np.maximum(margins[rows], 0.0)
    valid = rows[np.lexsort((margins[rows], losses[rows], excess))[: _PARENTS // 2]]
    size = abs(losses[valid[0]]) if len(valid) else 0.0
    near = rows[np.argsort(losses[rows] + _PENALTY * size * excess, kind="stable")]
    return np.concatenate([valid, near[~np.isin(near, valid)][: _PARENTS // 2]])


def _changes(automaton: Automaton) -> NDArray[np.int16]:
    """By action, model and mode: the nearest mode to that one in which the action is as in the model."""
    table = np.column_stack(list(automaton.values.values()))
    changes = np.empty((table.shape[1], len(table), len(table)), np.int16)
    distances = sum(abs(column - column[:, None]) for column in table.T)
    for action, column in enumerate(table.T):
        for value in np.unique(column):
            changes[action, column == value] = np.where(column == value, distances, np.inf).argmin(axis=1)
    return changes


def _bred(rng: np.random.Generator, parents: Indices, changes: NDArray[np.int16], kept: int) -> Indices:
    """Crosses of two parents, in some or all actions over a span; and spans that take a neighbour's value."""
    children, steps = parents[rng.integers(len(parents), size=_CHILDREN)], np.arange(parents.shape[1])

    def some(count: int) -> Indices:
        return rng.integers(count, size=(_CHILDREN, 1))

    for turn in range(_MOST_CHANGES):
        first, kind = kept + some(max(len(steps) - kept, 1)), some(8)
        long, nudged = kind >= 4, kind < 2
        last = first + 1 + np.where(long, some(len(steps)), some(_LONGEST_CHANGE))
        beside = np.clip(np.where(some(2), first - 1, last), 0, steps[-1])
        shifted = np.take_along_axis(children, np.clip(steps + 2 * some(2) - 1, 0, steps[-1]), axis=1)
        model = np.select(
            [nudged, ~long, kind < 6],
            [np.take_along_axis(children, beside, axis=1), some(changes.shape[1]), shifted],
            parents[some(len(parents))[:, 0]],
        )
        new = np.where(some(3), changes[some(len(changes)), model, children], model)
        children = np.where((first <= steps) & (steps < last) & (some(turn + 1) == 0), new, children)
    return children
