"""`epiplan policy` and `epiplan stage`."""

from pathlib import Path
from typing import Annotated

import typer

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
