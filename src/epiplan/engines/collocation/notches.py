"""Real actions cut into notches, so that the search can take them.

As points, notches give plans that also choose the discrete actions. As intervals they give a bound: a box
moves under the whole of an interval at once, and is charged the least that any value in it costs.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from epiplan.engines import search
from epiplan.engines.constant_plans import acting
from epiplan.engines.discrete.modes import discrete_modes
from epiplan.engines.run import GaveUp, Run, SideRun, Stop
from epiplan.engines.search.diagram import Aim, TooWide
from epiplan.engines.search.motion.faces import Faces, lower, upper
from epiplan.engines.search.motion.system import NO_BOUND
from epiplan.engines.search.passes import Search
from epiplan.engines.search.restarts import improve_locally
from epiplan.engines.smooth.descent import decisions_of
from epiplan.engines.smooth.mesh import Decisions
from epiplan.formulas.conditions import Comparison, Constraint, inequalities, rebuilt, sides
from epiplan.formulas.expression import ZERO, Expr, exact, number, ordered, substitute, symbol
from epiplan.formulas.program import FLOATS
from epiplan.formulas.ranges import Range
from epiplan.hybrid.plan import Step
from epiplan.hybrid.problem import DURATION, TIME, Grid, Problem, Variable, previous

_WITHIN = "@within"
"""Where a value lies in its interval, from 0 to 1. Every use of it ranges on its own."""
_MOST_MODES, _MOST_NOTCHES, _MOST_POINTS = 64, 32, 9
_GROWTH = 3
_BEAM_WIDTHS = (1, 4)
_BEAM_SHARE = 0.3
_WORTHWHILE = 0.02  # A wide or long pass that closes less of the gap is the last.
_LONG_PASS = 1.0  # Seconds.


def _notched(
    problem: Problem, parts: int, intervals: bool
) -> tuple[Problem, dict[str, tuple[Fraction, Fraction]]]:
    """The problem with whole numbers for its real actions; and by action, its lowest value and its notch."""
    scales = {
        each.name: (exact(each.lower), (exact(each.upper) - exact(each.lower)) / parts or Fraction(1))
        for each in problem.choices
        if each.kind == "real"
    }

    def counted(step: Step) -> Step:
        notches = {name: (step.actions[name] - low) / notch for name, (low, notch) in scales.items()}
        return Step(step.duration, {**step.actions, **notches})

    def whole(each: Variable) -> Variable:
        most = (parts - intervals) * (each.lower < each.upper)
        return Variable(each.name, "integer", 0, most) if each.name in scales else each

    assert isinstance(problem.timing, Grid)
    values: dict[str, Expr] = {}
    signals = dict(problem.signals)
    for name, (action, signal) in acting(problem, problem.timing.times[-1]).items():
        if action in scales:
            # What is kept, or at rest, is known exactly.
            signals[f"{name}@acting"], (low, notch) = signal, scales[action]
            inside = symbol(_WITHIN) if intervals else ZERO
            values[name] = low + notch * (symbol(name) + symbol(f"{name}@acting") * inside)
            values[previous(action)] = low + notch * (symbol(previous(action)) + inside)
    new = replace(
        problem.substitute(values),
        actions=tuple(map(whole, problem.actions)),
        auxiliaries=tuple(map(whole, problem.auxiliaries)),
        signals=signals,
        resting=counted(Step(Fraction(0), problem.rest)).actions,
        kept=tuple(map(counted, problem.kept)),
    )
    return new, scales


def _parts(problem: Problem, most: int) -> int:
    """Into how many parts each range can be cut, for so many modes in all."""
    count = sum(each.kind == "real" for each in problem.choices)
    return max(min(int((_MOST_MODES / len(discrete_modes(problem) or [0])) ** (1 / count) + 1e-9), most), 1)


def _bounded(problem: Problem) -> bool:
    return all(each.upper - each.lower < math.inf for each in problem.choices if each.kind == "real")


def notched_start(run: Run, problem: Problem) -> Iterator[Decisions]:
    """The best plan that a beam finds with each real action at a few values, if it finds one."""
    if not _bounded(problem):
        return
    notched, scales = _notched(problem, max(_parts(problem, _MOST_POINTS) - 1, 1), intervals=False)
    if search.objections(notched):
        return
    side = SideRun(run, notched, _BEAM_SHARE * run.remaining)
    with ThreadPoolExecutor(run.settings.threads) as pool, suppress(Stop, GaveUp, TooWide):
        beam = Search(side, pool)
        for factor in _BEAM_WIDTHS:
            beam.find(min(factor * beam.widths[0], beam.widths[1]), scout=side.plan is None)
        improve_locally(beam)
    run.check()
    if side.plan is not None:
        natural = [
            Step(
                step.duration,
                {**step.actions, **{n: low + x * step.actions[n] for n, (low, x) in scales.items()}},
            )
            for step in side.plan.steps
        ]
        run.offer(plan := replace(side.plan, steps=tuple(natural)))
        yield decisions_of(problem, plan)


def _relaxed(problem: Problem) -> Problem | None:
    """The reward at its highest over an interval, and constraints on steps that any value in it may meet."""
    assert isinstance(problem.timing, Grid)
    domain: dict[str, Range] = dict.fromkeys((TIME, DURATION), (0.0, float(problem.timing.times[-1])))
    domain |= {
        name: (float(min(each.values)), float(max(each.values))) for name, each in problem.signals.items()
    }
    domain |= {
        name: (-math.inf, math.inf) for each in problem.choices for name in (each.name, previous(each.name))
    }
    roots = [problem.reward, *(side for each in problem.instantaneous for side in sides(each.condition))]
    faces, ends = (
        Faces(roots, [_WITHIN], domain | {_WITHIN: (0.0, 1.0)}),
        {lower(_WITHIN): 0, upper(_WITHIN): 1},
    )

    def end(formula: Expr, highest: bool) -> Expr:
        return substitute(faces.over_box(formula)[highest], ends)

    def eased(each: Comparison) -> Comparison:
        cap = each.relation == "<="
        return Comparison(end(each.left, not cap), each.relation, end(each.right, cap))

    reward = end(problem.reward, True)
    constraints = tuple(
        Constraint(rebuilt(inequalities(each.condition), eased), each.label)
        if _WITHIN in each.names
        else each
        for each in problem.instantaneous
    )
    used = ordered([reward, *(side for each in constraints for side in sides(each.condition))])
    if any(node.args and node.op not in FLOATS.operations for node in used):
        return None
    return replace(
        problem,
        states=(*problem.states, Variable(_WITHIN, "real", 0, 1)),
        initial={**problem.initial, _WITHIN: number(0.5)},
        odes={**problem.odes, _WITHIN: ZERO},
        reward=reward,
        instantaneous=constraints,
    )


def bound_by_intervals(run: Run) -> str:
    """Raise the floor for as long as that pays. Returns why it stopped short of a proof."""
    problem = run.problem.numeric()
    if problem.earliest or not _bounded(problem):
        return "no bound is known for real actions with an earliest finish, or with no range"
    parts = _parts(problem, _MOST_NOTCHES)
    notched, scales = _notched(problem, parts, intervals=True)
    at_steps = notched.reward.names.union(*(each.names for each in notched.instantaneous))
    relaxed = _relaxed(notched) if at_steps.isdisjoint(problem.odes) else None
    if relaxed is None or search.objections(relaxed):
        return "no bound is known for such a reward, or such constraints on steps"
    with ThreadPoolExecutor(run.settings.threads) as pool, suppress(GaveUp, TooWide):
        boxes = Search(SideRun(run, relaxed), pool, [_WITHIN])
        if boxes.automaton.singular:
            # That would bar a whole interval for the sake of one end.
            return "no bound is known where a cost or a constraint has no value in part of a control's range"
        if run.plan is not None:
            modes = boxes.automaton.modes
            boxes.cells.fit([_nearest(step, scales, modes) for step in run.plan.steps])
        usual, widest = boxes.widths
        width = max(usual // _GROWTH**3, 1)  # Wide boxes can be far slower to move than points.
        while True:
            began, before = run.seconds, run.floor
            try:
                found = boxes.bound(Aim(boxes.automaton.layers, run.cutoff), width)
            finally:
                run.raise_floor(boxes.run.floor)  # From a pass that was cut short.
            run.raise_floor(found.floor if found.floor > NO_BOUND else -math.inf)
            seconds = run.seconds - began
            telling = width > usual or seconds > _LONG_PASS
            slow = telling and not run.floor - before > _WORTHWHILE * (run.loss - run.floor)
            width *= _GROWTH
            if run.settled or found.exact or slow or width > widest:
                break
            if 1.5 * _GROWTH * seconds > run.remaining:
                break
    return "with controls, a plan is a local optimum and the bound is a loose one"


def _nearest(
    step: Step, scales: dict[str, tuple[Fraction, Fraction]], modes: list[dict[str, Fraction]]
) -> int:
    wanted = {
        **step.actions,
        **{name: (step.actions[name] - low) / x - Fraction(1, 2) for name, (low, x) in scales.items()},
    }
    return min(
        range(len(modes)), key=lambda i: sum(abs(float(modes[i][name] - x)) for name, x in wanted.items())
    )
