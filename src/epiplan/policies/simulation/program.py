"""A scenario under an alert rule, as one program for the kernel. Limits are looked at after every step."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise

from epiplan.engines.discrete.legs import Leg
from epiplan.formulas.expression import ONE, ZERO, Expr, apply, exact, symbol, total
from epiplan.hybrid.problem import DURATION, TIME, previous
from epiplan.policies.rules import Clause, reading_symbol
from epiplan.policies.simulation.dynamics import STEP, Dynamics, error_name
from epiplan.policies.simulation.moves import STUCK, wishes
from epiplan.policies.simulation.tape import Assembler
from epiplan.scenario.model.options import action

COST, OBJECTIVE, STAGE = "@cost", "@objective", "@stage"
_LOWEST = -1e300
_CURVE_POINTS = 200


def excess_name(index: int) -> str:
    return f"@excess{index}"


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
        self.tape = Assembler([TIME, STEP, DURATION])
        self.moments: list[float] = []
        self._days = {day: i for i, day in enumerate(dynamics.layout.days)}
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
        self._watch = tape.block({name: apply("max", symbol(name), x) for name, x in highest.items()}, ready)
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

    def _load_varying(self, day: Fraction) -> None:
        layout = self.dynamics.layout
        for i, name in enumerate(layout.varying):
            self.tape.load(name, "drawn", len(layout.fixed) + self._days[day] * len(layout.varying) + i)

    def _decide(self, step: int) -> None:
        tape, dynamics = self.tape, self.dynamics
        tape.fill(TIME, dynamics.times[step])
        tape.fill(DURATION, dynamics.times[step + 1] - dynamics.times[step])
        self._load_varying(dynamics.times[step])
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
        if leg.start in self._days and leg.start != dynamics.times[step]:
            self._load_varying(leg.start)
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
        tape.fill(STEP, length)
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
