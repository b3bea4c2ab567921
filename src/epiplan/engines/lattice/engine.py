"""One pass of the lattice for a reward; bisection on an added limit for a final or peak value."""

import math
from dataclasses import replace

from epiplan.engines.discrete import automaton as discrete
from epiplan.engines.discrete.automaton import Automaton
from epiplan.engines.discrete.modes import Mode, modes
from epiplan.engines.lattice.form import Form, Unsuited, form_of
from epiplan.engines.lattice.graph import Found, Lattice
from epiplan.engines.run import GaveUp, Run
from epiplan.hybrid.problem import Grid, Problem

_MAX_HALVINGS = 200


def objections(problem: Problem) -> list[str]:
    if reasons := discrete.objections(problem):
        return reasons
    try:
        _form(
            problem, [*(modes(problem) or ()), problem.rest, *(dict(step.actions) for step in problem.kept)]
        )
    except Unsuited as reason:
        return [str(reason)]
    return []


def _form(problem: Problem, settings: list[Mode]) -> Form:
    assert isinstance(problem.timing, Grid)
    return form_of(problem, settings, float(max(problem.timing.times[-1], problem.hold_until)))


def solve(run: Run) -> None:
    automaton = Automaton(run.problem)
    form = _form(run.problem, automaton.modes)
    found = Lattice(automaton, form, run.check).cheapest()
    if found is None:
        run.raise_floor(math.inf)
        return
    run.finish = automaton.times[len(found.path)]
    _offer(run, automaton, found)
    if run.problem.objective.kind == "reward":
        run.raise_floor(found.cost)
    else:
        _bisect(run, automaton, form, len(found.path))


def _offer(run: Run, automaton: Automaton, found: Found) -> None:
    if run.offer(automaton.plan(found.path)).verdict == "violated":
        raise GaveUp("its plan was too close to a limit to pass the verifier")


def _bisect(run: Run, automaton: Automaton, form: Form, layers: int) -> None:
    lines = [line for aims in form.aims for line in aims]
    low, high, best = min(min(line.on_x, line.on_y, 0) - line.most for line in lines), run.loss, None
    for _ in range(_MAX_HALVINGS):
        if high - low <= max(run.settings.gap, 1e-9) * abs(high) / 2:
            break
        middle = (low + high) / 2
        found = Lattice(automaton, _capped(form, run.problem.objective.kind, middle), run.check).cheapest(
            layers
        )
        if found is None:
            low = middle
            run.raise_floor(low)
        else:
            high, best = middle, found
    run.raise_floor(low)
    if best is not None:
        _offer(run, automaton, best)


def _capped(form: Form, kind: str, value: float) -> Form:
    caps = [[replace(line, most=line.most + value) for line in aims] for aims in form.aims]
    if kind == "final":
        return replace(form, goals=[[*goals, *more] for goals, more in zip(form.goals, caps, strict=True)])
    pairs = zip(form.motions, caps, strict=True)
    return replace(form, motions=[replace(each, lines=[*each.lines, *more]) for each, more in pairs])
