"""Running alert rules on tables of draws, on several threads."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from epiplan.formulas.program import Array
from epiplan.hybrid.plan import Plan, Step
from epiplan.hybrid.problem import Grid, Problem
from epiplan.native.routines import vectors
from epiplan.policies.readings import watched
from epiplan.policies.rules import AlertStage, Clause, clause, reading_symbol
from epiplan.policies.simulation.dynamics import Dynamics
from epiplan.policies.simulation.kernel import LANES, execute
from epiplan.policies.simulation.moves import STUCK
from epiplan.policies.simulation.program import COST, OBJECTIVE, STAGE, ProgramWriter, excess_name
from epiplan.policies.simulation.sampling import Sampler
from epiplan.scenario.file.calendar import Period
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError, located

MAX_WORK = 100_000_000
"""Instructions for one draw. A thousand draws then take about half a minute."""
_CHUNK_WORK = 100_000_000  # Instructions times lanes between two looks at the clock.
_LONGEST_DAYS = 3.5
_SHORTEST_DAYS = 1e-3
_ROUGH, _FINE = 5e-3, 4e-4  # By how much an outcome may change when the integrator's step is halved.
_LEAST_CHUNKS = 4
_STIFF = (
    "the equations cannot be followed, even in steps of a minute. Look for a rate that is undefined or far "
    "too large, as when / N is missing."
)
_TRIAL_DRAWS, _TRIAL_SPELLS = 32, 6
_ROUNDING = 1e-12


def objections(scenario: Scenario) -> None:
    """Raise where no alert rule can run the scenario."""
    scenario.require_plannable()
    timing, file = scenario.problem.timing, scenario.file
    if scenario.options.controls:
        reason = "an alert rule names levels and measures, and cannot set a control."
        raise InputError(f"{reason} Write a few of its values as [[levels]].", "controls", file)
    if not isinstance(timing, Grid):
        reason = "an alert rule takes its readings at fixed intervals."
        raise InputError(f"{reason} Give one number, such as 7.", "schedule.step_days", file)
    if timing.earliest:
        reason = "an alert rule sees only its readings, so it cannot know when the goal is met."
        raise InputError(
            f"{reason} Remove it, and at_end is judged on the last day.", "schedule.finish", file
        )


@dataclass(frozen=True)
class Followed:
    """What a rule led to. The last axis is the draw, and with candidates the one before it is theirs."""

    writer: ProgramWriter
    results: Array

    def series(self, name: str) -> Array:
        return self.results[self.writer.tape.results[name]]

    @property
    def cost(self) -> Array:
        return np.asarray(self.series(COST)[0])

    @property
    def objective(self) -> Array:
        return np.asarray(np.nan_to_num(self.series(OBJECTIVE)[0], nan=np.inf, posinf=np.inf))

    @property
    def stuck(self) -> Array:
        """Where the scenario's rules came to allow nothing at all."""
        return np.asarray(self.series(STUCK)[0] > 0)

    @property
    def excesses(self) -> list[Array]:
        """For each limit and then any budget, by what share it is broken at its worst."""
        dynamics = self.writer.dynamics
        found = [self.series(excess_name(i))[0] for i in range(len(dynamics.limits))]
        if (least := dynamics.problem.min_reward) is not None:
            found.append((self.cost + float(least)) / (abs(float(least)) or 1.0) - _ROUNDING)
        return [np.nan_to_num(each, nan=np.inf, posinf=np.inf) for each in found]

    @cached_property
    def excess(self) -> Array:
        """Above 0 where the draw fails."""
        failed = np.where(self.stuck, 1.0, np.where(np.isfinite(self.objective), -1.0, np.inf))
        return np.asarray(np.maximum.reduce([failed, *self.excesses]))

    @property
    def stages(self) -> Array:
        """By step, as codes that `RuleSimulator.stage` reads."""
        return self.series(STAGE)

    def reading(self, name: str) -> Array:
        return self.series(reading_symbol(name))


