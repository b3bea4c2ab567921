"""The front door for scenarios: load, plan, policy and check."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from fractions import Fraction
from pathlib import Path
from typing import Any, Protocol, overload

from epiplan.answers.alerts.policy import checked_policy, found_policy
from epiplan.answers.answer import checked, minimised, planned
from epiplan.api.policies import Policy, policy_content, warn_if_moved
from epiplan.api.result import Result
from epiplan.engines.run import Settings, usable_cores
from epiplan.fitting.saved import starting_from
from epiplan.hybrid.outcome import Progress
from epiplan.scenario import scenario as scenarios
from epiplan.scenario.file.calendar import Period
from epiplan.scenario.file.schema import moment
from epiplan.scenario.history import problem_to_check, problem_to_plan
from epiplan.scenario.periods import carried_on
from epiplan.scenario.plan_files import listed_periods, read_json, read_periods
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError, located

File = str | os.PathLike[str]
Source = Scenario | File | Mapping[str, Any]
Schedule = Result | File | Iterable[Period | Mapping[str, Any]]
When = date | float | str


class _Saves(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


def load(source: Source, *, fit: _Saves | File | None = None) -> Scenario:
    """A scenario from its file, or from a mapping with the same keys. Bad input raises `InputError`.

    With `fit`, a `Fit` or its saved file, the scenario starts from that fit's draws.
    """
    if isinstance(source, Scenario):
        scenario = source
    elif isinstance(source, Mapping):
        scenario = scenarios.build(source, "", Path())
    elif isinstance(source, str | os.PathLike):
        scenario = scenarios.load(Path(source))
    else:
        remedy = "Give a path, a mapping or a Scenario; epiplan.solve takes a Domain."
        raise InputError(f"a {type(source).__name__} is no scenario. {remedy}")
    if fit is None:
        return scenario
    if not isinstance(fit, str | os.PathLike):
        return starting_from(scenario, fit.to_dict())
    scenario.folder.used.append(Path(fit))
    with located(file=str(fit)):
        return starting_from(scenario, read_json(Path(fit)))


def plan(
    scenario: Source,
    *,
    time_limit: float = 60.0,
    gap: float = 1e-4,
    engine: str = "auto",
    keep: Schedule | None = None,
    until: When | None = None,
    threads: int | None = None,
    memory_mb: float = Settings.memory_mb,
    progress: Callable[[Progress], None] | None = None,
    what_if: bool = False,
) -> Result:
    """The best schedule that can be found and verified within `time_limit` seconds.

    With `keep`, its decisions stand up to `until`, a date or a day, and only the rest is planned.
    After a fit, the days that its data cover stand as it assumed them, unless this is a `what_if`.
    `progress` is called whenever the best plan or the bound improves.
    """
    loaded = load(scenario)
    if what_if:
        loaded.require_schedule()
        loaded = loaded.as_what_if()
    with located(file="".join(map(str, files_among(keep)))):
        kept = None if keep is None else periods_from(keep, loaded)
        problem = problem_to_plan(loaded, kept, _day(loaded, until))

    def relay(now: Progress) -> None:
        if progress is not None:
            progress(
                replace(now, objective=minimised(problem, now.objective), bound=minimised(problem, now.bound))
            )

    cores = usable_cores() if threads is None else threads
    earlier = carried_on(loaded, problem, kept) if kept else None
    settings = Settings(time_limit, gap, engine, cores, memory_mb, progress=relay, earlier=earlier)
    with located(file=loaded.file):
        return Result(planned(loaded, problem, settings), files_among(keep))


def policy(
    scenario: Source,
    *,
    time_limit: float = 60.0,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Policy:
    """The alert rule of least mean objective that is found to hold in the scenario's share of draws.

    The effort follows from `time_limit`, so the same seed and limit give the same rule on any number of
    threads, unless the machine is so slow that time runs out. `progress` is called for each better rule.
    """
    loaded = load(scenario)
    settings = Settings(time_limit, threads=usable_cores() if threads is None else threads, progress=progress)
    with located(file=loaded.file):
        return Policy(found_policy(loaded, problem_to_plan(loaded), settings))


@overload
def check(scenario: Source, schedule: Policy | Mapping[str, Any]) -> Policy: ...
@overload
def check(scenario: Source, schedule: File, *, until: When | None = None) -> Result | Policy: ...
@overload
def check(
    scenario: Source, schedule: Result | Iterable[Period | Mapping[str, Any]], *, until: When | None = None
) -> Result: ...
def check(scenario: Source, schedule: Any, *, until: When | None = None) -> Result | Policy:
    """Verify any schedule. What it did before `until` is history, and breaks nothing.

    An alert rule, which is a `Policy` or a file or mapping with `rules`, is judged on fresh draws.
    """
    loaded = load(scenario)
    with located(file="".join(map(str, files_among(schedule)))):
        if (content := policy_content(schedule)) is not None:
            if until is not None:
                raise InputError("goes with a schedule, since a rule has no past. Start from a fit.", "until")
            answer = checked_policy(loaded, problem_to_plan(loaded), content["rules"])
            warn_if_moved(loaded, content)
            return Policy(answer, files_among(schedule))
    periods = periods_from(schedule, loaded)
    with located(file="".join(map(str, files_among(schedule)))):
        return Result(
            checked(loaded, problem_to_check(loaded, periods, _day(loaded, until)), periods),
            files_among(schedule),
        )


def periods_from(schedule: Schedule, scenario: Scenario) -> Sequence[Period]:
    scenario.require_schedule()
    if isinstance(schedule, str | os.PathLike):
        return read_periods(Path(schedule), scenario)
    entries = schedule.periods if isinstance(schedule, Result) else schedule
    return listed_periods([_entry(each) for each in entries], scenario)


def _entry(period: Period | Mapping[str, Any]) -> Any:
    return {**vars(period), "measures": list(period.measures)} if isinstance(period, Period) else period


def _day(scenario: Scenario, until: When | None) -> Fraction | None:
    try:
        return None if until is None else scenario.calendar.day(moment(until))
    except ValueError as error:
        raise InputError(str(error), "until") from None


def files_among(*sources: object) -> tuple[Path, ...]:
    return tuple(Path(each) for each in sources if isinstance(each, str | os.PathLike))
