"""Bailey's equations, recognised where a domain gives their solution as its transitions, as the paper does.

The formulas are analytic, so they equal that solution everywhere if they do at a point picked at random.
They are compared to 100 digits, and no exponential there may be so small as to hide a term from that.
"""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import permutations

from flint import arb

from epiplan.engines.continuous.variable_bounds import floats, step_box
from epiplan.engines.discrete.modes import Mode, on_actions_alone
from epiplan.engines.scip.closed_forms.symbolic import analytic
from epiplan.formulas.conditions import Comparison, Constraint, conjuncts, inequalities, rebuilt
from epiplan.formulas.expression import ONE, ZERO, Expr, apply, exact, ordered, substitute, symbol, total
from epiplan.formulas.polynomials import expand
from epiplan.formulas.program import evaluate
from epiplan.hybrid.problem import DURATION, TIME, FreeSteps, Problem, Variable, at_start
from epiplan.verify.balls import BALLS, Ball, ball, precision

_BITS, _AGREEMENT, _LEAST_EXPONENT = 640, 1e-100, -150
_POINTS = 3
_RATE_DIGITS = 12
_LEAST_SHARE = 1e-30  # Of the population: how near zero the formulas are checked to be analytic.
_REMOVED = "@removed"

_Sample = tuple[dict[str, Ball], dict[str, Ball]]
"""What a formula sees partway through a step, and the true states there."""


def with_bailey_odes(problem: Problem, modes: Sequence[Mode]) -> Problem | None:
    """A relaxation with ODEs in place of the transitions, or None. It is for steps of free length."""
    shortest, longest = step_box(problem)[DURATION]
    if problem.odes or not isinstance(problem.timing, FreeSteps) or not shortest < longest < math.inf:
        return None
    clocks = _clocks(problem)
    states = [each for each in problem.states if each.name not in clocks]
    starts = {each.name: x for each in states if (x := problem.initial[each.name].value) is not None}
    if len(states) not in (2, 3) or len(starts) < len(states) or any(x.kind != "real" for x in states):
        return None
    timing = replace(problem.timing, shortest=Fraction(shortest), longest=Fraction(longest))
    with precision(_BITS, 2):
        for order in permutations(starts):
            fit = _Fit(replace(problem.substitute(clocks), timing=timing), order, starts, modes)
            if fit.holds():
                return fit.relaxation()
    return None


def _clocks(problem: Problem) -> dict[str, Expr]:
    """The states that only count time, if just the goals and the constraints on steps read them."""
    during = frozenset().union(*(each.names for each in problem.temporal))
    return {
        each.name: problem.initial[each.name] + symbol(TIME)
        for each in problem.states
        if each == Variable(each.name)
        and during.isdisjoint({each.name, at_start(each.name)})
        and expand([problem.transitions[each.name] - symbol(each.name)])[0] == {(symbol(DURATION),): 1}
    }


