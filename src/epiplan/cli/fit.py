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
    cutoffs: Annotated[
        int, typer.Option(help="Fit every row, and backtest from this many earlier dates.", metavar="N")
    ] = 0,
    forecast: Annotated[
        Path | None, typer.Option(help="Save the forecast's quantiles, as hubs take them.", metavar="T.csv")
    ] = None,
    forecast_days: Annotated[int, typer.Option(help="How far the forecast runs.", metavar="DAYS")] = 28,
) -> None:
    """Estimate parameters and initial values from observed counts."""
    import epiplan
    from epiplan.report.document import dumps
    from epiplan.system.files import check_outputs, picture_format, write_each

    loaded = epiplan.load(scenario)
    check_outputs(filter(None, (out, plot, forecast)), [*loaded.files, *filter(None, [keep])])
    if plot:
        picture_format(plot)
    found = epiplan.fit(
        loaded,
        keep=keep,
        last_date=last_date,
        backtest_days=backtest,
        cutoffs=cutoffs,
        forecast_days=forecast_days,
    )
    warn(found.warnings if as_json else ())
    print(dumps(found.to_dict()) if as_json else found, flush=True)
    write_each([(out, found.save), (plot, found.save_plot), (forecast, found.save_forecast)])
