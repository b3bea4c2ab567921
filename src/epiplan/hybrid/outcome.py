"""What verification and solving report."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from epiplan.hybrid.plan import Plan

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True)
class Violation:
    """A broken limit or rule: worst at `time` by `amount`, in its own units, and first broken at `since`."""

    limit: str
    time: float
    amount: float
    since: float


@dataclass(frozen=True)
class Extreme:
    """The two sides of a limit at its tightest moment. `headroom` is negative where it is broken."""

    limit: str
    time: float
    value: float
    bound: float
    headroom: float


@dataclass(frozen=True)
class Verification:
    """`proved`: enclosed in continuous time. `checked`: replayed numerically, for `reason`."""

    verdict: Literal["proved", "checked", "violated"]
    tolerance: float
    reward: float
    objective: float
    """The total reward, or what the problem minimises in its place."""
    violations: tuple[Violation, ...] = ()
    extremes: tuple[Extreme, ...] = ()
    reason: str | None = None
    held: int | None = None
    """Where there are draws: in how many the plan is valid."""
    peak_times: tuple[float, ...] = ()
    """When each peak in the objective comes."""


@dataclass(frozen=True)
class Progress:
    """The best verified objective and the best valid bound so far."""

    engine: str
    seconds: float
    objective: float | None
    bound: float | None
    plan: Plan | None = None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


@dataclass(frozen=True)
class Outcome:
    """The answer to a problem. `bound` is valid or None: no plan has a better objective."""

    status: Status
    plan: Plan | None
    verification: Verification | None
    objective: float | None
    bound: float | None
    engine: str
    seconds: float
    declined: Mapping[str, str] = field(default_factory=dict)
    """The engines passed over, each with its reason."""
    stopped: str | None = None
    """Why the search ended without a proof."""

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """The distance from objective to bound, as a share of the larger in size."""
    if objective is None or bound is None:
        return None
    return abs(objective - bound) / max(abs(objective), abs(bound)) if objective != bound else 0.0
