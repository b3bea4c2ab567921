"""Finding an alert rule for a scenario, and judging one that is given."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epiplan.answers.alerts import rivals
from epiplan.answers.alerts.outlook import Outlook, outlook
from epiplan.answers.alerts.record import DrawProof, Record, proofs, recorded
from epiplan.engines.choice import INTERRUPTED
from epiplan.engines.run import Run, Settings, Stop
from epiplan.formulas.program import Array
from epiplan.hybrid.outcome import Progress, Status
from epiplan.hybrid.problem import Problem
from epiplan.policies.confidence import fewest_draws, share_to_aim_at
from epiplan.policies.readings import Watched, watched
from epiplan.policies.rules import Clause, read_rules
from epiplan.policies.search.contest import Contest
from epiplan.policies.search.trials import Trials, Tuned
from epiplan.policies.simulation.sampling import Basis
from epiplan.policies.simulation.simulator import RuleSimulator, objections
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import SolverError

ENGINE = "policy"
_WORK_PER_SECOND = 1.6e9
"""Instructions that the search may spend for each second of its time limit. One core does four times that."""
_MOST_EFFORT, _USUAL_DRAWS, _EXACT_EFFORT = 2.4e6, 200, 4e5  # In simulated draws.
_FRESH_WORK, _MARGIN_WORK, _FULL_SECONDS = 6e9, 1e9, 15.0  # A shorter time limit gets its share of these.
_FEWEST_DRAWS, _MOST_DRAWS, _CHOICE_DRAWS, _HURRIED_DRAWS = 1000, 40_000, 8192, 2048
_LEAST_WORK = 15_000  # For a tiny model, sorting the outcomes of a draw takes longer than following it.
_MOST_NUMBERS = 12_000_000  # In one table of draws, or of results.
_SEARCH_SHARE = 0.7  # Of the time limit, after which the search is cut short.
_OVERTIME_SHARE, _OVERTIME_SECONDS = 0.04, 0.5
_NO_LIMIT = 1e9


@dataclass(frozen=True, eq=False)
class PolicyAnswer:
    """With no `settings`, the rule was given. `rows` is how many sets of parameters it was chosen on."""

    scenario: Scenario
    problem: Problem
    settings: Settings | None
    readings: Sequence[Watched]
    basis: Basis
    rows: int
    record: Record
    proofs: tuple[DrawProof, ...]
    outlook: Outlook | None
    seconds: float
    stopped: str | None = None
    simple: Record | None = None
    calendar: rivals.CalendarRival | None = None
    foresight: rivals.Foresight | None = None
    compared: bool = False
    """Whether those two have been tried for."""

    @property
    def status(self) -> Status:
        """No rule is ever called optimal, and no search shows that there is none."""
        return "feasible" if self.record.verdict == "holds" else "unknown"


@contextmanager
def simulating(scenario: Scenario, problem: Problem, run: Run) -> Iterator[RuleSimulator]:
    with ThreadPoolExecutor(run.settings.threads) as pool:
        simulator = RuleSimulator(scenario, problem, pool)
        try:
            simulator.choose_steps(_lenient(run))
        except Stop as reason:
            raise SolverError(f"no rule was tried, since {reason}. Give it more time.") from None
        yield simulator


def _count(simulator: RuleSimulator, work: float, fine: bool) -> int:
    wanted = min(max(work / simulator.program((), fine=fine).work, _FEWEST_DRAWS), _MOST_DRAWS)
    room = _MOST_NUMBERS / max(simulator.sampler.size, len(simulator.times))
    return int(float(f"{min(wanted, room):.1g}"))


def _part(settings: Settings) -> float:
    return min(settings.time_limit / _FULL_SECONDS, 1.0)


def _fresh_count(simulator: RuleSimulator, part: float) -> int:
    sampler = simulator.sampler
    if sampler.basis in ("held_out", "exact"):
        return len(sampler.runs("fresh"))
    least = min(3 * fewest_draws(sampler.share), _count(simulator, math.inf, fine=True))
    return max(_count(simulator, part * _FRESH_WORK, fine=True), least)


def _lenient(run: Run) -> Callable[[], None]:
    """A check that lets the judgement of a rule run a little past the time limit."""

    def check() -> None:
        if run.remaining + _OVERTIME_SHARE * run.settings.time_limit + _OVERTIME_SECONDS <= 0:
            run.check()

    return check


def _judged(
    simulator: RuleSimulator, clauses: tuple[Clause, ...], fresh: Array, run: Run, pictured: bool
) -> PolicyAnswer:
    sampler, check = simulator.sampler, _lenient(run)
    verified = proofs(simulator, clauses, check) if sampler.basis == "exact" else None
    record = recorded(simulator, clauses, fresh, check, verified or ())
    return PolicyAnswer(
        simulator.scenario,
        simulator.problem,
        None,
        simulator.readings,
        sampler.basis,
        sampler.distinct,
        record,
        proofs(simulator, clauses, check) if verified is None else verified,
        outlook(simulator, clauses, fresh) if pictured else None,
        run.seconds,
    )


def checked_policy(
    scenario: Scenario, problem: Problem, rules: Any, settings: Settings | None = None
) -> PolicyAnswer:
    """Judge the `rules` of a policy, on the fresh draws that a search with these `settings` would use."""
    objections(scenario)
    clauses = read_rules(rules, scenario, watched(scenario))
    settings = settings or Settings()
    run = Run(problem, replace(settings, time_limit=_NO_LIMIT, cancel=None))
    with simulating(scenario, problem, run) as simulator:
        fresh = simulator.sampler.table("fresh", _fresh_count(simulator, _part(settings)))
        return _judged(simulator, clauses, fresh, run, pictured=True)


def _contest(simulator: RuleSimulator, run: Run, part: float) -> Contest:
    sampler, settings = simulator.sampler, run.settings
    choice = sampler.table("choice", min(_CHOICE_DRAWS, _count(simulator, math.inf, fine=False)))
    margin = sampler.table("margin", _count(simulator, part * _MARGIN_WORK, fine=False))
    exact, share = sampler.basis == "exact", sampler.share
    if not exact:
        share = share_to_aim_at(share, _fresh_count(simulator, part), margin.shape[1])
    # More planning draws ask for a more careful search.
    most = (
        _EXACT_EFFORT * math.sqrt(sampler.distinct)
        if exact
        else _MOST_EFFORT * max(sampler.distinct / _USUAL_DRAWS, 1)
    )
    work = max(simulator.program((), fine=False).work, _LEAST_WORK)
    effort = min(_WORK_PER_SECOND * settings.time_limit / work, most)

    def check() -> None:
        run.check()
        if run.remaining < (1 - _SEARCH_SHARE) * settings.time_limit:
            raise Stop(f"the time limit of {settings.time_limit:g} s left no room for more")

    def report(rule: Tuned) -> None:
        if settings.progress is not None:
            settings.progress(
                Progress(ENGINE, run.seconds, rule.objective if rule.excess <= 0 else None, None)
            )

    generator = np.random.default_rng(sampler.seed)
    return Contest(Trials(simulator, choice, margin, share, exact, generator, check), effort, report)


def found_policy(
    scenario: Scenario,
    problem: Problem,
    settings: Settings,
    thorough: bool = True,
    early: Callable[[PolicyAnswer], None] = lambda _: None,
) -> PolicyAnswer:
    """The best rule found. Ctrl-C ends the search, not the program. Only if `thorough` is it compared.

    `early` gets the rule as soon as it is judged, before the comparisons.
    """
    run, stopped = Run(problem, settings), None
    part = _part(settings)
    with simulating(scenario, problem, run) as simulator:
        contest = _contest(simulator, run, part)
        try:
            contest.run()
        except (Stop, KeyboardInterrupt) as reason:
            stopped = str(reason) if isinstance(reason, Stop) else INTERRUPTED
            with suppress(Stop):
                contest.hurry(_HURRIED_DRAWS, _lenient(run))
        best = contest.best.clauses if contest.best else ()
        fresh = simulator.sampler.table("fresh", _fresh_count(simulator, part))
        answer = replace(_judged(simulator, best, fresh, run, thorough), settings=settings, stopped=stopped)
        early(answer)
        with suppress(Stop, KeyboardInterrupt):
            if contest.simple is not None and contest.simple.clauses == best:
                answer = replace(answer, simple=answer.record)
            elif contest.simple is not None:
                answer = replace(answer, simple=recorded(simulator, contest.simple.clauses, fresh, run.check))
            if thorough and stopped != INTERRUPTED:
                answer = replace(answer, calendar=rivals.calendar(simulator, fresh, run))
                answer = replace(answer, foresight=rivals.foresight(simulator, fresh, answer.record, run))
    return replace(answer, seconds=run.seconds, compared=thorough)
