"""Plans that the plain beam misses: from focused beams, by breeding, and from a rounded relaxation."""

import math
from collections.abc import Mapping

import numpy as np

from epiplan.engines.run import Run
from epiplan.engines.search.diagram import Aim
from epiplan.engines.search.focus import some_focus
from epiplan.engines.search.improvement import improvements, rounded
from epiplan.engines.search.passes import Search
from epiplan.formulas.program import Array

Paths = list[list[int]]
_RELAXATION_SHARE, _BREEDING_SHARE, _BEAMS_SHARE = 0.25, 0.1, 0.07  # Of the time.
_IDLE_RESTARTS, _IDLE_BEAMS = 15, 12
_RESTARTS_TO_CROSS = 2
_NEAR_WIDTHS, _FRESH_WIDTHS = (0.3, 0.8), (1.0, 2.5)  # Over the first beam's.
_UPHILL, _FAR_UPHILL = 0.008, 0.04  # A beam may end this share above its own series' best, and the run's.
_ROUNDINGS, _NOISE = 6, 0.15


def improve_locally(search: Search) -> None:
    """Unless there is a plan and only cost counts, the continuous relaxation is tried too."""
    run, before = search.run, search.run.loss
    explore(search, [], 0)
    if run.loss == before:
        breed(search, search.best_paths, 0)
    if (search.problem.objective.terms or run.plan is None) and (shares := _relaxed(search)):
        breed(search, _roundings(search, shares), 0)


def restart(search: Search) -> None:
    """Different starts end in different valleys, so their results are crossed."""
    run, elite, turn, last_gain = search.run, search.best_paths, 0, 0
    while turn - last_gain < _IDLE_RESTARTS and not (run.settled or search.problem.earliest):
        turn, before = turn + 1, run.loss
        elite += explore(search, [], turn)
        if turn % _RESTARTS_TO_CROSS == 0:
            elite += breed(search, elite, turn)
        last_gain = turn if run.loss < before else last_gain


def explore(search: Search, near: Paths, seed: int) -> Paths:
    """Focused beams, each near the plan that the last found. Offers their best, and returns it if any.

    With no plan to be `near`, a beam looks at all.
    """
    run, automaton, rng = search.run, search.automaton, np.random.default_rng(seed)
    deadline, found, least, idle = _deadline(run, _BEAMS_SHARE), Paths(), math.inf, 0
    while idle < _IDLE_BEAMS and run.seconds < deadline and not search.problem.earliest:
        width = max(int(search.widths[0] * rng.uniform(*(_NEAR_WIDTHS if near else _FRESH_WIDTHS))), 1)
        focus = some_focus(rng, automaton, width, near[0] if near else None)
        cutoff = min(least + _UPHILL * abs(least), run.loss + _FAR_UPHILL * abs(run.loss))
        beam = search.beam(Aim(automaton.layers, cutoff, focus=focus), width)
        near, idle = beam.paths or near, idle + 1
        if beam.paths and beam.floor < least:
            found, least, idle = beam.paths[:1] + found, beam.floor, 0
    search.offer(found)
    return found[:1]


def breed(search: Search, starts: Paths, seed: int) -> Paths:
    """Offers the best that can be bred from `starts`, and returns it if any is valid."""
    deadline, found = _deadline(search.run, _BREEDING_SHARE), Paths()
    for better in improvements(search.points, starts, seed):
        if better is not None:
            found.insert(0, better)
        if search.run.seconds > deadline:
            break
    search.offer(found)
    return found[:1]


def _deadline(run: Run, share: float) -> float:
    """It leaves time to verify what was found."""
    return run.seconds + min(share * max(run.settings.time_limit, run.remaining), run.remaining * 2 / 3)


def _relaxed(search: Search) -> dict[str, Array] | None:
    from epiplan.engines.smooth.descent import relaxed_optimum

    run = search.run
    seconds = _RELAXATION_SHARE * min(run.remaining, run.settings.time_limit)
    return None if search.problem.earliest else relaxed_optimum(run, run.plan, seconds)


def _roundings(search: Search, shares: Mapping[str, Array]) -> Paths:
    """Of the shares as they are, and of some that are a little off."""
    rng, paths = np.random.default_rng(0), []
    for noise in [0.0] + [_NOISE] * _ROUNDINGS:
        search.run.check()
        paths.append(rounded(search.automaton, {x: rng.normal(each, noise) for x, each in shares.items()}))
    return [each for each in paths if each is not None]
