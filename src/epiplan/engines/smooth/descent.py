"""From a start to a local optimum of the smooth program, and from there to a plan that is truly valid.

The program sees limits only at its nodes, with rounded kinks and a small error in the states. So its optimum
is replayed, each row is moved by what the program missed there, and it is solved again.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from epiplan.engines.run import Run
from epiplan.engines.smooth.collocation import Collocation
from epiplan.engines.smooth.mesh import NODES, Decisions, Mesh
from epiplan.engines.smooth.nlp import LOSS, Iterate
from epiplan.formulas.expression import exact, ordered
from epiplan.formulas.program import Array, evaluate
from epiplan.hybrid.plan import Plan, Step
from epiplan.hybrid.problem import Grid, Problem, Variable

MAX_NODES = 60_000
"""States times nodes, beyond which one of Ipopt's iterations would overrun a time limit."""
_ROUNDED, _SHARP = 3e-2, 1e-3
_MARGINS = (3e-6, 3e-6, 1e-5, 3e-5, 1e-4, 1e-3, 1e-2)
_SAMPLES = np.linspace(0, 1, 129)
_SNAP = 1e-4
_DIGITS = 6
_HOPELESS = 1e-2  # A solve that ends this far outside its rows has found no plan.
_PROGRESS = 1e-5


def decisions_of(problem: Problem, plan: Plan) -> dict[str, Array]:
    return {
        name: np.array([*(s.actions[name] for s in plan.steps), rest], float)
        for name, rest in problem.rest.items()
    }


def steady(problem: Problem, share: float) -> dict[str, Array]:
    """Every real action at a share of its range, and the others at rest."""
    assert isinstance(problem.timing, Grid)
    lengths = [b - a for a, b in pairwise(problem.timing.times[len(problem.kept) :])]
    found = decisions_of(problem, Plan((*problem.kept, *(Step(x, problem.rest) for x in lengths))))
    for each in problem.choices:
        if each.kind == "real":
            low, high = (
                each.bounds if each.upper - each.lower < math.inf else (float(np.clip(0, *each.bounds)),) * 2
            )
            found[each.name][len(problem.kept) : -1] = low + share * (high - low)
    return found


def _transcribed(run: Run, problem: Problem, start: Decisions, free: Collection[str]) -> Collocation | None:
    coarse = Mesh.of(problem)
    mesh = Mesh.of(problem, coarse.longest_for(coarse.replayed(start, NODES, 1e-3, run.check)))
    if mesh.first > mesh.closing or len(mesh.starts) * (len(NODES) - 1) * len(problem.odes) > MAX_NODES:
        return None
    found = Collocation(mesh, start, free, run.check)
    return found if found.usable else None


def _solved(
    run: Run, found: Collocation, sharpness: float, after: Iterate | None, deadline: float
) -> Iterate:
    def go_on() -> bool:
        run.check()
        return run.seconds < deadline

    return found.program.solve(sharpness, after, go_on)


def relaxed_optimum(run: Run, start: Plan | None, seconds: float) -> dict[str, Array] | None:
    """Each action by step, at a local optimum in which discrete actions may be shares. It bounds nothing."""
    problem, deadline = without_idle_states(run.problem.numeric()), run.seconds + seconds
    found = _transcribed(
        run, problem, decisions_of(problem, start) if start else steady(problem, 0.5), problem.rest
    )
    if found is None:
        return None
    point = _solved(run, found, _ROUNDED, None, deadline).point
    return (
        {name: each[:-1] for name, each in found.decisions(point).items()}
        if np.isfinite(point).all()
        else None
    )


def without_idle_states(problem: Problem) -> Problem:
    """Less the states that reach no limit, no objective and no reward."""
    limits = (*problem.temporal, *problem.goals, *problem.instantaneous)
    kept = problem.feeding(
        [*(x.names for x in limits), problem.reward.names, *(x.names for x in problem.objective.terms)]
    )
    kept = kept or problem.feeding([list(problem.odes)[:1]])
    return replace(
        problem,
        states=tuple(each for each in problem.states if each.name in kept),
        odes={name: problem.odes[name] for name in kept},
        initial={name: problem.initial[name] for name in kept},
    )


