"""The front door for scenarios: load, plan and check."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, Protocol

from epiplan.answers.answer import checked, minimised, planned
from epiplan.api.result import Result
from epiplan.engines.run import Settings, usable_cores
from epiplan.fitting.assumptions import history_doubt
from epiplan.fitting.saved import starting_from
from epiplan.hybrid.outcome import Progress
from epiplan.hybrid.problem import Problem
from epiplan.scenario import scenario as scenarios
from epiplan.scenario.file.calendar import Period
from epiplan.scenario.file.schema import moment
from epiplan.scenario.periods import keeping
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
) -> Result:
    """The best schedule that can be found and verified within `time_limit` seconds.

    With `keep`, its decisions stand up to `until`, a date or a day, and only the rest is planned.
    After a fit, `until` defaults to the end of its data.
    `progress` is called whenever the best plan or the bound improves.
    """
    loaded = load(scenario)
    if keep is not None and until is None and loaded.fitted:
        until = max(float(loaded.fitted.until), 0.0)
    if (keep is None) != (until is None):
        raise InputError(
            "keep and until go together. Give the earlier plan, and the date up to which it stands."
        )
    with located(file="".join(map(str, files_among(keep)))):
        kept = None if keep is None else periods_from(keep, loaded)
        problem = _problem(loaded, kept or (), until)
    if doubt := history_doubt(loaded, kept):
        loaded.folder.warnings.append(doubt)

    def relay(now: Progress) -> None:
        if progress is not None:
            progress(
                replace(now, objective=minimised(problem, now.objective), bound=minimised(problem, now.bound))
            )

    cores = usable_cores() if threads is None else threads
    settings = Settings(time_limit, gap, engine, cores, memory_mb, progress=relay)
    with located(file=loaded.file):
        return Result(planned(loaded, problem, settings), files_among(keep))


def check(scenario: Source, schedule: Schedule, *, until: When | None = None) -> Result:
    """Verify any schedule. What it did before `until` is history, and breaks nothing."""
    loaded = load(scenario)
    periods = periods_from(schedule, loaded)
    with located(file="".join(map(str, files_among(schedule)))):
        return Result(checked(loaded, _problem(loaded, periods, until), periods), files_among(schedule))


def periods_from(schedule: Schedule, scenario: Scenario) -> Sequence[Period]:
    scenario.require_schedule()
    if isinstance(schedule, str | os.PathLike):
        return read_periods(Path(schedule), scenario)
    entries = schedule.periods if isinstance(schedule, Result) else schedule
    return listed_periods([_entry(each) for each in entries], scenario)


def _entry(period: Period | Mapping[str, Any]) -> Any:
    return {**vars(period), "measures": list(period.measures)} if isinstance(period, Period) else period


def _problem(scenario: Scenario, periods: Sequence[Period], until: When | None) -> Problem:
    scenario.require_plannable()
    if until is None:
        return scenario.problem
    try:
        day = scenario.calendar.day(moment(until))
    except ValueError as error:
        raise InputError(str(error), "until") from None
    return keeping(scenario, periods, day)


def files_among(*sources: object) -> tuple[Path, ...]:
    return tuple(Path(each) for each in sources if isinstance(each, str | os.PathLike))