class _Fit:
    """The states in `order` as Bailey's x, y and perhaps z."""

    def __init__(
        self, problem: Problem, order: Sequence[str], starts: Mapping[str, Fraction], modes: Sequence[Mode]
    ) -> None:
        self.problem, self.order, self.modes = problem, order, modes
        self.names = [*order, _REMOVED][:3]
        self.starts = {name: starts.get(name, Fraction(0)) for name in self.names}
        self.everyone = sum(self.starts.values(), Fraction(0))
        self.box = floats(step_box(problem))
        self.rates: list[tuple[Fraction, Fraction]] = []
        self.samples: list[_Sample] = []

    def holds(self) -> bool:
        x, y, z = self.starts.values()
        formulas = [self.problem.transitions[name] for name in self.order]
        known = {DURATION, *self.order, *self.modes[0]}
        if not (x > 0 and y > 0 and z >= 0) or any(not each.names <= known for each in formulas):
            return False
        rng = random.Random(0)
        for mode in self.modes:
            b, c = self._opening_rates(mode)
            if b == c or min(b, c) < 0:
                return False
            self.rates.append((b, c))
            self.samples += [self._sample(mode, b, c, rng) for _ in range(_POINTS)]
        return all(self._equals(formula, name) for formula, name in zip(formulas, self.order, strict=True))

    def _opening_rates(self, mode: Mode) -> tuple[Fraction, Fraction]:
        """The b and c that the first instant shows, as short decimals. Zeros if it shows none."""
        (x, y, _), instant = map(ball, self.starts.values()), arb(self.box[DURATION][1] * _AGREEMENT)
        seen = {name: ball(value) for name, value in {**mode, **self.starts}.items()} | {DURATION: instant}
        new_x, new_y = evaluate([self.problem.transitions[name] for name in self.order[:2]], seen, BALLS)
        rates = (x - new_x) * (x + y) / (x * y * instant), (x + y - new_x - new_y) / (y * instant)
        b, c = (exact(float(f"{float(r):.{_RATE_DIGITS}g}")) if r.is_finite() else Fraction(0) for r in rates)
        return b, c

    def _sample(self, mode: Mode, b: Fraction, c: Fraction, rng: random.Random) -> _Sample:
        x, y = (ball(self.everyone) * rng.uniform(0.05, 0.45) for _ in range(2))
        elapsed, rest = arb(rng.uniform(0, self.box[DURATION][1])), ball(self.everyone)
        growth = (ball(b - c) * elapsed).exp()
        share = ((x + y) / (x + y * growth)) ** ball(b / (b - c))
        began = dict(zip(self.names, (x, y, rest - x - y), strict=True))
        now = (x * share, y * share * growth, rest - (x + y * growth) * share)
        seen = began | {at_start(name): value for name, value in began.items()} | {DURATION: elapsed}
        return seen | {name: ball(value) for name, value in mode.items()}, dict(
            zip(self.names, now, strict=True)
        )

    def _equals(self, formula: Expr, name: str) -> bool:
        """Whether a formula of a step's start and the time since is that state, in every mode."""
        exponentials = [node for node in ordered([formula]) if node.op in ("exp", "pow")]
        for seen, now in self.samples:
            if not formula.names <= seen.keys():
                return False
            value, *factors = evaluate([formula, *exponentials], seen, BALLS)
            visible = all(abs(each).log() > _LEAST_EXPONENT for each in factors)
            if not (visible and abs(value - now[name]) < _AGREEMENT * now[name]):
                return False
        inside = (_LEAST_SHARE * float(self.everyone), float(self.everyone))
        box = {alias: inside for each in self.names for alias in (each, at_start(each))}
        box[DURATION] = (0.0, self.box[DURATION][1])
        return all(analytic([substitute(formula, mode)], box) for mode in self.modes)

    def _in_states(self, formula: Expr) -> Expr:
        """A formula partway through a step, with each part that is a state's solution as that state."""
        new: dict[Expr, Expr] = {}
        for node in ordered([formula]):
            solving = DURATION in node.names and node.names.isdisjoint(self.order)
            name = next((name for name in self.order if solving and self._equals(node, name)), None)
            plain = apply(node.op, *map(new.__getitem__, node.args)) if node.args else node
            new[node] = symbol(name) if name else plain
        return new[formula]

    def relaxation(self) -> Problem:
        """Constraints on steps are dropped if they always hold, follow from others, or are not linear."""
        problem = self.problem

        def watched(each: Comparison) -> Comparison:
            return replace(each, left=self._in_states(each.left), right=self._in_states(each.right))

        temporal = [replace(each, condition=rebuilt(each.condition, watched)) for each in problem.temporal]
        implied = [
            part for each in temporal for part in conjuncts(each.condition) if DURATION not in each.names
        ]
        on_steps = [
            each
            for each in self._telling(problem.instantaneous)
            if on_actions_alone(problem, each)
            or (each.names != {DURATION} and each.condition not in implied and _is_linear(each))
        ]
        x, y, z = map(symbol, self.names)
        b, c = (self._by_mode([each[i] for each in self.rates]) for i in range(2))
        return replace(
            problem,
            states=tuple(map(Variable, self.names)),
            initial={name: ZERO + value for name, value in self.starts.items()},
            odes={x.name: -b * x * y / (x + y), y.name: b * x * y / (x + y) - c * y, z.name: c * y},
            transitions={},
            instantaneous=tuple(on_steps),
            temporal=tuple(temporal),
            goals=tuple(self._telling(problem.goals)),
        )

    def _by_mode(self, values: Sequence[Fraction]) -> Expr:
        """A polynomial in the choices that has these values in the modes."""

        def indicator(mode: Mode) -> Expr:
            result = ONE
            for name, value in mode.items():
                for other in sorted({each[name] for each in self.modes} - {value}):
                    result *= (symbol(name) - other) / (value - other)
            return result

        return total(value * indicator(mode) for value, mode in zip(values, self.modes, strict=True))

    def _telling(self, constraints: Sequence[Constraint]) -> list[Constraint]:
        """Without those that hold for any three compartments, none negative, that add up to everyone."""
        corners = [{name: self.everyone * (name == full) for name in self.names} for full in self.names]

        def is_certain(each: Constraint) -> bool:
            parts = list(conjuncts(inequalities(each.condition)))
            excesses = [
                substitute(p.excess, at).value for p in parts if isinstance(p, Comparison) for at in corners
            ]
            return _is_linear(each) and all(x is not None and x <= 0 for x in excesses)

        parts = (Constraint(part, each.label) for each in constraints for part in conjuncts(each.condition))
        return [each for each in parts if not is_certain(each)]


def _is_linear(constraint: Constraint) -> bool:
    condition = constraint.condition
    return isinstance(condition, Comparison) and all(
        len(atoms) == 1 and atoms[0].name for atoms in expand([condition.excess])[0] if atoms
    )