class RuleSimulator:
    """A scenario, ready for rules. `problem` is the scenario's, with any kept decisions."""

    def __init__(
        self, scenario: Scenario, problem: Problem, pool: Executor, like_a_plan: bool = False
    ) -> None:
        """If `like_a_plan`, the planning draws are all that count, and nothing drifts."""
        objections(scenario)
        self.scenario, self.problem, self.pool = scenario, problem, pool
        self.readings = watched(scenario)
        self.sampler = Sampler(scenario, problem, self.readings, like_a_plan)
        self.dynamics = Dynamics(scenario, problem, self.readings, self.sampler.rows)
        self.times = self.dynamics.times
        self._longest = min(float(self.dynamics.schedule.longest_step), _LONGEST_DAYS)
        with located(file=scenario.file):
            self.dynamics.stop_at_pulses(self._longest)
        self.planning = self.sampler.table("planning", 0)
        self._steps: dict[bool, float] = {}

    def choose_steps(self, check: Callable[[], None]) -> None:
        """Halve the integrator's step until that hardly changes the outcomes of some schedules."""
        options, end = self.scenario.options, float(self.times[-1])
        strictest = max(options.levels, key=lambda each: each.cost_per_day).name
        stage = AlertStage(strictest, tuple(each.name for each in options.measures))
        spells = [clause(stage, (), f"on * sin({_TRIAL_SPELLS * math.pi / end!r} * t + 0.1) > 0", ["on"])]
        draws, longest, before = self.planning[:, :_TRIAL_DRAWS], self._longest, np.array(np.inf)
        while True not in self._steps:
            found = self._program(spells, ["on"], longest).follow(draws, np.array([[0.0, 1, -1]]), check)
            now = np.array([*found.excesses, found.objective])
            with np.errstate(all="ignore"):
                sizes = np.array([*(1 + abs(now[:-1])), abs(now[-1]) + abs(now[-1]).mean() + _ROUNDING])
                change = np.max(abs(now - before) / sizes)
            if change <= _ROUGH:
                self._steps.setdefault(False, 2 * longest)
            if change <= _FINE:
                self._steps[True] = longest
            if True not in self._steps and longest < _SHORTEST_DAYS:
                raise InputError(_STIFF, "model", self.scenario.file)
            before, longest = now, longest / 2

    def program(
        self, clauses: Sequence[Clause], tried: Sequence[str] = (), fine: bool = True, curves: bool = False
    ) -> "RuleProgram":
        """`tried` names the coefficients that the clauses leave open."""
        return self._program(clauses, tried, self._steps[fine], curves)

    def _program(
        self, clauses: Sequence[Clause], tried: Sequence[str], longest: float, curves: bool = False
    ) -> "RuleProgram":
        program = RuleProgram(ProgramWriter(self.dynamics, clauses, tried, longest, curves), self.pool)
        if program.work > MAX_WORK:
            size = (
                f"one draw takes {program.work:,} operations, over the limit of {MAX_WORK:,} for alert rules."
            )
            raise InputError(
                f"{size} Use fewer groups or days, or slower rates.", "model", self.scenario.file
            )
        return program

    def stage(self, code: float) -> AlertStage:
        options = self.scenario.options
        flags, level = divmod(int(code), len(options.levels))
        on = tuple(each.name for i, each in enumerate(options.measures) if flags >> i & 1)
        return AlertStage(options.levels[level].name, on)

    def plan(self, codes: Array) -> Plan:
        """The schedule of one draw."""
        setting = self.scenario.options.setting
        actions = {code: setting(Period(0, 0, *self.stage(code))) for code in set(codes.tolist())}
        spans = zip(pairwise(self.times), codes.tolist(), strict=True)
        return Plan(tuple(Step(end - start, actions[code]) for (start, end), code in spans))


class RuleProgram:
    def __init__(self, writer: ProgramWriter, pool: Executor) -> None:
        tape = writer.tape
        self.writer, self._pool, self.work = writer, pool, tape.work
        self._code, self._agenda = np.array(tape.code, np.int64), np.array(tape.agenda, np.int64)
        self._numbers = np.array(list(tape.numbers))

    def follow(
        self, draws: Array, candidates: Array | None = None, check: Callable[[], None] = lambda: None
    ) -> Followed:
        """Each column of `candidates` in each column of `draws`."""
        tried = np.zeros((0, 1)) if candidates is None else np.ascontiguousarray(candidates, float)
        table, tape = np.ascontiguousarray(draws), self.writer.tape
        count = tried.shape[1] * table.shape[1]
        lanes = -(-count // LANES) * LANES
        candidate, draw = np.divmod(np.arange(lanes, dtype=np.int64) % count, table.shape[1])
        routine = execute()
        results = np.empty((tape.rows, lanes))
        size = LANES * max(min(_CHUNK_WORK // self.work, lanes // _LEAST_CHUNKS) // LANES, 1)

        def work(first: int) -> None:
            check()
            routine(
                *(self._code, self._agenda, len(self._agenda), self._numbers, vectors(tape.registers, LANES)),
                *(table, table.shape[1], draw, tried, tried.shape[1], candidate),
                *(results, lanes, first, min(first + size, lanes)),
            )

        list(self._pool.map(work, range(0, lanes, size)))
        shape = (table.shape[1],) if candidates is None else (tried.shape[1], table.shape[1])
        return Followed(self.writer, results[:, :count].reshape(tape.rows, *shape))
