"""`epiplan fit`."""

from pathlib import Path
from typing import Annotated

import typer

from epiplan.cli.plan import AsJson, Plot, ScenarioFile, warn


def fit(
    scenario: ScenarioFile,
    as_json: AsJson = False,
    out: Annotated[
        Path | None, typer.Option(help="Save the fit, for plan --fit.", metavar="FIT.json")
    ] = None,
    plot: Plot = None,
    keep: Annotated[Path | None, typer.Option(help="What has been in force.", metavar="PLAN")] = None,
    last_date: Annotated[str | None, typer.Option(help="Fit no rows after this.", metavar="DATE")] = None,
    backtest: Annotated[
        int, typer.Option(help="Test the forecast on this many later days.", metavar="DAYS")
    ] = 0,
) -> None:
    """Estimate parameters and initial values from observed counts."""
    import epiplan
    from epiplan.report.document import dumps
    from epiplan.system.files import check_outputs, picture_format

    loaded = epiplan.load(scenario)
    check_outputs(filter(None, (out, plot)), [*loaded.files, *filter(None, [keep])])
    if plot:
        picture_format(plot)
    found = epiplan.fit(loaded, keep=keep, last_date=last_date, backtest_days=backtest)
    warn(found.warnings if as_json else ())
    print(dumps(found.to_dict()) if as_json else found, flush=True)
    if out:
        found.save(out)
    if plot:
        found.save_plot(plot)
