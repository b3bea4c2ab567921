"""The part of an objective that builds up along the way, such as deaths or an integral.

A state that nothing reads, and that the objective holds with a constant factor, need not be carried in a
box. What it adds in a step is charged at once, like a cost, so merging and pruning see the loss so far.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from epiplan.engines.search.motion.system import GAIN
from epiplan.formulas.calculus import gradients
from epiplan.formulas.conditions import sides
from epiplan.formulas.expression import ONE, number, substitute, symbol, total
from epiplan.hybrid.plan import Plan, Step
from epiplan.hybrid.problem import Grid, Problem, Signal, Variable
from epiplan.hybrid.replay import Replay

_COUNTING = "@counting"


def with_running_loss(problem: Problem, check: Callable[[], None]) -> Problem:
    """The same problem, in which the growth of one more state, `GAIN`, stands for part of the objective.

    `problem` has its parameters written in. With several groups, no one of them is the loss.
    """
    objective, timing = problem.objective, problem.timing
    if objective.kind not in ("sum", "final") or len(objective.groups) > 1:
        return problem
    assert isinstance(timing, Grid)
    ((final, peaks),), end = objective.groups, timing.times[-1]
    (factors,) = gradients([final], problem.odes)
    limits = [side for each in problem.temporal + problem.goals for side in sides(each.condition)]
    read = problem.feeding(
        each.names for each in (*limits, *peaks, *(problem.odes[name] for name in factors))
    )
    summed = {name: factor for name, factor in factors.items() if name not in read and not factor.names}
    if not summed:
        return problem
    counting = ONE if timing.earliest else symbol(_COUNTING)
    rest = substitute(final, {name: problem.initial[name] for name in summed})
    new = replace(
        problem,
        states=(*problem.states, Variable(GAIN)),
        initial={**problem.initial, GAIN: number(0)},
        odes={**problem.odes, GAIN: counting * total(x * problem.odes[name] for name, x in summed.items())},
        signals={**problem.signals, _COUNTING: Signal((end,), (Fraction(1), Fraction(0)))},
        objective=replace(objective, kind="sum", terms=(rest, *peaks)),
    )
    # Errors are relative, so each step starts from about what a step adds, and not from zero.
    *_, last = Replay(new, accuracy=1e-4, check=check).along(Plan((Step(end, problem.rest),)), end, end)
    usual = abs(float(last.values[GAIN][-1, 0])) / len(timing.times)
    return replace(new, initial={**problem.initial, GAIN: number(usual if 0 < usual < math.inf else 1)})
