"""A first start for steps of free length: a plan on a fixed grid, cut into the allowed number of steps."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import groupby

from epiplan.engines import choice
from epiplan.engines.local.layout import Layout
from epiplan.engines.run import Run
from epiplan.hybrid.plan import Plan, Step
from epiplan.hybrid.problem import FreeSteps, Grid

_FEW_SEQUENCES = 300
_SECONDS = 10.0


def grid_seed(run: Run, layout: Layout) -> Plan | None:
    """A plan that need not be valid. None where chance finds starts as well, or no grid plan turns up."""
    problem, timing, count = run.problem, run.problem.timing, layout.steps - layout.kept
    if not isinstance(timing, FreeSteps) or timing.total is None or timing.count is None:
        return None
    if layout.modes is None or len(layout.modes) ** count <= _FEW_SEQUENCES:
        return None
    past, cells = problem.kept_until, 2 * count
    times = [
        *Plan(problem.kept).times,
        *(past + (timing.total - past) * (i + 1) / cells for i in range(cells)),
    ]
    gridded = replace(problem, timing=Grid(tuple(times)))
    engine = next((x for x in ("lattice", "search") if not choice.load(x).objections(gridded)), None)
    if engine is None:
        return None
    run.check()
    seconds = min(_SECONDS, max(run.remaining / 3, 1e-3))
    outcome = choice.solve(
        gridded,
        replace(run.settings, engine=engine, time_limit=seconds, gap=0.2, progress=None, earlier=None),
    )
    if outcome.stopped == choice.INTERRUPTED:
        raise KeyboardInterrupt
    if outcome.plan is None:
        return None
    return Plan((*problem.kept, *_recut(outcome.plan.steps[layout.kept :], count, timing.longest)))


def _recut(steps: tuple[Step, ...], count: int, longest: Fraction | None) -> list[Step]:
    """`count` steps: the shortest runs are given to their neighbours, and then the longest are halved."""

    def needed(run: Step) -> int:
        return math.ceil(run.duration / longest) if longest else 1

    runs = list(steps)
    while True:
        groups = groupby(runs, lambda step: step.actions)
        runs = [Step(sum((x.duration for x in group), Fraction(0)), actions) for actions, group in groups]
        if len(runs) == 1 or sum(map(needed, runs)) <= count:
            break
        i = min(range(len(runs)), key=lambda k: runs[k].duration)
        runs[i] = replace(runs[i], actions=runs[i - 1 if i else 1].actions)
    pieces = [1] * len(runs)
    while sum(pieces) < count:
        pieces[max(range(len(runs)), key=lambda k: runs[k].duration / pieces[k])] += 1
    return [
        Step(run.duration / n, run.actions) for run, n in zip(runs, pieces, strict=True) for _ in range(n)
    ]
