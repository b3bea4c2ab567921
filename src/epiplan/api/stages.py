"""The front door for using an alert rule: which stage it calls for today."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from epiplan.answers.alerts.today import CountsTable, StageCall, stage_call
from epiplan.api.policies import Policy, required_policy, warn_if_moved
from epiplan.api.scenarios import File, Source, files_among, load
from epiplan.data.dated.series import SeriesChoice
from epiplan.data.options import DEFAULTS, ReadOptions
from epiplan.policies.readings import watched
from epiplan.policies.rules import read_rules
from epiplan.report.alerts.today import call_document
from epiplan.scenario.file.schema import day_of_calendar
from epiplan.system.errors import InputError, located


def stage(
    scenario: Source,
    policy: Policy | File | Mapping[str, Any],
    table: File,
    *,
    level: str | None = None,
    since: date | str | None = None,
    on: date | str | None = None,
    columns: Mapping[str, str] | None = None,
    date_column: str | None = None,
    where: Mapping[str, object] | None = None,
    exclude: Mapping[str, object] | None = None,
    sum_rows: bool = False,
    count: bool = False,
    options: ReadOptions = DEFAULTS,
) -> dict[str, Any]:
    """The stage that a rule calls for `on` a date, by default today, from a table of daily counts.

    `level` has been in force `since` a date. `columns` gives the column of a reading, by its name.
    The other arguments say how to read the table, as for `epiplan.data.read_series`.
    """
    choice = SeriesChoice(None, date_column, where or {}, exclude or {}, sum_rows, count)
    counts = CountsTable(Path(table), columns or {}, choice, options)
    return call_document(called(scenario, policy, counts, level, since, on))


def called(
    scenario: Source,
    policy: Policy | File | Mapping[str, Any],
    counts: CountsTable,
    level: str | None,
    since: date | str | None,
    on: date | str | None,
) -> StageCall:
    loaded = load(scenario)
    loaded.require_schedule()
    readings, known = watched(loaded), len(loaded.folder.warnings)
    with located(file="".join(map(str, files_among(policy)))):
        content = required_policy(policy)
        clauses = read_rules(content["rules"], loaded, readings)
    warn_if_moved(loaded, content)
    call = stage_call(
        loaded, readings, clauses, counts, _date(on, "on") or date.today(), level, _date(since, "since")
    )
    call.warnings.extend(loaded.folder.warnings[known:])
    return call


def _date(given: date | str | None, place: str) -> date | None:
    try:
        found = None if given is None else day_of_calendar(given)
    except ValueError as error:
        raise InputError(str(error), place) from None
    if found is not None and not 1000 <= found.year <= 9000:
        raise InputError(f"the year {found.year} is out of range. Check the date.", place)
    return found
