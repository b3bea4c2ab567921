"""A whole fit: read the series, find the best point, sample, and carry each draw to the plan's first day."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from epiplan.answers.curves import BAND
from epiplan.fitting.diagnosis import end_of_fit_warnings, estimate_warnings
from epiplan.fitting.estimation import best_fit
from epiplan.fitting.forecast import SeriesFit, predicted
from epiplan.fitting.likelihood import Posterior
from epiplan.fitting.observations import Observed, observed
from epiplan.fitting.sampling import sampled
from epiplan.fitting.simulation import PastSimulator
from epiplan.fitting.unknowns import Unknowns
from epiplan.formulas.program import Array
from epiplan.scenario.file.calendar import Period
from epiplan.scenario.file.schema import MAX_DAYS, FitSpec
from epiplan.scenario.history import past_decisions
from epiplan.scenario.periods import periods_of
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError

_FRESH = 200
_BAND_DRAWS = 1000


@dataclass(frozen=True)
class Estimate:
    """The best value, and the interval that holds 90% of the posterior."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Calibration:
    """`best`, `draws` and `fresh` each have the estimated parameters and every compartment on day 0."""

    scenario: Scenario
    first_day: int
    last_day: int
    history: list[Period]
    estimates: dict[str, Estimate]
    best: dict[str, float]
    draws: list[dict[str, float]]
    fresh: list[dict[str, float]]
    comparisons: list[SeriesFit]
    warnings: list[str]


def calibrate(
    scenario: Scenario, history: Sequence[Period], last_date: date | None, backtest_days: int
) -> Calibration:
    """Fit the rows up to `last_date`. The `backtest_days` after it are forecast, and not looked at."""
    spec = scenario.spec.fit
    if spec is None:
        raise InputError("is missing. Add [fit]; `epiplan init school` writes an example.", "fit")
    whole = [observed(scenario, each, f"fit.observations[{i}]") for i, each in enumerate(spec.observations)]
    first, last = _window(scenario, spec, whole, last_date or spec.last_date, backtest_days)
    series = [each.between(first, last) for each in whole]
    since = min(math.floor(history[0].start_day), 0) if history else 0
    decisions = past_decisions(scenario, history, since)
    unknowns = Unknowns(spec.estimate, [each.dispersion for each in spec.observations], scenario.inputs)
    simulator, generator = (
        PastSimulator(scenario, series, decisions, since, first),
        np.random.default_rng(spec.seed),
    )
    posterior = Posterior(simulator, series, unknowns)
    best = best_fit(posterior, generator)
    sample = sampled(posterior, best, generator)
    low, _, high = np.quantile(unknowns.natural(sample.points), BAND, axis=0)
    values = zip(
        unknowns.names, unknowns.natural(best.point).tolist(), low.tolist(), high.tolist(), strict=True
    )
    central, *starts = _starts(
        scenario, posterior, np.vstack([best.point, sample.points[: spec.draws + _FRESH]])
    )
    shown = [each.between(first, last + backtest_days) for each in whole]
    comparisons = _compared(posterior, shown, np.vstack([best.point, sample.points[:_BAND_DRAWS]]), generator)
    warnings = [
        *scenario.warnings,
        *estimate_warnings(unknowns, best, sample),
        *end_of_fit_warnings(comparisons),
    ]
    known = since + decisions.end
    if last > known and len(scenario.options.actions) > 1:
        warnings.append(
            f"The data run past {scenario.calendar.spoken(known)}, and the fit takes the baseline "
            "to have been in force from then. Say what was in force with --keep, or move start on."
        )
    estimates = {name: Estimate(*numbers) for name, *numbers in values}
    taken = [each for each in periods_of(scenario, decisions, since) if each.start_day <= last]
    draws, fresh = starts[: spec.draws], starts[spec.draws :]
    return Calibration(scenario, first, last, taken, estimates, central, draws, fresh, comparisons, warnings)


def _window(
    scenario: Scenario, spec: FitSpec, series: Sequence[Observed], last_date: date | None, backtest_days: int
) -> tuple[int, int]:
    calendar = scenario.calendar
    first, latest = (
        int(calendar.day(spec.start)),
        max(int(each.last_days.max(initial=-MAX_DAYS)) for each in series),
    )
    last = min(int(calendar.day(last_date)), latest) if last_date else latest - backtest_days
    if first > 0:
        raise InputError(f"is after the plan's start, {calendar.start}. Move one of them.", "fit.start")
    if max(last, 0) - first > MAX_DAYS or not 0 <= backtest_days <= 3650:
        raise InputError(
            f"the fit may span {MAX_DAYS:,} days, and a backtest 3,650. Shorten it.", "fit.start"
        )
    for i, each in enumerate(series):
        if len(each.between(first, last).values) < 2:
            span = f"{spec.start} to {calendar.iso(max(last, first))}"
            raise InputError(
                f"has fewer than two usable rows from {span}. Check the dates.", f"fit.observations[{i}]"
            )
    if backtest_days and last >= latest:
        raise InputError(
            "no rows follow the fit, so there is nothing to test. Give an earlier last date.", "backtest"
        )
    return first, last


def _starts(scenario: Scenario, posterior: Posterior, points: Array) -> list[dict[str, float]]:
    model, unknowns = scenario.model, posterior.unknowns
    history = posterior.simulator.run(unknowns.given(points), 1)
    columns = dict(zip(unknowns.names, unknowns.natural(points).T, strict=True))
    columns = {name: values for name, values in columns.items() if name not in model.compartments}
    columns |= {name: np.maximum(path[-history.first], 0) for name, path in history.states.items()}
    return [{name: float(values[i]) for name, values in columns.items()} for i in range(len(points))]


def _compared(
    posterior: Posterior, shown: Sequence[Observed], points: Array, generator: np.random.Generator
) -> list[SeriesFit]:
    """The first of `points` is the best."""
    unknowns = posterior.unknowns
    history = posterior.simulator.run(unknowns.given(points), max(int(each.ends.max()) for each in shown))
    comparisons = []
    for i, (series, dispersion) in enumerate(zip(shown, unknowns.dispersions(points), strict=True)):
        band = predicted(history.expected(i, series), dispersion, generator)
        share = history.reporting[i][series.starts - history.first, 0] * np.maximum(
            series.ends - series.starts, 1
        )
        units = series.values / np.where(share > 0, share, np.nan)
        comparisons.append(
            SeriesFit(series, band, len(posterior.series[i].values), float(dispersion[0]), units)
        )
    return comparisons
