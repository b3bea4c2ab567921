"""How a rule fared in the fresh draws, and what the verifier made of its tightest schedules."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from epiplan.answers.curves import BAND
from epiplan.answers.side_searches import BUDGET
from epiplan.engines.run import Stop
from epiplan.formulas.conditions import Comparison
from epiplan.formulas.expression import ZERO, substitute
from epiplan.formulas.program import Array
from epiplan.hybrid.outcome import Verification
from epiplan.policies.confidence import failures_allowed, lower_limit, upper_limit
from epiplan.policies.rules import AlertStage, Clause
from epiplan.policies.simulation.simulator import Followed, RuleSimulator
from epiplan.scenario.recovery import as_written
from epiplan.system.errors import SolverError
from epiplan.verify import verify

TIGHTEST = 5
"""How many planning draws have their schedules verified."""
_TOO_NEAR = 2e-3  # Where the draws are exact, the verifier decides each that comes this near to a limit.
_PART_WORK = 2_000_000_000  # Instructions times draws after which a judgement can be cut short.
Verdict = Literal["holds", "fails", "undecided"]


@dataclass(frozen=True)
class Overshoot:
    """A limit that `draws` draws break: by a share of its bound, or with a bound of 0 in its own units."""

    limit: str
    draws: int
    median: float
    worst: float
    relative: bool
    cap: bool
    bound: float | None
    """Where it is one number."""
    needed: float | None
    """How far to ease it, so that the rule would keep it in the share asked."""

    def eased(self, by: float) -> float | None:
        if self.bound is None:
            return None
        return self.bound + (1 if self.cap else -1) * by * (abs(self.bound) if self.relative else 1)


@dataclass(frozen=True)
class DrawProof:
    """The verdict on the schedule that the rule produces in one planning draw, counted from 0."""

    draw: int
    verification: Verification


@dataclass(frozen=True)
class Record:
    """Spreads are the 5%, 50% and 95% points. With `exact` draws, the limits on the share are the share."""

    clauses: tuple[Clause, ...]
    exact: bool
    share: float
    draws: int
    held: int
    mean_cost: float
    mean_objective: float
    cost_spread: tuple[float, ...]
    days: dict[AlertStage, float]
    mean_changes: float
    change_spread: tuple[float, ...]
    overshoots: tuple[Overshoot, ...]
    stuck: int
    objectives: Array
    holds: NDArray[np.bool_]
    """By draw."""

    @property
    def limits(self) -> tuple[float, float]:
        if self.exact:
            return self.held / self.draws, self.held / self.draws
        return lower_limit(self.held, self.draws), upper_limit(self.held, self.draws)

    @property
    def verdict(self) -> Verdict:
        low, high = self.limits
        return "holds" if low >= self.share - 1e-12 else "fails" if high < self.share else "undecided"


def proofs(
    simulator: RuleSimulator, clauses: Sequence[Clause], check: Callable[[], None]
) -> tuple[DrawProof, ...]:
    """For the tightest planning draws in which the rule holds; with exact draws, for all in doubt too."""
    sampler, found = simulator.sampler, []
    with suppress(Stop):
        followed = simulator.program(clauses).follow(simulator.planning, check=check)
        order = np.argsort(-followed.excess, kind="stable").tolist()
        chosen = [i for i in order if followed.excess[i] <= 0][:TIGHTEST]
        if sampler.basis == "exact":
            failing = [i for i in order if followed.excess[i] > 0]
            chosen = [*failing[-1:], *chosen, *(i for i in order if abs(followed.excess[i]) < _TOO_NEAR)]
        for i in dict.fromkeys(chosen):
            problem = sampler.problem_of(simulator.planning[:, i], sampler.runs("planning")[i])
            found.append(DrawProof(i, verify(problem, simulator.plan(followed.stages[:, i]), check)))
            if followed.excess[i] < -_TOO_NEAR and (broken := found[-1].verification.violations):
                raise SolverError(
                    f"no verdict can be given: in planning draw {i}, the verifier finds that "
                    f'"{broken[0].limit}" breaks on day {broken[0].time:.4g}, which the simulation misses.'
                )
    return tuple(found)


def recorded(
    simulator: RuleSimulator,
    clauses: tuple[Clause, ...],
    draws: Array,
    check: Callable[[], None],
    verified: Sequence[DrawProof] = (),
) -> Record:
    """If `check` stops it, the record is of the draws done by then. The verifier outranks the simulation."""
    program, exact = simulator.program(clauses), simulator.sampler.basis == "exact"
    size = draws.shape[1] if exact else max(_PART_WORK // program.work, 1)
    parts = [program.follow(draws[:, :size])]
    with suppress(Stop):
        for first in range(size, draws.shape[1], size):
            parts.append(program.follow(draws[:, first : first + size], check=check))
    found = Followed(program.writer, np.concatenate([each.results for each in parts], axis=1))
    holds = found.excess <= 0
    for each in verified if exact else ():
        holds[each.draw] = each.verification.verdict != "violated"
    kept = len(simulator.problem.kept)
    stages, lengths = found.stages[kept:], np.diff(np.array(simulator.times, dtype=float))[kept:]
    changes = (np.diff(found.stages, axis=0, prepend=0.0)[kept:] != 0).sum(axis=0)
    days = np.bincount(stages.astype(int).ravel(), np.repeat(lengths, len(holds))) / len(holds)
    return Record(
        clauses,
        exact,
        simulator.sampler.share,
        len(holds),
        int(holds.sum()),
        float(found.cost.mean()),
        float(found.objective.mean()),
        tuple(np.quantile(found.cost, BAND, method="inverted_cdf").tolist()),
        {simulator.stage(code): float(days[code]) for code in np.flatnonzero(days).tolist()},
        float(changes.mean()),
        tuple(np.quantile(changes, BAND, method="inverted_cdf").tolist()),
        _overshoots(simulator, found, holds),
        int(found.stuck.sum()),
        found.objective,
        holds,
    )


def _overshoots(simulator: RuleSimulator, found: Followed, holds: NDArray[np.bool_]) -> tuple[Overshoot, ...]:
    problem, sampler, count = as_written(simulator.problem), simulator.sampler, len(holds)
    exact = sampler.basis == "exact"
    allowed = (
        count - math.ceil(sampler.share * count - 1e-9) if exact else failures_allowed(sampler.share, count)
    )
    constants = {
        name: x
        for name, x in problem.parameters.items()
        if name not in (*sampler.rows.fixed, *sampler.drifting)
    }
    described: list[tuple[str, bool, bool, float | None]] = []
    for limit in problem.temporal + problem.goals:
        each = limit.condition
        if isinstance(each, Comparison):
            value = substitute(each.right, constants).value
            described.append(
                (
                    limit.label,
                    each.right is not ZERO,
                    each.relation == "<=",
                    None if value is None else float(value),
                )
            )
        else:
            described.append((limit.label, True, True, None))
    if problem.min_reward is not None:
        described.append((BUDGET, bool(problem.min_reward), True, -float(problem.min_reward)))
    # Eased each by this much, the limits would all hold together in enough draws.
    spared = np.argsort(found.excess, kind="stable")[: count - allowed]
    overshoots = []
    for (label, relative, cap, bound), excess in zip(described, found.excesses, strict=True):
        if len(over := excess[(excess > 0) & ~holds]):
            needed = float(excess[spared].max()) if allowed >= 0 else 0.0
            figures = len(over), float(np.quantile(over, 0.5, method="inverted_cdf")), float(over.max())
            overshoots.append(
                Overshoot(label, *figures, relative, cap, bound, needed if 0 < needed < math.inf else None)
            )
    return tuple(overshoots)
