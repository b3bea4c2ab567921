"""Draws of whole epidemics: through the fitted days from the smoother, and onward from the model itself.

Over the fitted days, the logarithms of states and counts are taken as linear in the latents. Running the
model on each draw instead would let it stray from the data by more than their noise.
"""

from dataclasses import dataclass, replace

import numpy as np

from epiplan.engines.discrete.automaton import Indices
from epiplan.fitting.drifting.knots import knots
from epiplan.fitting.drifting.latents import Latents
from epiplan.fitting.drifting.noise import Sizes
from epiplan.fitting.drifting.smoothing import MOST_LOG, NUDGE, Smoothed
from epiplan.formulas.program import Array
from epiplan.scenario.model.equations import Model

_OFFERED = 6  # For each draw that is kept.
_VOLATILITY = 0.5
"""The coming weeks may be calmer or wilder than the fitted ones: the spread of that ratio's logarithm."""
_NOBODY = 1e-9


@dataclass(frozen=True)
class Members:
    """The last axis of each array is the draw. The first draw is the best."""

    points: Array
    sizes: Array
    steps: Array
    """By walk: the standard deviation of its daily changes from now on."""
    knots: Indices
    states: Array
    paths: list[Array]
    """By walk: its value from each knot on. On the last knot, that is its latest."""
    daily: Array
    reporting: Array


def drawn(
    latents: Latents, sizes: Sizes, found: Smoothed, count: int, kinds: int, generator: np.random.Generator
) -> Members:
    """The draws take turns at `kinds` samples of the sizes."""
    linear, at, model = found.linear, found.tangent, latents.evidence.scenario.model
    chain = linear.sampled(found.scores, kinds, generator)
    turns = np.arange(count) % kinds
    points, logs = np.empty((latents.size, count)), linear.logs(chain).T[:, turns]
    for turn, scores in enumerate(chain):
        wanted = int((turns == turn).sum())
        offered = linear.latents(scores, generator.standard_normal((latents.size, _OFFERED * wanted)))
        # Importance sampling without replacement, by Gumbel's keys. Capped weights keep the draws varied.
        keys = np.maximum(found.excess(offered, linear.logs(scores)), 0) - generator.gumbel(
            size=_OFFERED * wanted
        )
        points[:, turns == turn] = offered[:, generator.permutation(np.argsort(keys)[:wanted])]
    points[:, :1] = linear.latents(found.scores, np.zeros((latents.size, 1)))
    logs[:, 0] = linear.logs(found.scores)
    moves = points - at.point[:, None]

    def carried(nudged: Array) -> Array:
        logged = np.log(np.maximum(nudged, 0) + _NOBODY)
        change = np.nan_to_num(logged[..., 1:] - logged[..., :1]) @ moves / NUDGE
        return np.asarray(np.maximum(nudged[..., :1], 0) * np.exp(change.clip(-MOST_LOG, MOST_LOG)))

    steps = np.exp(logs[sizes.steps]) * (np.arange(count) > 0)
    paths = [
        np.vstack([path, walk.onward(path[-1], step, latents.lengths[-1:] / 2, generator)])
        for walk, path, step in zip(latents.walks, latents.paths(points), steps, strict=True)
    ]
    states = _within_population(model, carried(at.course.states))
    steps = steps * np.exp(_VOLATILITY * generator.standard_normal(count))
    return Members(
        points,
        logs,
        steps,
        latents.knots,
        states,
        paths,
        carried(at.course.daily),
        at.course.reporting[..., :1],
    )


def _within_population(model: Model, states: Array) -> Array:
    """Where nobody enters, no group exceeds its size; and where nobody leaves either, it has just that."""
    leaks = not all(each.target for each in model.transfers)
    for group, size in enumerate(map(float, model.population.sizes) if model.closed else ()):
        members = [model.states.index(model.population.tagged(name, group)) for name in model.compartments]
        part = states[members]
        people = np.minimum(part.sum(axis=0), size) if leaks else size
        # The largest state gives way first, so that the observed ones stay where the data put them.
        part = np.where(
            part == part.max(axis=0), np.maximum(part + people - part.sum(axis=0), part / 2), part
        )
        states[members] = part * people / part.sum(axis=0)
    return states


def continued(
    latents: Latents, sizes: Sizes, members: Members, until: int, generator: np.random.Generator
) -> Members:
    """The draws run on to the day `until`, while their parameters wander and their jolts go on."""
    first, count = int(members.knots[-1]), members.points.shape[1]
    if until <= first:
        return members
    ahead = knots(first, until, int(latents.lengths.max()))
    lengths, values = np.diff(ahead), latents.start(members.points)[1]
    middles = np.append(ahead[:-1] + lengths / 2, until) - first
    paths = [
        walk.onward(path[-1], step, middles, generator)
        for walk, path, step in zip(latents.walks, members.paths, members.steps, strict=True)
    ]
    state, parts = members.states[:, -1], []
    for i, length in enumerate(lengths):
        spread = np.sqrt(sizes.jolt_variances(members.sizes, sizes.chance(state, values)) / length)
        jolts = spread * generator.standard_normal(spread.shape) * (np.arange(count) > 0)
        changing = latents.changing([path[i:] for path in paths], list(jolts[:, None]))
        parts.append(latents.runner.run(state, values, changing, ahead[i : i + 2]))
        state = np.maximum(parts[-1].states[:, -1], 0)
    daily = latents.with_weekdays(
        members.points, np.concatenate([each.daily for each in parts], axis=1), first
    )
    return replace(
        members,
        knots=np.append(members.knots, ahead[1:]),
        states=np.concatenate(
            [members.states, *(np.maximum(each.states[:, 1:], 0) for each in parts)], axis=1
        ),
        paths=[np.vstack([old[:-1], new]) for old, new in zip(members.paths, paths, strict=True)],
        daily=np.concatenate([members.daily, daily], axis=1),
        reporting=np.concatenate([members.reporting, *(each.reporting[..., :1] for each in parts)], axis=1),
    )