def descend(run: Run, problem: Problem, start: Decisions, seconds: float) -> float | None:
    """Move the real actions to a local optimum, and offer it if it is the best so far.

    `problem` is the run's, with no earliest finish. Returns the optimum's loss, or None where it is invalid.
    """
    deadline = run.seconds + seconds
    for _ in run.tries():
        loss = _descend(run, run.with_broken_bounds(problem), start, deadline - run.seconds)
        if loss is not None:
            return loss
    return None


def _descend(run: Run, problem: Problem, start: Decisions, seconds: float) -> float | None:
    deadline, free = run.seconds + seconds, [each.name for each in problem.choices if each.kind == "real"]
    found = _transcribed(run, without_idle_states(problem), start, free)
    if found is None:
        return None
    program, formulas = found.program, [*problem.odes.values(), *(each.excess for each in found.limits)]
    kinked = any(
        node.op in ("min", "max") for node in ordered([*formulas, problem.reward, *problem.objective.terms])
    )
    least, most, shifts = program.least.copy(), program.most.copy(), np.zeros(len(program.most))
    reached, refused, known = None, None, set(run.out_of_bounds)
    for margin in _MARGINS:
        program.least, program.most = least - shifts, most - shifts
        for each in found.limits:
            program.most[each.rows] -= margin * each.room
        if reached is None and kinked:
            reached = _solved(run, found, _ROUNDED, None, deadline)
        reached = _solved(run, found, _SHARP, reached, max(deadline, run.seconds + seconds / 10))
        outside = np.maximum(reached.rows - program.most, program.least - reached.rows).max()
        if not (outside < _HOPELESS and np.isfinite(reached.point).all()):
            return None
        loss = float(reached.rows[LOSS] * found.loss_size)
        # Snapping and rounding read better, but can cost more than a small margin allows.
        for within, digits in ((_SNAP, _DIGITS), (_SNAP / 100, 2 * _DIGITS)):
            plan = _plan(problem, found.decisions(found.snapped(reached.point, within)), digits)
            if not run.improves(plan, loss + _PROGRESS * abs(loss)):
                return loss
            missed, valid = _missed(run, found, reached, decisions_of(problem, plan))
            if valid and plan != refused:
                if run.offer(plan).verdict != "violated":
                    return loss
                if run.out_of_bounds != known:
                    return None
                refused = plan
            elif not valid and margin == _MARGINS[0]:
                break
        shifts = (
            missed if margin == _MARGINS[0] else np.where(least == most, missed, np.maximum(shifts, missed))
        )
    return None


def _missed(run: Run, found: Collocation, reached: Iterate, decisions: Decisions) -> tuple[Array, bool]:
    """By row: how far a replay lies above what the program saw. And whether the replay meets those limits."""
    mesh, missed, valid = found.mesh, np.zeros(len(reached.rows)), True
    watched = [each for each in found.limits if each.at_end or each.intervals is not None]
    values = mesh.replayed(decisions, _SAMPLES, 1e-8, run.check) if watched else {}
    for each, excess in zip(watched, evaluate([each.excess for each in watched], values), strict=True):
        table = np.broadcast_to(excess / each.size, (len(mesh.starts), len(_SAMPLES)))
        seen = reached.rows[each.rows]
        if each.intervals is None:
            true = table[mesh.closing, -1:]
        else:
            highest = np.full(len(table), -np.inf)
            np.maximum.at(highest, each.intervals, seen)
            true, seen = table.max(axis=1)[each.intervals], highest[each.intervals]
        missed[each.rows] = np.nan_to_num(true - seen)
        equal = np.isfinite(found.program.least[each.rows])
        valid &= bool((np.where(equal, abs(true), true) <= mesh.problem.tolerance).all())
    return missed, valid


def _plan(problem: Problem, decisions: Decisions, digits: int) -> Plan:
    assert isinstance(problem.timing, Grid)
    steps = [
        Step(b - a, {each.name: _decimal(decisions[each.name][k], each, digits) for each in problem.choices})
        for k, (a, b) in enumerate(pairwise(problem.timing.times))
    ]
    return Plan((*problem.kept, *steps[len(problem.kept) :]))


def _decimal(value: float, action: Variable, digits: int) -> Fraction:
    """To so many digits of its range, and inside that."""
    low, high = action.bounds
    size = high - low if 0 < high - low < math.inf else abs(value) or 1.0
    places = max(digits - math.floor(math.log10(size)), 0)
    return exact(min(max(round(float(value), places), float(low)), float(high)))
