"""Which levels and measures make up the stages of a rule, and in what order."""

from collections.abc import Callable, Sequence

import numpy as np

from epiplan.formulas.program import Array
from epiplan.policies.rules import AlertStage
from epiplan.policies.search.ladders import heading_for
from epiplan.policies.simulation.simulator import RuleSimulator

MAX_STAGES = 6
"""With the baseline. More would not make a table that anyone could read out."""
_TRIAL_DAYS = 28.0  # How long a stage is in effect before it is judged.
_TRIAL_DRAWS = 8
_TINY = 1e-9


def ladder_of(simulator: RuleSimulator, check: Callable[[], None]) -> tuple[AlertStage, ...]:
    """The baseline, and then ever dearer stages. Each adds what does most good for its cost."""
    options = simulator.scenario.options
    levels = [options.levels[0], *sorted(options.levels[1:], key=lambda each: each.cost_per_day)]
    stages = [AlertStage(levels[0].name)]
    if not options.measures:
        stages += [AlertStage(each.name) for each in levels[1:]]
    rank, prices = {x.name: i for i, x in enumerate(levels)}, {x.name: x.cost_per_day for x in options.all}
    while options.measures:
        level, on = stages[-1]
        steps = [AlertStage(each.name, on) for each in levels[rank[level] + 1 :]]
        for new in (each.name for each in options.measures if each.name not in on):
            steps.append(AlertStage(level, tuple(x.name for x in options.measures if x.name in (*on, new))))
        if not steps:
            break
        harm = _harms(simulator, [stages[-1], *steps], check)
        cost = np.array([sum(prices[name] for name in (x.level, *x.measures)) for x in (stages[-1], *steps)])
        stages.append(steps[int(np.argmax((harm[0] - harm[1:]) / np.maximum(cost[1:] - cost[0], _TINY)))])
    kept = np.unique(np.linspace(0, len(stages) - 1, MAX_STAGES).round().astype(int))
    return tuple(stages[i] for i in kept)


def _harms(simulator: RuleSimulator, stages: Sequence[AlertStage], check: Callable[[], None]) -> Array:
    """For each stage, the logarithm of what is limited after some weeks of it; or else of the harm priced."""
    problem, shown = simulator.problem, simulator.dynamics.shown
    options = simulator.scenario.options
    clauses = [
        x for i, stage in enumerate(stages) for x in heading_for(options, stage, f"k[0] == {i}", ["k[0]"])
    ]
    program = simulator.program(clauses, ["k[0]"], fine=False, curves=True)
    found = program.follow(
        simulator.planning[:, :_TRIAL_DRAWS], np.arange(len(stages), dtype=float)[None], check
    )
    delay = max((float(lag.delay) for lag in problem.lags.values()), default=0.0)
    row = int(
        np.argmin(abs(np.array(found.writer.moments) - float(problem.kept_until) - delay - _TRIAL_DAYS))
    )
    harms = [(x.relation == "<=", found.series(f"@left{i}")[row]) for i, x in enumerate(shown)]
    with np.errstate(all="ignore"):
        harms = harms or [(True, found.objective - problem.objective.cost_weight * found.cost)]
        logs = [np.arcsinh(values / _TINY) * (1 if capped else -1) for capped, values in harms]
    return np.asarray(np.nan_to_num(logs, nan=0.0, posinf=0.0, neginf=0.0).mean(axis=(0, 2)))
