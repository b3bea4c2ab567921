"""A plan's whole trajectory, enclosed: pieces of time, and the values at each step boundary."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from flint import arb

from epiplan.formulas.expression import Expr, substitute, symbol
from epiplan.formulas.program import evaluate
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import DURATION, TIME, Problem, at_start, previous
from epiplan.hybrid.timeline import Timeline
from epiplan.verify.approximate import ApproximateFlow
from epiplan.verify.balls import BALLS, Ball, ball
from epiplan.verify.flow import EnclosedFlow, Piece, Precision

_BEGAN = "@began"


@dataclass(frozen=True)
class Trajectory:
    pieces: list[Piece]
    starts: list[dict[str, Ball]]
    """What each step's instantaneous constraints and reward see."""
    end: dict[str, Ball]
    """What the goals see."""


def within_step(problem: Problem) -> dict[str, Expr]:
    """Symbols that move during a step but follow no ODE, in terms of time and of the step's start."""
    elapsed = symbol(TIME) - symbol(_BEGAN)
    start = {each.name: symbol(at_start(each.name)) for each in problem.states}
    moving = {DURATION: elapsed}
    for each in problem.states:
        if each.name in problem.odes:
            continue
        formula = problem.transitions.get(each.name) if each.kind == "real" else None
        frozen = start | {DURATION: elapsed, TIME: symbol(_BEGAN)}
        moving[each.name] = substitute(formula, frozen) if formula else start[each.name]
    return moving


def enclose(
    problem: Problem, plan: Plan, level: Precision | None, interrupt: Callable[[], None]
) -> Trajectory:
    """Follow a plan to its end and through the hold after it. With no `level`, errors are not bounded."""
    moving = within_step(problem)
    odes = {name: substitute(slope, moving) for name, slope in problem.odes.items()}
    fixed = {name: ball(value) for name, value in {**problem.parameters, **plan.globals}.items()}
    state = dict(zip(problem.initial, evaluate(list(problem.initial.values()), fixed, BALLS), strict=True))
    initial = [state[name] for name in odes]
    flow = EnclosedFlow(odes, initial, level) if level else ApproximateFlow(problem, odes, initial, interrupt)
    timeline, times = Timeline(problem, plan), plan.times
    formulas = {name: formula for name, formula in problem.transitions.items() if name not in odes}
    pieces: list[Piece] = []

    shared = cache(ball)  # Equal values are one object, which lets the audit skip steps that repeat.

    def balls(values: dict[str, Fraction]) -> dict[str, Ball]:
        return {name: shared(value) for name, value in values.items()}

    def travel(start: Fraction, end: Fraction, actions: dict[str, Ball]) -> None:
        began = fixed | {at_start(name): x for name, x in state.items()} | {_BEGAN: ball(start)}
        if start == end:
            constants = began | balls(timeline.inputs_at(start)) | actions
            pieces.append(Piece.instant(start, flow.state, constants))
        for stretch in timeline.stretches(start, end):
            for piece in flow.follow(stretch.start, stretch.end, began | balls(stretch.inputs)):
                pieces.append(piece)
                interrupt()
        state.update(zip(odes, flow.state, strict=True))

    starts, before, leg_start = [], balls(problem.rest), times[0]
    merge = _steps_can_merge(problem)
    for i, step in enumerate(plan.steps):
        actions = balls(dict(step.actions))
        seen = fixed | actions | {previous(name): x for name, x in before.items()}
        seen |= balls({name: signal.at(times[i]) for name, signal in problem.signals.items()})
        seen |= {TIME: ball(times[i]), DURATION: shared(step.duration)} | ({} if merge else state)
        starts.append(seen)
        before = actions
        if (
            merge
            and len(problem.kept) != i + 1 < len(plan.steps)
            and plan.steps[i + 1].actions == step.actions
        ):
            continue
        travel(leg_start, times[i + 1], actions)
        state.update(zip(formulas, evaluate(list(formulas.values()), seen, BALLS), strict=True))
        leg_start = times[i + 1]
    end = {**pieces[-1].constants, **state, TIME: ball(times[-1]), DURATION: arb(0)}
    if problem.hold_until > times[-1]:
        travel(times[-1], problem.hold_until, {})
    return Trajectory(pieces, starts, end)


def _steps_can_merge(problem: Problem) -> bool:
    """Whether nothing looks at the boundary between two steps with the same actions."""
    states = {each.name for each in problem.states}
    at_boundary = problem.reward.names.union(*(each.names for each in problem.instantaneous))
    during = frozenset().union(
        *(each.names for each in problem.temporal),
        *(each.names for each in (*problem.odes.values(), *problem.objective.terms)),
    )
    step_bound = {DURATION, *map(at_start, states)}
    return states == set(problem.odes) and states.isdisjoint(at_boundary) and step_bound.isdisjoint(during)
