"""A scenario under an alert rule, as one program for the kernel.

The integrator is the classical Runge-Kutta method of order 4, with equal steps between the moments at which
an input jumps or a reading is taken. Limits are looked at after every one of its steps.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import pairwise

from epiplan.engines.discrete.legs import Leg, LegSchedule
from epiplan.formulas.conditions import Comparison, Constraint, comparisons, worst
from epiplan.formulas.expression import ONE, ZERO, Expr, apply, exact, substitute_all, symbol, total
from epiplan.hybrid.problem import DURATION, TIME, Grid, Problem, previous
from epiplan.hybrid.pulses import sharp_moments
from epiplan.policies.readings import Watched
from epiplan.policies.rules import Clause, reading_symbol
from epiplan.policies.simulation.moves import STUCK, Permissions, wishes
from epiplan.policies.simulation.tape import Assembler, regrouped
from epiplan.scenario.model.options import action
from epiplan.scenario.recovery import as_written
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError

COST, OBJECTIVE, STAGE, _STEP = "@cost", "@objective", "@stage", "@h"
_LOWEST = -1e300
_CURVE_POINTS = 200
_greater, _lesser = partial(apply, "max"), partial(apply, "min")


def excess_name(index: int) -> str:
    return f"@excess{index}"


def error_name(reading: str) -> str:
    return f"{reading}@error"


@dataclass(frozen=True)
class DrawRows:
    """The rows of a table of draws: the `fixed` inputs, and then for each step those that are `varying`."""

    fixed: tuple[str, ...]
    varying: tuple[str, ...]


class Dynamics:
    """The parts of the program that are the same for every rule."""

    def __init__(
        self, scenario: Scenario, problem: Problem, readings: Sequence[Watched], layout: DrawRows
    ) -> None:
        assert isinstance(problem.timing, Grid)
        self.options, self.problem, self.readings, self.layout = scenario.options, problem, readings, layout
        self.times = problem.timing.times
        self.limits = problem.temporal + problem.goals
        written = as_written(problem)
        self.shown = [x for each in written.temporal + written.goals for x in comparisons(each.condition)]
        self.titles = [x.label for x in self.limits for _ in comparisons(x.condition)]
        priced = [] if self.shown else [part for part in scenario.parts if part.text != part.kind]
        self.curves = [(x.left, x.right) for x in self.shown] + [(part.quantity, ZERO) for part in priced]
        """What pictures show, each with its bound: the limited quantities, or else the priced ones."""
        self.titles += [part.text for part in priced]
        sums = {f"{x.name}@sum": x.quantity for x in readings if x.spec.average_days}
        whole = replace(problem, odes={**scenario.model.totals, **problem.odes, **sums})
        seen: list[Constraint | Expr] = [
            *self.limits,
            *problem.objective.terms,
            *(x.quantity for x in readings),
        ]
        self.odes = {name: whole.odes[name] for name in whole.feeding([*(x.names for x in seen), sums])}
        exact_readings = {x.name: x.quantity for x in readings}
        self.schedule = LegSchedule(
            replace(whole, odes={**self.odes, **{f"@{k}": v for k, v in exact_readings.items()}}),
            shifted=False,
        )
        self.looks: dict[Fraction, list[tuple[int, int, int]]] = {}
        """At each moment: for which reading, step and end of its window a value is noted."""
        for i, each in enumerate(readings):
            for step, time in enumerate(self.times[:-1]):
                for end in range(1 + bool(each.spec.average_days)):
                    moment = time - exact(each.spec.delay_days) - end * exact(each.spec.average_days)
                    self.looks.setdefault(moment, []).append((i, step, end))
        self.schedule.add_moments([moment for moment in self.looks if moment > 0])
        self.permissions = Permissions(self.options, problem, self.times)
        self.fast = frozenset([*self.odes, TIME])
        self.stepped = self._runge_kutta()

    def stop_at_pulses(self, longest: float) -> None:
        rates = substitute_all(list(self.odes.values()), self.problem.parameters)
        moments = sharp_moments(rates, float(self.problem.hold_until), longest)
        if moments is None:
            raise InputError(
                "a rate changes with time too quickly, too often, to be followed. Smooth it.", "model"
            )
        self.schedule.add_moments([Fraction(each) for each in moments])

    def _runge_kutta(self) -> dict[str, Expr]:
        h, names, rates = symbol(_STEP), list(self.odes), regrouped(list(self.odes.values()), self.fast)
        slopes = [rates]
        for share in (h / 2, h / 2, h):
            moved = {x: share * k + symbol(x) for x, k in zip(names, slopes[-1], strict=True)}
            slopes.append(substitute_all(rates, moved | {TIME: symbol(TIME) + share}))
        new = [
            h / 6 * (a + d) + (h / 3 * (b + c) + symbol(x))
            for x, a, b, c, d in zip(names, *slopes, strict=True)
        ]
        return dict(zip(names, new, strict=True)) | {TIME: symbol(TIME) + h}

    def excess(self, limit: Constraint) -> Expr:
        """By what share of its bound a limit is broken; in its own units, where the bound is 0."""

        def share(each: Comparison) -> Expr:
            size = ONE if each.right is ZERO else _greater(_greater(each.right, -each.right), 1e-100)
            return each.excess / size

        return regrouped([worst(limit.condition, share, _greater, _lesser)], self.fast)[0]


class ProgramWriter:
    """Writes the program. With `curves`, it also stores the readings, and the limits' sides at `moments`."""

    def __init__(
        self,
        dynamics: Dynamics,
        clauses: Sequence[Clause],
        tried: Sequence[str],
        longest: float,
        curves: bool,
    ) -> None:
        self.dynamics, self._longest, self._curves = dynamics, longest, curves
        self.tape = Assembler([TIME, _STEP, DURATION])
        self.moments: list[float] = []
        problem = dynamics.problem
        self._write_blocks(clauses)
        self._open(tried)
        for step in range(len(dynamics.times) - 1):
            self._decide(step)
            for leg in dynamics.schedule.legs(step):
                self._follow(leg, step)
        self.tape.run(self._close)
        for leg in dynamics.schedule.tail(step):
            self._follow(leg, step)
        cost = problem.objective.cost_weight * symbol(COST)
        self.tape.run(self.tape.block({OBJECTIVE: cost + total(map(symbol, ["@final", *self._peaks]))}))
        for name in (COST, OBJECTIVE, STUCK, *map(excess_name, range(len(dynamics.limits)))):
            self.tape.store(name)
        self.tape.finish()

    def _write_blocks(self, clauses: Sequence[Clause]) -> None:
        tape, dynamics, problem, options = (
            self.tape,
            self.dynamics,
            self.dynamics.problem,
            self.dynamics.options,
        )
        ((final, peaks),) = problem.objective.groups
        self._peaks = {f"@peak{i}": term for i, term in enumerate(peaks)}
        excesses = [(excess_name(i), dynamics.excess(each)) for i, each in enumerate(dynamics.limits)]
        highest = dict(excesses[: len(problem.temporal)]) | self._peaks
        self._highest = list(highest)
        self._enter, ready = tape.prepare([*dynamics.stepped.values(), *highest.values()], dynamics.fast)
        self._step = tape.block(dynamics.stepped, ready)
        self._watch = tape.block({name: _greater(symbol(name), x) for name, x in highest.items()}, ready)
        self._close = tape.block(dict(excesses[len(problem.temporal) :]) | {"@final": final})
        self._look = [
            tape.block({"@look": symbol(f"{x.name}@sum") if x.spec.average_days else x.quantity})
            for x in dynamics.readings
        ]
        self._read = tape.block(dict(self._readings()))
        self._move = tape.block(dynamics.permissions.granted(wishes(clauses, options)))
        before = {name: symbol(previous(name)) for name in options.resting}
        stage = total(i * symbol(action(x)) for i, x in enumerate(options.levels))
        stage += total(len(options.levels) * 2**i * symbol(action(x)) for i, x in enumerate(options.measures))
        paid = {COST: symbol(COST) - problem.reward, STAGE: stage}
        self._count = tape.block(dynamics.permissions.counted(before) | paid)
        self._sides = {
            f"@{side}{i}": x
            for i, pair in enumerate(dynamics.curves)
            for side, x in zip(("left", "right"), pair, strict=True)
        }
        self._show = tape.block(self._sides)
        # Values noted or decided for a step are kept in a ring of registers, just long enough.
        waits = [x.spec.delay_days + x.spec.average_days for x in dynamics.readings]
        waits += [float(lag.delay) for lag in problem.lags.values()]
        times = dynamics.times
        gaps = sorted(b - a for a, b in pairwise(times))
        self._ring = 3 + math.ceil(max(waits) / gaps[len(gaps) // 2]) + len(problem.kept)

    def _readings(self) -> Iterator[tuple[str, Expr]]:
        for i, each in enumerate(self.dynamics.readings):
            value = symbol(f"@end{i},0")
            if each.spec.average_days:
                value = (value - symbol(f"@end{i},1")) * (1 / exact(each.spec.average_days))
            error = error_name(each.name)
            yield (
                reading_symbol(each.name),
                value * (symbol(error) if error in self.dynamics.layout.varying else ONE),
            )

    def _open(self, tried: Sequence[str]) -> None:
        tape, dynamics, problem = self.tape, self.dynamics, self.dynamics.problem
        for row, name in enumerate(tried):
            tape.load(reading_symbol(name), "tried", row)
        for name, value in problem.parameters.items():
            if name not in dynamics.layout.fixed:
                tape.fill(name, value)
        for row, name in enumerate(dynamics.layout.fixed):
            tape.load(name, "drawn", row)
        tape.run(tape.block({name: problem.initial.get(name, ZERO) for name in dynamics.odes}))
        resting = problem.rest | {name: problem.rest[lag.action] for name, lag in problem.lags.items()}
        resting |= {name: signal.at(Fraction(0)) for name, signal in problem.signals.items()}
        for name, given in (resting | dict.fromkeys(self._highest, _LOWEST)).items():
            tape.fill(name, given)
        early = {}
        for moment in (each for each in dynamics.looks if each <= 0):
            for i, step, end in dynamics.looks[moment]:
                each = dynamics.readings[i]
                early[self._noted(i, step, end)] = each.quantity * (moment if each.spec.average_days else 1)
        tape.run(tape.block(early))
        self._note_curves(0.0)

    def _noted(self, reading: int, step: int, end: int) -> str:
        return f"@noted{reading},{step % self._ring},{end}"

    def _decide(self, step: int) -> None:
        tape, dynamics, layout = self.tape, self.dynamics, self.dynamics.layout
        tape.fill(TIME, dynamics.times[step])
        tape.fill(DURATION, dynamics.times[step + 1] - dynamics.times[step])
        for i, name in enumerate(layout.varying):
            tape.load(name, "drawn", len(layout.fixed) + step * len(layout.varying) + i)
        for i, each in enumerate(dynamics.readings):
            for end in range(1 + bool(each.spec.average_days)):
                tape.copy(f"@end{i},{end}", self._noted(i, step, end))
        tape.run(self._read)
        for name in dynamics.options.resting:
            tape.copy(previous(name), name)
        if step < len(dynamics.problem.kept):
            for name, value in dynamics.problem.kept[step].actions.items():
                tape.fill(name, value)
        else:
            for name, values in dynamics.permissions.by_step.items():
                tape.fill(name, values[step])
            tape.run(self._move)
        tape.run(self._count)
        for lag in dynamics.problem.lags.values():
            tape.copy(f"{lag.action},{step % self._ring}", lag.action)
        for name in (
            (STAGE, *(reading_symbol(x.name) for x in dynamics.readings)) if self._curves else (STAGE,)
        ):
            tape.store(name)

    def _follow(self, leg: Leg, step: int) -> None:
        tape, dynamics = self.tape, self.dynamics
        for name, (source, back) in leg.sources.items():
            if back is None:
                tape.fill(name, dynamics.problem.rest[source])
            elif name != source:
                tape.copy(name, f"{source},{(step - back) % self._ring}")
        for name, signal in dynamics.schedule.signals.items():
            tape.fill(name, signal.at(leg.start))
        count = math.ceil((leg.end - leg.start) / exact(self._longest))
        length = float(leg.end - leg.start) / count
        tape.fill(TIME, leg.start)
        tape.fill(_STEP, length)
        tape.run(self._enter)
        if leg.watched:
            tape.run(self._watch)
        block = self._step[0], (self._watch if leg.watched else self._step)[1]
        stride = math.ceil(dynamics.problem.hold_until / _CURVE_POINTS / length) if self._curves else count
        for done in range(0, count, stride):
            tape.run(block, min(stride, count - done))
            self._note_curves(float(leg.start) + length * min(done + stride, count))
        for i, later, end in dynamics.looks.get(leg.end, ()):
            tape.run(self._look[i])
            tape.copy(self._noted(i, later, end), "@look")

    def _note_curves(self, time: float) -> None:
        if self._curves:
            self.moments.append(time)
            self.tape.run(self._show)
            for name in self._sides:
                self.tape.store(name)
