"""Plans that the beam misses: bred from its own, from a rounded relaxation, and from fresh starts."""

from epiplan.engines.search.diagram import Aim
from epiplan.engines.search.improvement import improvements, rounded
from epiplan.engines.search.passes import Search

_RELAXATION_SHARE, _BREEDING_SHARE = 0.15, 0.15  # Of the time left.
_IDLE_RESTARTS = 15
_WIDTHS = (0.3, 0.5, 1.3, 0.7, 2.0, 0.2, 1.6)  # Of the beams that restarts begin from, over the first's.
_RESTARTS_TO_CROSS = 3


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
    run, problem = search.run, search.problem
    breed(search)
    if problem.earliest or not (problem.objective.terms or run.plan is None):
        return
    from epiplan.engines.smooth.descent import relaxed_optimum

    shares = relaxed_optimum(run, run.plan, _RELAXATION_SHARE * min(run.remaining, run.settings.time_limit))
    if shares is not None and (path := rounded(search.automaton, shares)) is not None:
        breed(search, [path])


def restart(search: Search) -> None:
    """Beams of different widths end in different valleys. Breed from each, and cross the results."""
    run, elite, turn, last_gain = search.run, search.best_paths, 0, 0
    while turn - last_gain < _IDLE_RESTARTS and not (run.settled or search.problem.earliest):
        turn, before = turn + 1, run.loss
        width = max(int(search.widths[0] * _WIDTHS[turn % len(_WIDTHS)]) + turn, 1)
        if paths := search.one_pass(search.points, Aim(search.automaton.layers), width).paths:
            elite += breed(search, paths, turn)
        if turn % _RESTARTS_TO_CROSS == 0:
            elite += breed(search, elite, turn)
        last_gain = turn if run.loss < before else last_gain
