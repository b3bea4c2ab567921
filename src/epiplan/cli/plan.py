"""`epiplan plan` and `epiplan check`."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epiplan.cli.progress import live_progress

if TYPE_CHECKING:
    from epiplan import Policy, Result, Scenario

ScenarioFile = Annotated[Path, typer.Argument(help="A scenario file (TOML).", metavar="SCENARIO")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
TimeLimit = Annotated[float, typer.Option(help="Seconds to search for.", metavar="S")]
Gap = Annotated[float, typer.Option(help="Stop within this share of the optimum.", metavar="SHARE")]
Engine = Annotated[
    str, typer.Option(help="auto, lattice, search, scip, collocation or local.", metavar="NAME")
]
Out = Annotated[Path | None, typer.Option(help="Save the result.", metavar="PLAN.json")]
Csv = Annotated[Path | None, typer.Option(help="Save the daily trajectory: CSV or xlsx.", metavar="T.csv")]
Plot = Annotated[Path | None, typer.Option(help="Save a picture: PNG, SVG or PDF.", metavar="P.png")]
Report = Annotated[Path | None, typer.Option(help="Save a report to read or print.", metavar="R.html")]
FitFile = Annotated[Path | None, typer.Option("--fit", help="Start from a saved fit.", metavar="FIT.json")]
Threads = Annotated[int | None, typer.Option(help="Cores to use.  [default: all]", metavar="N")]
Until = Annotated[
    str | None, typer.Option(help="The date or day up to which the plan is history.", metavar="DATE")
]


def plan(
    scenario: ScenarioFile,
    as_json: AsJson = False,
    out: Out = None,
    csv: Csv = None,
    plot: Plot = None,
    report: Report = None,
    fit: FitFile = None,
    time_limit: TimeLimit = 60.0,
    gap: Gap = 1e-4,
    engine: Engine = "auto",
    keep: Annotated[Path | None, typer.Option(help="Keep this plan's decisions.", metavar="PLAN")] = None,
    until: Until = None,
    what_if: Annotated[
        bool, typer.Option("--what-if", help="Plan anew the days that the fit has seen.")
    ] = False,
    threads: Threads = None,
    memory: Annotated[float, typer.Option(help="The search's memory budget.", metavar="MB")] = 1500.0,
) -> None:
    """Find the cheapest schedule that meets the limits. Ctrl-C returns the best one so far."""
    import epiplan

    loaded, outputs = opened(scenario, fit), Outputs(out, csv, plot, report)
    outputs.check(loaded, keep)
    known = len(loaded.warnings)
    with live_progress() as progress:
        result = epiplan.plan(
            loaded,
            time_limit=time_limit,
            gap=gap,
            engine=engine,
            keep=keep,
            until=until,
            threads=threads,
            memory_mb=memory,
            progress=progress,
            what_if=what_if,
        )
    warn(loaded.warnings[known:])
    outputs.deliver(result, as_json)
    raise typer.Exit({"infeasible": 1, "unknown": 3}.get(result.status, 0))


def check(
    scenario: ScenarioFile,
    schedule: Annotated[
        Path, typer.Argument(help="A saved result or alert rule, or a table of periods.", metavar="PLAN")
    ],
    as_json: AsJson = False,
    out: Out = None,
    csv: Csv = None,
    plot: Plot = None,
    report: Report = None,
    fit: FitFile = None,
    until: Until = None,
) -> None:
    """Verify any plan, or judge any alert rule, and give its cost and trajectory."""
    import epiplan

    loaded, outputs = opened(scenario, fit), Outputs(out, csv, plot, report)
    outputs.check(loaded, schedule)
    known = len(loaded.warnings)
    result = epiplan.check(loaded, schedule, until=until)
    warn(loaded.warnings[known:])
    outputs.deliver(result, as_json)
    undecided = isinstance(result, epiplan.Policy) and result.verdict == "undecided"
    raise typer.Exit(0 if result.status == "feasible" else 3 if undecided else 1)


def opened(path: Path, fit: Path | None = None) -> "Scenario":
    import epiplan

    scenario = epiplan.load(path, fit=fit)
    warn(scenario.warnings)
    return scenario


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


@dataclass(frozen=True)
class Outputs:
    out: Path | None
    csv: Path | None
    plot: Path | None
    report: Path | None

    def check(self, scenario: "Scenario", *inputs: Path | None) -> None:
        from epiplan.system.files import check_outputs, check_report_name, picture_format

        check_outputs(filter(None, vars(self).values()), [*scenario.files, *filter(None, inputs)])
        if self.plot:
            picture_format(self.plot)
        if self.report:
            check_report_name(self.report)

    def deliver(self, result: "Result | Policy", as_json: bool) -> None:
        """Print first, so that the answer is not lost if a file cannot be written."""
        from epiplan.report.document import dumps
        from epiplan.system.files import write_each

        print(dumps(result.to_dict()) if as_json else result, flush=True)
        savers = (result.save, result.save_csv, result.save_plot, result.save_report)
        write_each(zip(vars(self).values(), savers, strict=True))
