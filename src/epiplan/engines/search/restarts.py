"""Plans that the beam misses: bred from its own, from a rounded relaxation, and from fresh starts."""

from collections.abc import Mapping

import numpy as np

from epiplan.engines.search.diagram import Aim
from epiplan.engines.search.improvement import improvements, rounded
from epiplan.engines.search.passes import Search
from epiplan.formulas.program import Array

_RELAXATION_SHARE, _BREEDING_SHARE = 0.25, 0.15  # Of the time left.
_IDLE_RESTARTS = 15
_WIDTHS = (0.3, 0.5, 1.3, 0.7, 2.0, 0.2, 1.6)  # Of the beams that restarts begin from, over the first's.
_RESTARTS_TO_CROSS = 4
_ROUNDINGS, _NOISE = 6, 0.15


def breed(search: Search, starts: list[list[int]] | None = None, seed: int = 0) -> list[list[int]]:
    """Offer the best that can be bred from `starts`, or from the best plan. Returns it, if any is valid."""
    run, found = search.run, list[list[int]]()
    deadline = run.seconds + _BREEDING_SHARE * max(run.remaining, run.settings.time_limit / 2)
    for better in improvements(search.points, starts or search.best_paths, seed):
        if better is not None:
            found.append(better)
        if run.seconds > deadline or run.remaining < _BREEDING_SHARE * (deadline - run.seconds):
            break
    search.offer(found[::-1])
    return found[-1:]


def improve_locally(search: Search) -> None:
    """From the best plan; and, unless there is one and only cost counts, from the continuous relaxation."""
    breed(search)
    if (search.problem.objective.terms or search.run.plan is None) and (shares := _relaxed(search)):
        breed(search, _roundings(search, shares, 0))


def restart(search: Search) -> None:
    """Different starts end in different valleys. Breed from beams and roundings, and cross the results."""
    run, elite, shares, turn, last_gain = search.run, search.best_paths, _relaxed(search), 0, 0
    while turn - last_gain < _IDLE_RESTARTS and not (run.settled or search.problem.earliest):
        turn, before = turn + 1, run.loss
        if shares and turn % _RESTARTS_TO_CROSS:
            paths = _roundings(search, shares, turn)
        else:
            width = max(int(search.widths[0] * _WIDTHS[turn % len(_WIDTHS)]) + turn, 1)
            paths = search.one_pass(search.points, Aim(search.automaton.layers), width).paths
        elite += breed(search, paths, turn) if paths else []
        if turn % _RESTARTS_TO_CROSS == 0:
            elite += breed(search, elite, turn)
        last_gain = turn if run.loss < before else last_gain


def _relaxed(search: Search) -> dict[str, Array] | None:
    from epiplan.engines.smooth.descent import relaxed_optimum

    run = search.run
    seconds = _RELAXATION_SHARE * min(run.remaining, run.settings.time_limit)
    return None if search.problem.earliest else relaxed_optimum(run, run.plan, seconds)


def _roundings(search: Search, shares: Mapping[str, Array], seed: int) -> list[list[int]]:
    """Of the shares as they are, for the seed 0, and of some that are a little off."""
    rng, paths = np.random.default_rng(seed), []
    for noise in [0.0] * (not seed) + [_NOISE] * _ROUNDINGS:
        search.run.check()
        paths.append(rounded(search.automaton, {x: rng.normal(each, noise) for x, each in shares.items()}))
    return [each for each in paths if each is not None]
