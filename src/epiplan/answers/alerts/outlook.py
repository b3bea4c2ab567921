"""The numbers behind a rule's pictures: a fan of outcomes against each limit, and the stages over time."""

from dataclasses import dataclass

import numpy as np

from epiplan.answers.panels import MAX_PANELS
from epiplan.formulas.conditions import Comparison, Constraint, comparisons
from epiplan.formulas.program import Array
from epiplan.hybrid.problem import Problem
from epiplan.policies.rules import AlertStage, Clause
from epiplan.policies.simulation.simulator import RuleSimulator

FAN = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
BANDS = ("98% of draws", "90%", "50%")
_HEADROOM = 1.06
_MOST_DRAWS, _WORK, _FEWEST_DRAWS = 2000, 500_000_000, 100


@dataclass(frozen=True)
class Fan:
    """`spread` has a row for each of `FAN`. `bound` is the median over the draws."""

    title: str
    spread: Array
    bound: Array | None
    always: bool
    peak: float | None
    """Of what is capped or priced: the median of each draw's highest value, leaving out the past."""

    @property
    def steady_bound(self) -> float | None:
        return float(self.bound[0]) if self.bound is not None and np.ptp(self.bound) == 0 else None

    @property
    def median(self) -> Array:
        return np.asarray(self.spread[len(FAN) // 2])

    @property
    def bands(self) -> dict[str, tuple[Array, Array]]:
        """By name, widest first. Empty where the draws agree."""
        differ = (self.spread[-1] > self.spread[0]).any()
        return {name: (self.spread[i], self.spread[-1 - i]) for i, name in enumerate(BANDS) if differ}

    @property
    def view(self) -> tuple[float, float]:
        """The range of values to show."""
        values = np.append(self.spread, [] if self.bound is None else self.bound)
        values = values[np.isfinite(values)]
        return float(values.min(initial=0.0)), float(_HEADROOM * values.max(initial=0.0) or 1.0)


@dataclass(frozen=True)
class Outlook:
    draws: int
    moments: Array
    fans: list[Fan]
    times: Array
    """The step boundaries."""
    shares: dict[AlertStage, Array]
    """Of the draws that are in a stage, by step. The cheapest stage comes first."""


def outlook(simulator: RuleSimulator, clauses: tuple[Clause, ...], fresh: Array) -> Outlook:
    program, dynamics = simulator.program(clauses, curves=True), simulator.dynamics
    found = program.follow(fresh[:, : min(max(_WORK // program.work, _FEWEST_DRAWS), _MOST_DRAWS)])
    problem, fans = simulator.problem, []
    limits = [x for x in dynamics.limits for _ in comparisons(x.condition)]
    moments, times = np.array(program.writer.moments), np.array(simulator.times, dtype=float)
    with np.errstate(all="ignore"):
        for i, title in enumerate(dynamics.titles[:MAX_PANELS]):
            values, limit = found.series(f"@left{i}"), limits[i] if i < len(limits) else None
            bound = np.median(found.series(f"@right{i}"), axis=1) if limit else None
            always = limit is None or limit in problem.temporal
            peak = float(np.median(values[moments >= float(problem.kept_until)].max(axis=0)))
            told = always and (limit is None or _caps(limit, problem)) and np.isfinite(peak)
            fans.append(Fan(title, np.quantile(values, FAN, axis=1), bound, always, peak if told else None))
    prices = {each.name: each.cost_per_day for each in simulator.scenario.options.all}
    stages = {simulator.stage(code): code for code in np.unique(found.stages).tolist()}
    ranked = sorted(stages, key=lambda each: sum(prices[name] for name in (each.level, *each.measures)))
    shares = {each: (found.stages == stages[each]).mean(axis=1) for each in ranked}
    return Outlook(found.cost.size, moments, fans, times, shares)


def _caps(limit: Constraint, problem: Problem) -> bool:
    each = limit.condition
    return (
        isinstance(each, Comparison)
        and each.relation == "<="
        and not each.left.names.isdisjoint(problem.odes)
    )
