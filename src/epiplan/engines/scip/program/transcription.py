"""The paper's program for one horizon, with each temporal constraint imposed at finitely many moments.

It has every valid plan of that horizon among its solutions, so its bound is a bound for them.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from itertools import accumulate, pairwise

import numpy as np

from epiplan.engines.continuous.clauses import breadth
from epiplan.engines.continuous.forms import WORST
from epiplan.engines.continuous.variable_bounds import floats, step_box
from epiplan.engines.scip.closed_forms.formulation import Formulation
from epiplan.engines.scip.program.builder import Builder, combined, constant, read, value_of
from epiplan.engines.scip.program.crossings import MAX_LINKS, impose_crossing
from epiplan.engines.scip.program.encoder import ByMode, Encoder, Scope, Value
from epiplan.engines.scip.program.rules import impose_rule
from epiplan.engines.scip.program.solver import Terms
from epiplan.formulas.conditions import Comparison, conjuncts
from epiplan.formulas.expression import Expr
from epiplan.hybrid.plan import Plan, Step
from epiplan.hybrid.problem import DURATION, TIME, Grid, Variable, at_start, previous

_SLIVER = 1e-11  # A hold shorter than this share of the whole time is rounding.
_COST_SPREAD = 1e4  # Terms of a loss that are further apart would hide each other in one row.


@dataclass
class Subproblem:
    """The plans of `count` steps, or those of them with one `pattern` of runs; and what is known of them."""

    count: int
    pattern: tuple[int, ...] | None = None
    moments: list[tuple[int, float, str]] = field(default_factory=list)
    """A stage, a share of its length, and the label of the constraints to impose there."""
    excluded: list[tuple[int, ...]] = field(default_factory=list)
    """Sequences of modes that need no second look."""
    floor: float = -math.inf
    """A bound on their loss that rests on plain arithmetic, or on two of SCIP's strategies."""
    bounds: dict[int, float] = field(default_factory=dict)
    """The best bound from each strategy."""
    exhausted: list[int] = field(default_factory=list)
    """A strategy for each time that one ran to the end and taught nothing."""


