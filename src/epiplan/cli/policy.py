"""`epiplan policy` and `epiplan stage`."""

from pathlib import Path
from typing import Annotated

import typer

from epiplan.cli import table_options as flags
from epiplan.cli.plan import (
    AsJson,
    Csv,
    FitFile,
    Outputs,
    Plot,
    Report,
    ScenarioFile,
    Threads,
    TimeLimit,
    opened,
    warn,
)
from epiplan.cli.progress import live_progress
from epiplan.data import ReadOptions
from epiplan.system.errors import InputError


def policy(
    scenario: ScenarioFile,
    as_json: AsJson = False,
    out: Annotated[Path | None, typer.Option(help="Save the rule.", metavar="POLICY.json")] = None,
    csv: Csv = None,
    plot: Plot = None,
    report: Report = None,
    fit: FitFile = None,
    time_limit: TimeLimit = 60.0,
    threads: Threads = None,
) -> None:
    """Find a cheap alert rule that holds in the share of draws asked. Ctrl-C returns the best one so far."""
    import epiplan

    loaded, outputs = opened(scenario, fit), Outputs(out, csv, plot, report)
    outputs.check(loaded)
    known = len(loaded.warnings)
    with live_progress() as progress:
        found = epiplan.policy(loaded, time_limit=time_limit, threads=threads, progress=progress)
    warn(loaded.warnings[known:])
    outputs.deliver(found, as_json)
    raise typer.Exit(0 if found.status == "feasible" else 3)


def stage(
    scenario: ScenarioFile,
    rule: Annotated[Path, typer.Argument(help="A saved or hand-written alert rule.", metavar="POLICY")],
    table: Annotated[Path, typer.Argument(help="The latest counts, by date.", metavar="TABLE")],
    level: Annotated[str | None, typer.Option(help="The level now in force.", metavar="NAME")] = None,
    since: Annotated[str | None, typer.Option(help="When that level began.", metavar="DATE")] = None,
    on: Annotated[
        str | None, typer.Option(help="The day to decide.  [default: today]", metavar="DATE")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(help="The column of a reading. May be repeated.", metavar="READING=COLUMN"),
    ] = None,
    date_column: flags.DateColumn = None,
    where: flags.Where = None,
    exclude: flags.Exclude = None,
    sum_rows: flags.SumRows = False,
    count: flags.CountRows = False,
    as_json: AsJson = False,
    encoding: flags.Encoding = None,
    separator: flags.Separator = None,
    decimal: flags.DecimalMark = None,
    date_order: flags.DateOrder = None,
    weeks: flags.Weeks = None,
    dated_by: flags.DatedBy = None,
    sheet: flags.Sheet = None,
    member: flags.Member = None,
    header_row: flags.HeaderRow = None,
) -> None:
    """Say which stage an alert rule calls for today, and how near the next threshold is."""
    from epiplan.answers.alerts.today import CountsTable
    from epiplan.api.stages import called
    from epiplan.report.alerts.today import call_document, call_text
    from epiplan.report.document import dumps

    columns = {name: title for name, _, title in (each.partition("=") for each in column or [])}
    if not all(columns.values()):
        raise InputError("needs READING=COLUMN, as in admitted=new_cases.", "--column")
    options = ReadOptions(
        encoding, separator, decimal, date_order, weeks, sheet, header_row, member, dated_by
    )
    choice = flags.choice_of(date_column, where, exclude, sum_rows, count)
    loaded = opened(scenario)
    call = called(loaded, rule, CountsTable(table, columns, choice, options), level, since, on)
    warn(call.warnings)
    print(dumps(call_document(call)) if as_json else call_text(call, loaded))
