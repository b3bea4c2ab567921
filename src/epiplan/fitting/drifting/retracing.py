"""Corrections that take each draw from its state on day 0 to its state at the end of the data.

A plan replays the model from day 0. Over the days that the data cover, cut into a few pieces, it adds to each
drifting parameter and to each state's rate of growth whatever brings the draw to its fitted state.
"""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from epiplan.engines.discrete.automaton import Indices
from epiplan.fitting.drifting.latents import Latents
from epiplan.fitting.drifting.members import Members
from epiplan.fitting.simulation import PastSimulator
from epiplan.formulas.expression import symbol
from epiplan.formulas.program import Array
from epiplan.scenario.drift import correction

_MOST_PIECES, _MOST_TERMS = 6, 200  # Each piece adds a term to every equation that the planner solves.
_PIECE_DAYS = 4
_FEW = 1e-3  # People. A state's error is relative to its size plus this.
_CLOSE, _ACCURACY, _NUDGE = 1e-4, 1e-6, 1e-5
_TRIES = 30
_MOST_VALUES = 200_000  # Past this, the draws share the slopes of one.
_MOST_MOVE = 1.0  # In a logarithm over a whole piece, at one try.


def piece_count(days: int, states: int) -> int:
    return max(min(days // _PIECE_DAYS, _MOST_PIECES, _MOST_TERMS // states), 1)


def retraced(
    latents: Latents, members: Members, count: int
) -> tuple[tuple[int, ...], dict[str, Array], float]:
    """The cuts, the corrections of the first `count` draws, and the largest relative miss at the end."""
    evidence, knots = latents.evidence, members.knots
    end, states = int(knots[-1]), evidence.scenario.model.states
    if end <= 0:
        return (0,), {}, 0.0
    wanted = np.linspace(0, end, piece_count(end, len(states)) + 1)
    at = np.unique(abs(knots[:, None] - wanted).argmin(axis=0)).tolist()
    odes = {x: evidence.scenario.problem.odes[x] + symbol(correction(x, 0)) * symbol(x) for x in states}
    simulator = PastSimulator(evidence, odes, _ACCURACY)
    paths = {
        key: path[:, :count] for w, path in zip(latents.walks, members.paths, strict=True) for key in w.inputs
    }
    values = latents.runner.during(latents.start(members.points[:, :count])[1], paths, -1)
    state, found, miss = members.states[:, at[0], :count], dict[str, Array](), 0.0
    for piece, (a, b) in enumerate(pairwise(at)):
        then = {
            key: np.average(path[a:b], axis=0, weights=np.diff(knots)[a:b]) for key, path in paths.items()
        }
        target = members.states[: len(states), b, :count]
        rates, state, miss = _steered(simulator, state, values | then, target, int(knots[a]), int(knots[b]))
        found |= {correction(key, piece): value - values[key] for key, value in then.items()}
        found |= {correction(name, piece): rate for name, rate in zip(states, rates, strict=True)}
    return tuple(knots[at].tolist()), found, miss


def _steered(
    simulator: PastSimulator, state: Array, values: Mapping[str, Array], target: Array, first: int, last: int
) -> tuple[Array, Array, float]:
    """The rates by state and draw, by Newton's method; where they lead; and the largest miss."""
    size, count = target.shape
    names, days = [correction(name, 0) for name in simulator.states], last - first

    def tried(growth: Array, draws: Indices) -> tuple[Array, Array]:
        given = {name: each[draws] for name, each in values.items()} | dict(
            zip(names, growth / days, strict=True)
        )
        reached = simulator.between(state[:, draws], given, first, last)[0][:, -1]
        return reached, np.log((np.maximum(reached[:size], 0) + _FEW) / (target[:, draws] + _FEW))

    def slopes(growth: Array, draws: Indices) -> Array:
        nudged = growth[:, :, None] + _NUDGE * np.eye(size, size + 1, 1)[:, None]
        found = tried(nudged.reshape(size, -1), draws.repeat(size + 1))[1].reshape(nudged.shape)
        # An empty state answers to no rate. The small diagonal leaves its rate alone.
        return np.asarray(
            (found[..., 1:] - found[..., :1]).transpose(1, 0, 2) / _NUDGE + _CLOSE * np.eye(size)
        )

    growth, everyone = np.zeros((size, count)), np.arange(count)
    reached, misses = tried(growth, everyone)
    for _ in range(_TRIES):
        if not len(draws := everyone[abs(misses).max(axis=0) > _CLOSE]):
            break
        own = draws if len(draws) * size**2 <= _MOST_VALUES else draws[:1]
        move = -(np.linalg.inv(slopes(growth[:, own], own)) @ misses[:, draws].T[..., None])[..., 0].T
        growth[:, draws] += move / np.maximum(abs(move).max(axis=0) / _MOST_MOVE, 1)
        reached[:, draws], misses[:, draws] = tried(growth[:, draws], draws)
    return growth / days, reached, float(np.nan_to_num(abs(misses), nan=np.inf).max())
