"""Running a sweep: each case is read here, planned by a worker, and saved as it ends."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from epiplan.answers.answer import Answer
from epiplan.api.policies import Policy, required_policy
from epiplan.api.scenarios import File, Source, files_among, load
from epiplan.engines.choice import ENGINES
from epiplan.engines.run import Settings, usable_cores
from epiplan.hybrid.problem import Problem
from epiplan.policies.readings import watched
from epiplan.policies.rules import read_rules
from epiplan.policies.simulation.simulator import objections
from epiplan.scenario.history import problem_to_plan
from epiplan.scenario.scenario import Scenario
from epiplan.sweeps.bounds import with_bounds
from epiplan.sweeps.cases import Case, Grid, Rows, all_cases
from epiplan.sweeps.cluster import Cluster
from epiplan.sweeps.jobs import Job, Pool
from epiplan.sweeps.journal import Journal, Row, fingerprint, release
from epiplan.sweeps.policies import PolicyCase
from epiplan.sweeps.processes import Processes
from epiplan.sweeps.tables import answered, as_columns, failed
from epiplan.system.errors import InputError, located, suggestion
from epiplan.system.files import check_outputs

Watcher = Callable[[int, int], None]
PolicyChoice = bool | Policy | File | Mapping[str, Any]
MAX_WORKERS = 256


def sweep(
    scenario: Source,
    grid: Grid | None = None,
    *,
    cases: Rows | None = None,
    time_limit: float = 60.0,
    gap: float = 1e-4,
    engine: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    journal: File | None = None,
    progress: Watcher | None = None,
    policy: PolicyChoice = False,
) -> dict[str, list[Any]]:
    """Plan a scenario under many changes. Returns columns with a row per case, ready for `pandas.DataFrame`.

    `grid` gives values by key, as in `{"parameters.beta": [0.4, 0.5]}`. `cases` lists changes, or names a
    table of them; with both, every case meets the whole grid. `time_limit` is for each case, and one that
    fails gets the status `error`. Results are added to the file `journal` as they come, and taken from it
    where nothing that they rest on has changed. `progress` gets the number of cases done, and of all.

    With `policy=True` each case gets its best alert rule, and with a rule that one is judged in each.
    """
    base, listed = load(scenario), all_cases(grid, cases)
    base.require_plannable()
    if engine not in ("auto", *ENGINES):
        raise InputError(f'no engine "{engine}". {suggestion(engine, ("auto", *ENGINES))}', "engine")
    rules = _rules(base, policy)
    if policy is not False and engine != "auto":
        raise InputError("finds calendars, and alert rules have their own search. Leave it out.", "engine")
    count, threads = _shares(workers, scheduler, len(listed))
    settings = Settings(time_limit, gap, engine, threads)
    check_outputs(files_among(journal), [*base.files, *files_among(cases, policy)])
    with closing(Processes(count) if scheduler is None else Cluster(scheduler)) as pool:
        saved = Journal(None if journal is None else Path(journal))
        rows = _Sweep(base, settings, pool, saved, progress, rules).run(listed)
    return as_columns(listed, rows, policy is not False)


def _rules(base: Scenario, policy: PolicyChoice) -> Any:
    """False for calendars, None to search for rules, or else those to judge."""
    if policy is False:
        return False
    objections(base)
    readings = watched(base)
    if policy is True:
        return None
    with located(file="".join(map(str, files_among(policy)))):
        return [each.entry() for each in read_rules(required_policy(policy)["rules"], base, readings)]


def _shares(workers: int | None, scheduler: str | None, cases: int) -> tuple[int, int]:
    """How many processes to start, and the threads of each. On a cluster, a job has one thread."""
    if scheduler is not None and workers is not None:
        raise InputError("counts local processes, and a cluster has its own. Leave it out.", "workers")
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"{workers} is out of range. Give from 1 to {MAX_WORKERS}.", "workers")
    count = min(workers or usable_cores(), cases)
    return count, max(usable_cores() // count, 1) if scheduler is None else 1


class _Sweep:
    """Scenarios are built only as workers become free, because one with many draws is large."""

    def __init__(
        self,
        base: Scenario,
        settings: Settings,
        pool: Pool,
        journal: Journal,
        progress: Watcher | None,
        rules: Any,
    ) -> None:
        self.rules = rules
        self.base, self.settings, self.pool, self.journal, self.progress = (
            base,
            settings,
            pool,
            journal,
            progress,
        )
        self.rows: dict[int, Row] = {}
        self.waiting: dict[str, tuple[list[int], Scenario, Problem]] = {}
        self.count = self.unreadable = 0

    def run(self, cases: Sequence[Case]) -> list[Row]:
        self.count = len(cases)
        self._settle([], {})
        for index, case in enumerate(cases):
            self._begin(index, case)
            self._collect(wait=False)
            while len(self.waiting) >= self.pool.room:
                self._collect(wait=True)
        while self.waiting:
            self._collect(wait=True)
        return [self.rows[index] for index in range(self.count)]

    def _begin(self, index: int, case: Case) -> None:
        try:
            scenario = self.base.changed(with_bounds(case, self.base))
            problem = problem_to_plan(scenario)
            policy = None if self.rules is False else PolicyCase(scenario, self.rules)
            name = fingerprint(
                scenario, self.settings, *([self.rules, scenario.draws.fresh] if policy else [])
            )
        except InputError as error:
            self.unreadable += 1
            if self.unreadable == self.count:  # The fault lies with the sweep, such as a misspelt key.
                raise
            own = error.file == self.base.file
            self._settle([index], failed(str(InputError(error.message, error.place) if own else error)))
            return
        if name in self.journal.rows:
            self._settle([index], self.journal.rows[name])
        elif name in self.waiting:
            self.waiting[name][0].append(index)
        else:
            self.waiting[name] = [index], scenario, problem
            job = Job(problem, scenario.variants, scenario.may_fail, self.settings, release(), policy)
            self.pool.submit(name, job)

    def _collect(self, wait: bool) -> None:
        ended = []
        for name, reply in self.pool.finished(wait):
            indices, scenario, problem = self.waiting.pop(name)
            if isinstance(reply, str):
                row = failed(reply)  # Not saved, so that the next run tries again.
            else:
                known = self.base.warnings
                row = (
                    reply
                    if isinstance(reply, dict)
                    else answered(Answer(scenario, problem, reply, self.settings), known)
                )
                self.journal.record(name, row)
            ended.append((indices, row))
        for indices, row in ended:
            self._settle(indices, row)

    def _settle(self, indices: Sequence[int], row: Row) -> None:
        self.rows |= dict.fromkeys(indices, row)
        if self.progress is not None:
            self.progress(len(self.rows), self.count)
