"""The metric hybrid planning problem of Gestetner and Say, with rules on discrete actions."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal

from epiplan.formulas.conditions import Constraint
from epiplan.formulas.expression import ZERO, Expr, Operand, substitute, substitute_all, symbol
from epiplan.hybrid.plan import Step

# No user's name can hold "@", so these never clash with one.
TIME = "@t"
DURATION = "@dt"


def at_start(state: str) -> str:
    """The symbol for a state's value when the current step began."""
    return f"{state}@start"


def previous(action: str) -> str:
    """The symbol for an action's value in the step before."""
    return f"{action}@previous"


@dataclass(frozen=True)
class Variable:
    """The bounds of a state with an ODE hold at every instant; all others hold at step boundaries."""

    name: str
    kind: Literal["real", "integer", "boolean"] = "real"
    lower: float = -math.inf
    upper: float = math.inf
    meaning: str = ""
    """What its bounds stand for, where the user never wrote them."""

    @property
    def label(self) -> str:
        """What answers call its bounds."""
        return self.meaning or f"{self.bounds[0]:g} <= {self.name} <= {self.bounds[1]:g}"

    @property
    def bounds(self) -> tuple[float, float]:
        if self.kind == "boolean":
            return max(self.lower, 0), min(self.upper, 1)
        return self.lower, self.upper


@dataclass(frozen=True)
class Grid:
    """Fixed steps between `times`. With `earliest`, stop at the first boundary where the goals can be met."""

    times: tuple[Fraction, ...]
    earliest: bool = False


@dataclass(frozen=True)
class FreeSteps:
    """`count` steps of chosen length, adding up to `total` if given. No count means as few as will do."""

    count: int | None
    shortest: Fraction = Fraction(0)
    longest: Fraction | None = None
    total: Fraction | None = None


@dataclass(frozen=True)
class Rule:
    """Limits on the periods in which a boolean action is on.

    `min_duration` spares a period cut off by the plan's end, and one already running at time 0.
    """

    action: str
    label: str
    min_duration: Fraction = Fraction(0)
    max_periods: int | None = None
    max_total: Fraction | None = None


@dataclass(frozen=True)
class Signal:
    """A known input that jumps at `times`. The first of `values` holds until the first jump."""

    times: tuple[Fraction, ...]
    values: tuple[Fraction, ...]

    def at(self, time: Fraction) -> Fraction:
        return self.values[bisect_right(self.times, time)]


@dataclass(frozen=True)
class Lag:
    """The value that an action had `delay` ago."""

    action: str
    delay: Fraction


@dataclass(frozen=True)
class Objective:
    """Maximise the total reward, or minimise the largest of `terms` at the end or over all time.

    A `sum` minimises `weight` times the cost, which is the reward with its sign turned, plus the largest of
    its groups. A group is a term for the end, and then `peaks` terms that each count at their highest.
    """

    kind: Literal["reward", "final", "peak", "sum"] = "reward"
    terms: tuple[Expr, ...] = ()
    weight: Fraction = Fraction(0)
    peaks: int = 0

    @property
    def cost_weight(self) -> float:
        return 1.0 if self.kind == "reward" else float(self.weight)

    @property
    def groups(self) -> list[tuple[Expr, tuple[Expr, ...]]]:
        """Any objective as a sum: each group's final term, and its peak terms."""
        if self.kind == "peak":
            return [(ZERO, (term,)) for term in self.terms]
        size = 1 + self.peaks
        starts = range(0, len(self.terms), size)
        return [(self.terms[i], self.terms[i + 1 : i + size]) for i in starts] or [(ZERO, ())]


