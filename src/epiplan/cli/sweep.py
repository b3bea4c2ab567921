"""`epiplan sweep`: plan a scenario under many changes."""

from pathlib import Path
from typing import Annotated

import typer

from epiplan.cli.plan import AsJson, Engine, FitFile, Gap, Plot, ScenarioFile, opened

EachTimeLimit = Annotated[float, typer.Option(help="Seconds to search for, in each case.", metavar="S")]
Workers = Annotated[int | None, typer.Option(help="Local processes.  [default: one a core]", metavar="N")]
Scheduler = Annotated[str | None, typer.Option(help="Use this Dask cluster.", metavar="ADDRESS")]
FindRules = Annotated[
    bool, typer.Option("--policy", help="Find an alert rule for each case, not a calendar.")
]
GivenRule = Annotated[
    Path | None, typer.Option(help="Judge this alert rule in each case.", metavar="POLICY.json")
]


def sweep(
    scenario: ScenarioFile,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            help="A key, and values as 1,2,3 or FIRST:LAST:STEP. Repeat for a grid.", metavar="KEY=VALUES"
        ),
    ] = None,
    cases: Annotated[
        Path | None, typer.Option(help="A table with a column per key and a row per case.", metavar="TABLE")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Where to save the table.  [default: SCENARIO-sweep.csv]", metavar="T.csv"),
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
    """Plan a grid or a table of changes. If it is stopped, the same command goes on where it left off.

    For example: epiplan sweep city.toml --vary "parameters.beta=0.4,0.5" --vary "initial.I=100:300:50"
    """
    from epiplan import sweeps
    from epiplan.cli.sweep_outputs import SweepOutputs
    from epiplan.sweeps.cases import all_cases, parsed_grid
    from epiplan.sweeps.pictures import layout, picture

    loaded, listed = opened(scenario, fit), all_cases(parsed_grid(vary or ()), cases)
    outputs = SweepOutputs(out or Path(f"{scenario.stem}-sweep.csv"), plot, as_json)
    # A case may name a table of its own, which must not be written over either.
    named = {value for case in listed for value in case.values() if isinstance(value, str)}
    tables = [loaded.folder.place(name) for name in named if "." in name and name.isprintable()]
    outputs.check([*loaded.files, *filter(None, [cases, rule]), *tables])
    if plot:
        layout(
            {key: [case.get(key) for case in listed] for key in dict.fromkeys(k for c in listed for k in c)}
        )
    with outputs.progress() as progress:
        table = sweeps.sweep(
            loaded,
            cases=listed,
            time_limit=time_limit,
            gap=gap,
            engine=engine,
            workers=workers,
            scheduler=scheduler,
            journal=outputs.journal,
            progress=progress,
            policy=rule or policy,
        )
    raise typer.Exit(outputs.hand_over(table, loaded, lambda kind: picture(table, loaded, kind)))
