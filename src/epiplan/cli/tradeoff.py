"""`epiplan tradeoff`: the least cost against one limit."""

from pathlib import Path
from typing import Annotated

import typer

from epiplan.cli.plan import AsJson, Engine, FitFile, Gap, Plot, ScenarioFile, opened
from epiplan.cli.sweep import EachTimeLimit, FindRules, GivenRule, Scheduler, Workers


def tradeoff(
    scenario: ScenarioFile,
    limit: Annotated[
        str | None,
        typer.Option(
            help="A limited quantity, max_cost or a parameter.  [default: first limit]", metavar="NAME"
        ),
    ] = None,
    values: Annotated[
        str | None,
        typer.Option(help="Bounds, as 1,2,3 or FIRST:LAST:STEP.  [default: half to double]", metavar="LIST"),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Save the table, and resume from it.", metavar="T.csv")
    ] = None,
    plot: Plot = None,
    as_json: AsJson = False,
    fit: FitFile = None,
    time_limit: EachTimeLimit = 60.0,
    gap: Gap = 1e-4,
    engine: Engine = "auto",
    workers: Workers = None,
    scheduler: Scheduler = None,
    policy: FindRules = False,
    rule: GivenRule = None,
) -> None:
    """Show what more or less capacity is worth. Each point is a verified plan, or an alert rule."""
    from epiplan import sweeps
    from epiplan.cli.sweep_outputs import SweepOutputs
    from epiplan.sweeps.cases import parsed_values
    from epiplan.sweeps.pictures import picture
    from epiplan.sweeps.tradeoffs import varied_limit

    loaded, outputs = opened(scenario, fit), SweepOutputs(out, plot, as_json)
    outputs.check([*loaded.files, *filter(None, [rule])])
    moved = varied_limit(loaded, limit)
    with outputs.progress() as progress:
        table = sweeps.tradeoff(
            loaded,
            limit,
            None if values is None else parsed_values(values, "--values"),
            time_limit=time_limit,
            gap=gap,
            engine=engine,
            workers=workers,
            scheduler=scheduler,
            journal=outputs.journal,
            progress=progress,
            policy=rule or policy,
        )
    raise typer.Exit(
        outputs.hand_over(table, loaded, lambda kind: picture(table, loaded, kind, moved.label, moved.value))
    )