@dataclass(frozen=True)
class Problem:
    """A planning problem. Parameters and globals may appear in every expression. Beyond them:

    - `odes`, `temporal` and a peak see the current states, `TIME`, the actions, signals and lags,
      `at_start` states, and `DURATION` as the time since the step began.
    - `transitions` give a state after `DURATION`, from the states, `TIME` and actions at the step's
      start. A discrete state keeps its value until the step ends. Where a state also has an ODE, the
      ODE is the truth and the transition is its closed form.
    - `instantaneous` and `reward` see the same, and `previous` actions.
    - `goals` and a final objective see the states and `TIME` at the end, and the inputs last in force.

    A comparison holds within `tolerance` times the largest of its sides and `tolerance_floor`.
    """

    states: tuple[Variable, ...]
    actions: tuple[Variable, ...]
    initial: Mapping[str, Expr]
    timing: Grid | FreeSteps
    odes: Mapping[str, Expr] = field(default_factory=dict)
    transitions: Mapping[str, Expr] = field(default_factory=dict)
    instantaneous: tuple[Constraint, ...] = ()
    temporal: tuple[Constraint, ...] = ()
    goals: tuple[Constraint, ...] = ()
    reward: Expr = ZERO
    objective: Objective = Objective()
    min_reward: Fraction | None = None
    rules: tuple[Rule, ...] = ()
    auxiliaries: tuple[Variable, ...] = ()
    globals: tuple[Variable, ...] = ()
    parameters: Mapping[str, Fraction] = field(default_factory=dict)
    signals: Mapping[str, Signal] = field(default_factory=dict)
    lags: Mapping[str, Lag] = field(default_factory=dict)
    resting: Mapping[str, Fraction] = field(default_factory=dict)
    """The actions in force before time 0 and after the plan's end. Those not listed are 0."""
    hold_until: Fraction = Fraction(0)
    """The temporal constraints must go on holding until this time, under the resting actions."""
    kept: tuple[Step, ...] = ()
    """Opening steps that are already history: they count towards rules, but break nothing themselves."""
    tolerance: float = 1e-6
    tolerance_floor: float = 1.0

    @property
    def opening(self) -> dict[str, Expr]:
        """What to substitute into a formula about a moment of a step, to have it as the step begins."""
        return {at_start(each.name): symbol(each.name) for each in self.states} | {DURATION: ZERO}

    @property
    def choices(self) -> tuple[Variable, ...]:
        """All that a plan sets in each step."""
        return self.actions + self.auxiliaries

    @property
    def rest(self) -> dict[str, Fraction]:
        return {each.name: self.resting.get(each.name, Fraction(0)) for each in self.choices}

    @property
    def kept_until(self) -> Fraction:
        return sum((step.duration for step in self.kept), Fraction(0))

    @property
    def plain_odes(self) -> bool:
        """Whether every state follows an ODE, and no equation or limit knows when its step began."""
        during = [each.names for each in (*self.odes.values(), *self.objective.terms)]
        during += [each.names for each in self.temporal + self.goals]
        return len(self.odes) == len(self.states) and self.opening.keys().isdisjoint(
            frozenset().union(*during)
        )

    @property
    def earliest(self) -> bool:
        return isinstance(self.timing, Grid) and self.timing.earliest

    def feeding(self, names: Iterable[Collection[str]]) -> list[str]:
        """The states with an ODE that are among some names, or that affect one that is."""
        found: set[str] = set()
        while more := {name for each in names for name in each if name in self.odes} - found:
            found |= more
            names = [self.odes[name].names for name in more]
        return [name for name in self.odes if name in found]

    def substitute(self, values: Mapping[str, Operand]) -> Problem:
        """The problem with symbols replaced in all of its expressions."""

        def table(entries: Mapping[str, Expr]) -> dict[str, Expr]:
            return dict(zip(entries, substitute_all(list(entries.values()), values), strict=True))

        return replace(
            self,
            initial=table(self.initial),
            odes=table(self.odes),
            transitions=table(self.transitions),
            instantaneous=tuple(each.substitute(values) for each in self.instantaneous),
            temporal=tuple(each.substitute(values) for each in self.temporal),
            goals=tuple(each.substitute(values) for each in self.goals),
            reward=substitute(self.reward, values),
            objective=replace(self.objective, terms=tuple(substitute_all(self.objective.terms, values))),
        )

    def numeric(self) -> Problem:
        """The problem with its parameters written in."""
        return replace(self.substitute(self.parameters), parameters={}) if self.parameters else self