class Transcription:
    """A stage is a step, or a run of steps where there is a pattern. The hold after the plan is one more."""

    def __init__(self, formulation: Formulation, case: Subproblem, check: Callable[[], None]) -> None:
        self.formulation, self.case, self.problem = formulation, case, formulation.problem
        splits = not (formulation.tailored or formulation.literal)
        self.model = Builder(wary=splits)
        self._encoder, self._box = Encoder(self.model, splits), floats(step_box(self.problem))
        self._globals = {each.name: self._variable(each, case.count + 2) for each in self.problem.globals}
        self.lengths, self._repeats = self._durations()
        self._switches: list[Sequence[Terms]] = []
        self._choices = [self._choose(k) for k in range(len(self.lengths))]
        self._run(check)

    @property
    def finite(self) -> bool:
        """Whether a sequence of modes decides the whole plan."""
        fixed = not any(key for length in self.lengths for key in length)
        return bool(self._switches and self.formulation.modes) and fixed and self._globals.keys() <= {WORST}

    def _variable(self, variable: Variable, priority: int) -> Terms:
        lower, upper = self._box[variable.name]
        size = self.formulation.sizes.get(variable.name, 1.0)
        terms = self.model.variable((lower, upper), None if variable.kind == "real" else priority, size)
        self.model.require(terms, lower, upper)
        return constant(lower) if lower == upper else terms

    def _durations(self) -> tuple[list[Terms], list[Terms]]:
        timing, count, model = self.problem.timing, self.case.count, self.model
        if isinstance(timing, Grid):
            return [constant(float(b - a)) for a, b in pairwise(timing.times[: count + 1])], []
        shortest, longest = self._box[DURATION]
        runs = len(self.case.pattern or ())
        repeats = [model.variable((1, count - runs + 1), 1) for _ in range(runs)]
        size = self.formulation.sizes.get(DURATION, 1.0)
        lengths = [model.variable((shortest, (count - runs + 1) * longest), size=size) for _ in repeats]
        for length, steps in zip(lengths, repeats, strict=True):
            model.require(combined((1, length), (-shortest, steps)), 0, math.inf, lift=False)
            if longest < math.inf:
                model.require(combined((1, length), (-longest, steps)), -math.inf, 0, lift=False)
        if repeats:
            model.require(_sum(repeats), count, count)
        lengths = lengths or [self._variable(Variable(DURATION), 0) for _ in range(count)]
        if timing.total is not None:
            model.require(_sum(lengths), float(timing.total), float(timing.total))
        return lengths, repeats

    def _choose(self, k: int) -> dict[str, Value]:
        modes, priority = self.formulation.modes, self.case.count + 1 - k
        open_: dict[str, Value] = {}
        if modes is None:
            modes = self.formulation.cases
            unsplit = [each for each in self.problem.choices if not modes or each.name not in modes[0]]
            open_ = {each.name: self._variable(each, priority) for each in unsplit}
        if not modes:
            return open_
        if self.case.pattern:
            return {name: constant(float(value)) for name, value in modes[self.case.pattern[k]].items()}
        self._switches.append(switches := self.model.one_of(len(modes), priority))
        tables = {
            name: ByMode(switches, np.array([float(mode[name]) for mode in modes])) for name in modes[0]
        }
        return open_ | {
            k: self._encoder.terms(x) if self.formulation.literal else x for k, x in tables.items()
        }

    def _run(self, check: Callable[[], None]) -> None:
        problem, model, encoder = self.problem, self.model, self._encoder
        state = self._settled(problem.initial, self._globals)
        resting: Scope = {name: constant(float(value)) for name, value in self.formulation.rest.items()}
        time: Terms = {}
        rewards, before = [], resting
        for k, (length, choices) in enumerate(zip(self.lengths, self._choices, strict=True)):
            check()
            scope = {**self._globals, **choices, **state, TIME: time, DURATION: length}
            scope |= {previous(name): value for name, value in before.items()}
            for name, terms in state.items():
                model.require(terms, *self._box[name])
            if not self.case.pattern:
                encoder.impose(problem.instantaneous, scope)
            rewards += encoder.values([problem.reward], scope)
            state, time, before = self._stage(k, scope), combined((1, time), (1, length)), choices
        timing = problem.timing
        if not isinstance(timing, Grid) and timing.total is not None:
            time = constant(float(timing.total))
        encoder.impose(problem.goals, {**self._globals, **before, **state, TIME: time, DURATION: {}})
        hold = combined((1, constant(float(problem.hold_until))), (-1, time))
        if model.span(hold)[0] > _SLIVER * problem.hold_until:
            self._stage(len(self.lengths), {**self._globals, **resting, **state, TIME: time, DURATION: hold})
        self._totals(_sum(rewards))

    def _settled(self, formulas: Mapping[str, Expr], scope: Scope) -> dict[str, Terms]:
        """The states that formulas give, held to their domains."""
        values = self._encoder.values([formulas[each.name] for each in self.problem.states], scope)
        state = {}
        for each, terms in zip(self.problem.states, values, strict=True):
            if each.kind != "real" and value_of(terms) not in (0, 1):
                whole = self.model.variable(priority=0, size=self.formulation.sizes.get(each.name, 1.0))
                self.model.require(combined((1, terms), (-1, whole)), 0, 0, lift=False)
                terms = whole
            state[each.name] = self.model.affine(terms)
            self.model.require(state[each.name], *each.bounds)
        return state

    def _stage(self, k: int, scope: dict[str, Value]) -> dict[str, Terms]:
        """Impose what holds during a stage, and return the states after it."""
        problem, encoder = self.problem, self._encoder
        length, after = encoder.terms(scope[DURATION]), self._settled(problem.transitions, scope)
        began = {at_start(name): scope[name] for name in after}
        encoder.impose(self.formulation.inequalities, {**self._globals, **began, **after})
        for share in (1.0,) if k else (0.0, 1.0):
            encoder.impose(problem.temporal, self._during(scope, combined((share, length))))
        labels = {label for stage, _, label in self.case.moments if stage == k}
        for stage, share, label in self.case.moments:
            if stage == k:
                plain = [each for each in problem.temporal if isinstance(each.condition, Comparison)]
                chosen = [each for each in problem.temporal if each.label == label]
                encoder.impose(plain + chosen, self._during(scope, combined((share, length))))
        summits = [each for each in self.formulation.summits if each.label in labels]
        encoder.impose(summits, self._during(scope, length))
        for each in () if self.formulation.literal else problem.temporal:
            for part in conjuncts(each.condition) if each.label in labels else ():
                if 1 < breadth(part) <= MAX_LINKS:
                    impose_crossing(encoder, part, breadth(part), length, partial(self._watched, scope))
        return after

    def _during(self, scope: Scope, elapsed: Terms) -> Scope:
        """What temporal constraints see, some time into the stage that begins with `scope`."""
        problem, encoder = self.problem, self._encoder
        gliding = [each.name for each in problem.states if each.kind == "real" and elapsed]
        later = {**scope, DURATION: elapsed}
        values = encoder.values([problem.transitions[name] for name in gliding], later)
        later |= {at_start(each.name): scope[each.name] for each in problem.states}
        later |= {name: self.model.affine(x) for name, x in zip(gliding, values, strict=True)}
        return later | {TIME: combined((1, encoder.terms(scope[TIME])), (1, elapsed))}

    def _watched(self, scope: Scope, elapsed: Terms) -> Scope:
        later = self._during(scope, elapsed)
        self._encoder.impose([x for x in self.problem.temporal if isinstance(x.condition, Comparison)], later)
        return later

    def _totals(self, reward: Terms) -> None:
        problem, model = self.problem, self.model
        if problem.min_reward is not None:
            model.require(reward, float(problem.min_reward), math.inf)
        for rule in problem.rules:
            on = [self._encoder.terms(choices[rule.action]) for choices in self._choices]
            impose_rule(model, rule, float(problem.rest[rule.action]), on, self.lengths)
        for sequence in self.case.excluded:
            same = _sum([switches[i] for switches, i in zip(self._switches, sequence, strict=True)])
            model.require(same, 0, len(sequence) - 1, lift=False)
        loss = combined((1, self._globals.get(WORST, {})), (-problem.objective.cost_weight, reward))
        sizes = [abs(x) for key, x in loss.items() if key]
        if any(key[1:] for key in loss):
            apart = max(sizes) > _COST_SPREAD * min(sizes)
            loss = _sum([model.affine({key: x}) for key, x in loss.items()]) if apart else model.affine(loss)
        model.flat.loss = loss

    def sequence(self, values: Sequence[float]) -> tuple[int, ...]:
        return tuple(int(np.argmax([read(each, values) for each in step])) for step in self._switches)

    def boundaries(self, values: Sequence[float]) -> list[float]:
        """The times at which the stages begin and end."""
        times = list(accumulate((max(read(each, values), 0.0) for each in self.lengths), initial=0.0))
        return times + [float(self.problem.hold_until)] * (
            self.problem.hold_until > times[-1] * (1 + _SLIVER)
        )

    def plan(self, values: Sequence[float]) -> Plan:
        """The plan in a solution. It is only as exact as SCIP's tolerances."""
        problem, modes = self.problem, self.formulation.modes

        def settle(variable: Variable, value: Value) -> Fraction:
            x = float(np.clip(read(self._encoder.terms(value), values), *self._box[variable.name]))
            return _decimal(x) if variable.kind == "real" else Fraction(round(x))

        if modes is None:
            actions = [{x.name: settle(x, each[x.name]) for x in problem.choices} for each in self._choices]
            for chosen, i in zip(actions, self.sequence(values), strict=False):
                chosen |= self.formulation.cases[i]
        else:
            sequence = self.case.pattern or self.sequence(values)
            actions = [{x.name: modes[i][x.name] for x in problem.choices} for i in sequence]
        repeats = [round(read(each, values)) for each in self._repeats] or [1] * len(actions)
        if isinstance(problem.timing, Grid):
            times = list(problem.timing.times[: len(actions) + 1])
        else:
            lengths = [_decimal(max(read(each, values), 0.0)) for each in self.lengths]
            times = list(accumulate(lengths, initial=Fraction(0)))
        stages = zip(pairwise(times), actions, repeats, strict=True)
        steps = tuple(Step((b - a) / n, chosen) for (a, b), chosen, n in stages for _ in range(n))
        fixed = {x.name: settle(x, self._globals[x.name]) for x in problem.globals if x.name != WORST}
        return Plan(steps, fixed)


def _sum(parts: Sequence[Terms]) -> Terms:
    return combined(*((1, part) for part in parts))


def _decimal(value: float) -> Fraction:
    return Fraction(f"{value:.14g}")
