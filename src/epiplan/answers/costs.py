"""What an answer's objective and its cost are made of."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from epiplan.answers.answer import Answer
from epiplan.answers.curves import curves, fine
from epiplan.formulas.expression import Expr, symbol
from epiplan.formulas.program import evaluate
from epiplan.hybrid.problem import DURATION, TIME
from epiplan.scenario.model.options import Discount, action
from epiplan.scenario.objective import COST

_PEAK_SAMPLING = 8


@dataclass(frozen=True)
class ValuedPart:
    """A term of the objective, which adds `factor` times its `value`. With draws, in the worst one."""

    name: str
    value: float
    factor: float


@lru_cache(maxsize=1)
def valued_parts(answer: Answer) -> list[ValuedPart]:
    """A lone part has the verified value. Several are told apart by a replay."""
    scenario, problem, plan = answer.scenario, answer.problem, answer.outcome.plan
    if plan is None or answer.objective is None or answer.cost is None:
        return []
    parts = scenario.parts
    factors = np.array([evaluate([each.factor for each in parts], run) for run in scenario.runs]).T
    if len(parts) == 1 and np.ptp(factors) == 0 and factors[0, 0]:
        return [ValuedPart(parts[0].name, answer.objective / factors[0, 0].item(), factors[0, 0].item())]
    until = max(plan.end, problem.hold_until)
    per_day = fine(until) * (_PEAK_SAMPLING if problem.objective.peaks else 1)
    path = curves(problem, scenario.runs, plan, [each.term for each in parts], until, per_day)
    values = path.values[:, np.searchsorted(path.times, float(plan.end))]
    for i, part in enumerate(parts):
        if part.kind == "peak":
            values[i] = path.values[i, path.times >= float(problem.kept_until)].max(axis=0)
        elif part.kind == COST:
            values[i] = answer.cost
    worst = np.argmax((factors * values).sum(axis=0))
    return [
        ValuedPart(x.name, float(values[i, worst]), float(factors[i, worst])) for i, x in enumerate(parts)
    ]


@dataclass(frozen=True)
class Charge:
    """What a level, measure or control costs over the days on which it is in force, and on average."""

    name: str
    days: float
    cost_per_day: float
    cost: float


def charges(answer: Answer) -> tuple[list[Charge], float]:
    """The daily costs of what the plan uses, and the rest of its verified cost: starts and switches."""
    options, plan = answer.scenario.options, answer.outcome.plan
    if plan is None:
        return [], 0.0
    values = {name: np.array([float(step.actions[name]) for step in plan.steps]) for name in options.resting}
    times = np.array(plan.times, dtype=float)
    values |= {TIME: times[:-1], DURATION: np.diff(times)}
    days = Discount.yearly(answer.scenario.spec.objective.discount_per_year).days
    daily: list[tuple[str, Expr, Expr]] = [
        (each.name, symbol(action(each)), symbol(action(each)) * each.cost_per_day)
        for each in options.all[options.only_controls :]
    ]
    daily += [(x.name, symbol(x.action) - x.low, options.control_costs[x.name]) for x in options.controls]
    found = []
    for name, use, rate in daily:
        used, cost = evaluate([use, rate * days], values)
        length, cost = float(values[DURATION][used != 0].sum()), float(np.sum(cost))
        if length or cost:
            found.append(Charge(name, length, cost / (length or times[-1]), cost))
    total = answer.cost or 0.0
    rest = total - sum(each.cost for each in found)
    return found, rest if rest > 1e-9 * abs(total) else 0.0
