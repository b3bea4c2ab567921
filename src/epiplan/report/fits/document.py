"""A fit as a JSON document, format 1."""

from dataclasses import asdict

import numpy as np

from epiplan.fitting.assumptions import fixed_numbers, mean_slopes
from epiplan.fitting.calibration import Calibration
from epiplan.fitting.forecasts.bands import SeriesFit
from epiplan.fitting.forecasts.scores import Score, pooled, scored
from epiplan.fitting.saved import Json
from epiplan.formulas.program import Array
from epiplan.scenario.revisions import REVISION


def fit_document(fit: Calibration) -> Json:
    calendar, (best, *draws), planned = fit.scenario.calendar, fit.findings.starts, fit.evidence.spec.draws
    return {
        "format": 1,
        "revision": REVISION,
        "name": fit.scenario.name,
        "start": calendar.iso(0),
        "last_date": calendar.iso(fit.last_day),
        "estimates": {name: asdict(each) for name, each in fit.findings.estimates.items()},
        "warnings": fit.warnings,
        "series": [_series(fit, *each) for each in zip(fit.comparisons, fit.forecasts, strict=True)],
        "backtests": _backtests(fit),
        "reproduction": fit.reproduction
        and _dated(fit, fit.reproduction.days.tolist(), fit.reproduction.band),
        "fixed": fixed_numbers(fit.scenario, best, fit.findings.estimates),
        "premises": _premises(fit),
        "best": best,
        "draws": draws[:planned],
        "fresh": draws[planned:],
    } | ({"drift": _drift(fit)} if fit.findings.drift else {})


def _dated(fit: Calibration, days: list[int], band: Array) -> Json:
    dates = [fit.scenario.calendar.iso(day) for day in days]
    return {"dates": dates, **dict(zip(("low", "median", "high"), band.tolist(), strict=True))}


def _drift(fit: Calibration) -> Json:
    found = fit.findings
    assert found.drift is not None
    return {
        "parameters": {
            walk.name: {"min": walk.low, "max": walk.high, "step": asdict(found.steps[walk.name])}
            | _dated(fit, *fit.course_of(walk))
            for walk in found.drift.walks
        },
        "cuts": list(found.drift.cuts),
        "inputs": {name: [float(f"{x:.7g}") for x in values] for name, values in found.extras.items()},
    }


def _premises(fit: Calibration) -> Json:
    history = [each for each in fit.history if each.start_day <= fit.last_day]
    return {
        "first_date": fit.scenario.calendar.iso(fit.evidence.first),
        "sizes": [float(size) for size in fit.scenario.model.population.sizes],
        "in_force": [
            {"start_day": p.start_day, "end_day": p.end_day, "level": p.level, "measures": list(p.measures)}
            | ({"controls": dict(p.controls)} if p.controls else {})
            for p in history
        ],
        "slopes": mean_slopes(
            fit.scenario, fit.findings.starts[0], history, fit.evidence.first, fit.last_day
        ),
    }


def _series(fit: Calibration, comparison: SeriesFit, forecast: SeriesFit) -> Json:
    series, score = comparison.series, scored(comparison)
    return {
        "quantity": series.spec.quantity,
        "kind": series.spec.kind,
        "dispersion": comparison.dispersion,
        "dispersion_at_ceiling": comparison.at_ceiling,
        **_dated(fit, series.starts.tolist(), comparison.band),
        "observed": series.values.tolist(),
        "days": ((series.starts + series.ends) / 2).tolist(),
        "model_units": comparison.model_units.tolist(),
        "forecast": _dated(fit, forecast.series.starts.tolist(), forecast.band),
        "backtest": score
        and {
            "first_row": comparison.fitted,
            "forecasts": {name: np.round(values, 3).tolist() for name, values in score.forecasts.items()},
            **_score(score),
        },
    }


def _score(score: Score) -> Json:
    return {
        "rows": score.rows,
        "rows_in_band": score.covered,
        "coverage": score.covered / score.rows,
        "mean_absolute_error": score.errors,
        "weighted_interval_score": score.interval_scores,
    }


def _backtests(fit: Calibration) -> Json | None:
    if not fit.backtests:
        return None
    totals = [pooled(fit.backtests, i) for i in range(len(fit.comparisons))]
    return {
        "days": fit.backtest_days,
        "series": [each and _score(each) for each in totals],
        "cutoffs": [
            {
                "last_date": fit.scenario.calendar.iso(each.last_day),
                "series": [x and _score(x) for x in each.scores],
            }
            for each in fit.backtests
        ],
    }
