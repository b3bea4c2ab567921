"""A fit's forecast as a table of quantiles, in the hubverse's layout for model output."""

from epiplan.fitting.calibration import Calibration
from epiplan.fitting.forecasts.bands import LEVELS
from epiplan.report.sheets import Columns
from epiplan.system.errors import InputError

_COLUMNS = (
    *("reference_date", "target", "horizon", "location", "target_end_date"),
    *("output_type", "output_type_id", "value"),
)


def forecast_table(fit: Calibration) -> Columns:
    """The reference date is the last fitted day. The horizon counts a series' own days, weeks or months."""
    iso, rows, tasks = fit.scenario.calendar.iso, [], set()
    for i, each in enumerate(fit.forecasts):
        spec = each.series.spec
        target = spec.target or spec.quantity
        location = spec.location or ", ".join(spec.where.values()) or fit.scenario.name
        if (target, location) in tasks:
            message = (
                f'another series is also "{target}" in "{location}". Give this one a target or a location.'
            )
            raise InputError(message, f"fit.observations[{i}]", fit.scenario.file)
        tasks.add((target, location))
        for horizon, (day, values) in enumerate(
            zip(each.series.last_days.tolist(), each.quantiles.T, strict=True), 1
        ):
            task = iso(fit.last_day), target, horizon, location, iso(day), "quantile"
            rows += [(*task, level, value) for level, value in zip(LEVELS, values.tolist(), strict=True)]
    return {name: list(column) for name, column in zip(_COLUMNS, zip(*rows, strict=True), strict=True)}
