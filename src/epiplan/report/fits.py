"""A fit as a JSON document, format 1, and as plain text."""

from dataclasses import asdict

import numpy as np

from epiplan.fitting.assumptions import fixed_numbers, mean_slopes
from epiplan.fitting.calibration import Calibration
from epiplan.fitting.forecast import SeriesFit, scored
from epiplan.fitting.saved import Json
from epiplan.report.terminal import aligned, section
from epiplan.report.wording import figure
from epiplan.scenario.revisions import REVISION


def fit_document(fit: Calibration) -> Json:
    calendar = fit.scenario.calendar
    return {
        "format": 1,
        "revision": REVISION,
        "name": fit.scenario.name,
        "start": calendar.iso(0),
        "last_date": calendar.iso(fit.last_day),
        "estimates": {name: asdict(each) for name, each in fit.estimates.items()},
        "warnings": fit.warnings,
        "series": [_series(fit, each) for each in fit.comparisons],
        "fixed": fixed_numbers(fit.scenario, fit.best, fit.estimates),
        "premises": _premises(fit),
        "best": fit.best,
        "draws": fit.draws,
        "fresh": fit.fresh,
    }


def _premises(fit: Calibration) -> Json:
    return {
        "first_date": fit.scenario.calendar.iso(fit.first_day),
        "sizes": [float(size) for size in fit.scenario.model.population.sizes],
        "in_force": [
            {"start_day": p.start_day, "end_day": p.end_day, "level": p.level, "measures": list(p.measures)}
            | ({"controls": dict(p.controls)} if p.controls else {})
            for p in fit.history
        ],
        "slopes": mean_slopes(fit.scenario, fit.best, fit.history, fit.first_day, fit.last_day),
    }


def _series(fit: Calibration, comparison: SeriesFit) -> Json:
    series, score = comparison.series, scored(comparison)
    return {
        "quantity": series.spec.quantity,
        "kind": series.spec.kind,
        "dispersion": comparison.dispersion,
        "dates": [fit.scenario.calendar.iso(day) for day in series.starts.tolist()],
        "observed": series.values.tolist(),
        **dict(zip(("low", "median", "high"), comparison.band.tolist(), strict=True)),
        "days": ((series.starts + series.ends) / 2).tolist(),
        "model_units": comparison.model_units.tolist(),
        "backtest": score
        and {
            "first_row": comparison.fitted,
            "forecasts": {name: np.round(values, 3).tolist() for name, values in score.forecasts.items()},
            "mean_absolute_error": score.errors,
            "rows_in_band": score.covered,
        },
    }


def fit_text(fit: Calibration) -> str:
    spoken = fit.scenario.calendar.spoken
    first = min(int(each.series.starts[0]) for each in fit.comparisons)
    table = [("", "estimate", "90% interval")]
    table += [
        (name, figure(e.value), f"{figure(e.low)} to {figure(e.high)}") for name, e in fit.estimates.items()
    ]
    lines = [fit.scenario.name, f"Fitted to the data from {spoken(first)} to {spoken(fit.last_day)}.", ""]
    lines += [f"  {line}" for line in aligned(table, right=(1,))]
    lines += section("Series", [_agreement(each) for each in fit.comparisons])
    for each in fit.comparisons:
        lines += _backtest(fit, each)
    return "\n".join(lines + section("Warnings", fit.warnings))


def _agreement(comparison: SeriesFit) -> str:
    rows = comparison.fitted
    values, (low, _, high) = comparison.series.values[:rows], comparison.band[:, :rows]
    inside = int(((low <= values) & (values <= high)).sum())
    noise = f"dispersion {figure(comparison.dispersion, 3)}"
    return f"{comparison.series.spec.quantity}: {inside} of {rows} rows lie in the 90% band; {noise}."


def _backtest(fit: Calibration, comparison: SeriesFit) -> list[str]:
    score, series = scored(comparison), comparison.series
    if score is None:
        return []
    table = [("", f"on {fit.scenario.calendar.spoken(int(series.starts[-1]))}", "mean error")]
    table += [("observed", figure(series.values[-1]), "")]
    table += [
        (name, figure(values[-1]), figure(score.errors[name])) for name, values in score.forecasts.items()
    ]
    held = len(series.values) - comparison.fitted
    title = f"Backtest of {series.spec.quantity}: {score.covered} of {held} later rows lie in the 90% band"
    return ["", title, *(f"  {line}" for line in aligned(table, right=(1, 2)))]
