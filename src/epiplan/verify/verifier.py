"""The verdict on a plan. Accuracy is raised until every constraint is decided."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

from flint import arb

from epiplan.formulas.conditions import Comparison, Condition, Constraint, Junction
from epiplan.formulas.expression import ZERO, Expr, number, substitute, symbol
from epiplan.formulas.program import Program, evaluate
from epiplan.hybrid.outcome import Extreme, Verification, Violation
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import DURATION, TIME, Problem, Variable
from epiplan.verify.balls import BALLS, Ball, above, ball, below, magnitudes, precision
from epiplan.verify.closed_form import solved
from epiplan.verify.conservation import implied_uppers
from epiplan.verify.extremes import first_breach, worst_moment
from epiplan.verify.flow import NoEnclosure, Piece, Precision
from epiplan.verify.margins import Margin, Reading
from epiplan.verify.positivity import never_negative
from epiplan.verify.rules import schedule_violations
from epiplan.verify.trajectory import enclose, within_step

PRECISIONS = (Precision(18, 1e-11, 64), Precision(24, 1e-20, 128), Precision(40, 1e-36, 192))
_OBJECTIVE_ACCURACY = 1e-7
_SOLVABLE = "the equations have a solution, with no rate that is undefined or grows without end"
_VALUED = "the objective has a value, with no division by zero or logarithm of zero"
_NOISE = 1e-6


def verify(problem: Problem, plan: Plan, interrupt: Callable[[], None] = lambda: None) -> Verification:
    """Decide whether a plan of at least one step meets all of a problem's constraints.

    `interrupt` is called often, and may raise to abandon the work.
    """
    broken = list(schedule_violations(problem, plan))
    problem = replace(problem, instantaneous=(*problem.instantaneous, *_before_jumps(problem)))
    if closed := solved(problem, plan):
        with precision(PRECISIONS[1].bits, PRECISIONS[0].order):
            audit = _Audit(*closed, PRECISIONS[0], interrupt)
        if not audit.doubts:
            return audit.verdict(broken, None)
    reason = ""
    for level in PRECISIONS:
        with precision(level.bits, level.order + 2):
            try:
                audit = _Audit(problem, plan, level, interrupt)
            except NoEnclosure as failure:
                reason = str(failure)
                if not failure.blurred and level is not PRECISIONS[0]:
                    break
                continue
        if not audit.doubts or audit.violations:
            return audit.verdict(broken, None)
        reason = f"{audit.doubts[0]} is too close to call"
    with precision(PRECISIONS[0].bits, PRECISIONS[0].order):
        try:
            return _Audit(problem, plan, None, interrupt).verdict(broken, reason)
        except NoEnclosure as failure:
            broken.append(Violation(_SOLVABLE, failure.time, math.inf, failure.time))
            return Verification("violated", problem.tolerance, math.nan, math.nan, tuple(broken), (), reason)


def _before_jumps(problem: Problem) -> list[Constraint]:
    """A formula may move a state at once, so temporal constraints hold for its value before each step too."""
    jumping = {
        name for name, x in problem.transitions.items() if substitute(x, {DURATION: ZERO}) is not symbol(name)
    }
    return [
        each.substitute(problem.opening) for each in problem.temporal if not jumping.isdisjoint(each.names)
    ]


class _Audit:
    """Every constraint held against one trajectory. On the `last` try, a doubtful obstacle counts as hit."""

    def __init__(
        self, problem: Problem, plan: Plan, level: Precision | None, interrupt: Callable[[], None]
    ) -> None:
        trajectory = enclose(problem, plan, level, interrupt)
        self.problem, self.last, self.interrupt = problem, level in (None, PRECISIONS[-1]), interrupt
        self.violations: list[Violation] = []
        self.extremes: list[Extreme] = []
        self.doubts: list[str] = []
        self.peak_times: list[float] = []
        self.moving = within_step(problem)
        past = problem.kept_until
        self.pieces = [piece for piece in trajectory.pieces if piece.start >= past] or trajectory.pieces[-1:]
        starts = trajectory.starts[len(problem.kept) :]
        for constraint in problem.instantaneous:
            self._at_points(constraint, starts)
        for constraint in problem.temporal:
            self._throughout(constraint, self.pieces, problem.tolerance_floor, report=True)
        for goal in problem.goals:
            self.extremes.append(_extreme(goal.label, *self._at_points(goal, [trajectory.end])))
        capped, floored = implied_uppers(problem), never_negative(problem, plan)
        largest = float(magnitudes(trajectory.pieces[0].ranges).max(initial=0.0))
        # Only an enclosure shows the solution to be unique, so an estimate is held to zero within its noise.
        floor = -math.inf if level else -_NOISE * largest
        for state in problem.states:
            lower = floor if state.name in floored else state.bounds[0]
            upper = math.inf if state.name in capped else state.bounds[1]
            self._domain(state, lower, upper, [*starts, trajectory.end], largest)
        program = Program([problem.reward])
        reward = sum((program.bind(BALLS, seen)(())[0] for seen in trajectory.starts), arb(0))
        if problem.min_reward is not None:
            budget = Constraint(Comparison(symbol("@total"), ">=", number(problem.min_reward)), "the budget")
            self._at_points(budget, [{"@total": reward, TIME: ball(plan.end)}])
        self.reward = self._value(reward)
        self.objective = self._objective(trajectory.end, reward)

    def verdict(self, broken: Iterable[Violation], reason: str | None) -> Verification:
        violations = tuple(sorted([*broken, *self.violations], key=lambda each: each.since))
        verdict: Literal["proved", "checked", "violated"]
        verdict = "violated" if violations else "checked" if reason else "proved"
        tolerance, extremes = self.problem.tolerance, tuple(self.extremes)
        return Verification(
            verdict,
            tolerance,
            self.reward,
            self.objective,
            violations,
            extremes,
            reason,
            peak_times=tuple(self.peak_times),
        )

    def _value(self, value: Ball) -> float:
        if not above(value.rad()) <= _OBJECTIVE_ACCURACY * abs(float(value)) + 1e-20:
            self.doubts.append("the objective")
        if self.last and not value.is_finite():
            self.violations.append(Violation(_VALUED, 0.0, math.inf, 0.0))
        return float(value)

    def _objective(self, end: Mapping[str, Ball], reward: Ball) -> float:
        objective = self.problem.objective
        if objective.kind == "reward":
            return self.reward
        if objective.kind == "peak":
            return self._value(self._peak(objective.terms))
        finals = evaluate([final for final, _ in objective.groups], end, BALLS)
        cost = -ball(objective.weight) * reward if objective.weight else arb(0)
        return max(
            self._value(sum((self._peak([term]) for term in peaks), final + cost))
            for final, (_, peaks) in zip(finals, objective.groups, strict=True)
        )

    def _peak(self, terms: Sequence[Expr]) -> Ball:
        parts = tuple(Comparison(substitute(term, self.moving), "<=", ZERO) for term in terms)
        margin = Margin(Junction("and", parts), list(self.problem.odes), 0, 0)
        found = worst_moment(margin, self.pieces, True, self.interrupt)
        self.peak_times.append(found.time)
        spread = max(found.ceiling - found.reading.least, 0.0)
        if not math.isfinite(spread):
            self.doubts.append("the peak")
        return arb(found.reading.excess, spread if math.isfinite(spread) else 0)

    def _at_points(
        self, constraint: Constraint, points: Sequence[Mapping[str, Ball]]
    ) -> tuple[float, Reading]:
        margin = Margin(constraint.condition, (), self.problem.tolerance, self.problem.tolerance_floor)
        names = sorted(constraint.names)
        distinct: dict[tuple[int, ...], Mapping[str, Ball]] = {}
        for point in points:
            distinct.setdefault(tuple(id(point[name]) for name in names), point)
        readings = [(float(point[TIME]), margin.at(point, (), point[TIME])) for point in distinct.values()]
        time, reading = max(readings, key=lambda pair: pair[1].least, default=(0.0, Reading(0, 0, 0, 0, 0)))
        if reading.least > 0:
            since = next(time for time, each in readings if each.least > 0)
            self.violations.append(Violation(constraint.label, time, reading.excess, since))
        elif any(each.most > 0 or not each.enclosed for _, each in readings):
            self.doubts.append(f'"{constraint.label}"')
        return time, reading

    def _throughout(
        self, constraint: Constraint, pieces: Sequence[Piece], floor: float, report: bool
    ) -> None:
        condition = constraint.substitute(self.moving).condition
        margin = Margin(condition, list(self.problem.odes), self.problem.tolerance, floor, watertight=True)
        found = worst_moment(margin, pieces, report and not margin.watertight, self.interrupt)
        if report:
            self.extremes.append(_extreme(constraint.label, found.time, found.reading))
        if found.reading.least > 0 or (found.ceiling > 0 and margin.watertight and self.last):
            since = first_breach(margin, pieces, found.time)
            self.violations.append(
                Violation(constraint.label, found.time, max(found.reading.excess, 0), since)
            )
        elif found.ceiling > 0:
            self.doubts.append(f'"{constraint.label}"')

    def _domain(
        self,
        state: Variable,
        lower: float,
        upper: float,
        points: Sequence[Mapping[str, Ball]],
        largest: float,
    ) -> None:
        """`lower` and `upper` are the bounds still to be checked. `largest` is the largest initial state."""
        x = symbol(state.name)
        parts: list[Condition] = []
        if lower > -math.inf:
            parts.append(Comparison(x, ">=", number(lower)))
        if upper < math.inf:
            parts.append(Comparison(x, "<=", number(upper)))
        constraint = Constraint(Junction("and", tuple(parts)), state.label)
        if parts and state.name in self.problem.odes:
            i = list(self.problem.odes).index(state.name)
            near = [
                p for p in self.pieces if not (lower <= below(p.ranges[i]) and above(p.ranges[i]) <= upper)
            ]
            # With no floor, a bound of zero would have no tolerance, so it borrows a size.
            own = max(abs(end) for end in state.bounds if math.isfinite(end))
            size = self.problem.tolerance_floor or own or largest
            if near:
                self._throughout(constraint, near, size, report=False)
        elif parts:
            self._at_points(constraint, points)
        if state.kind != "real":
            for point in points:
                value = float(point[state.name])
                whole = Comparison(x - round(value) if math.isfinite(value) else x, "==", ZERO)
                self._at_points(Constraint(whole, f"{state.name} is a whole number"), [point])


def _extreme(label: str, time: float, reading: Reading) -> Extreme:
    return Extreme(label, time, reading.left, reading.right, -reading.excess)
