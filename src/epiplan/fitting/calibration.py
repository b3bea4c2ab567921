"""A whole fit: read the series, estimate, forecast, test the forecasts, and say what is doubtful."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from epiplan.answers.curves import BAND
from epiplan.fitting.diagnosis import PAST_HISTORY, backtest_warnings, misfit_warnings
from epiplan.fitting.findings import Inference
from epiplan.fitting.forecasts.bands import SeriesFit, compared
from epiplan.fitting.forecasts.scores import Backtest, scored
from epiplan.fitting.forecasts.transmission import Reproduction, reproduction
from epiplan.fitting.observations import Evidence, Observed, observed
from epiplan.formulas.program import Array
from epiplan.scenario.drift import Walk
from epiplan.scenario.file.calendar import Period
from epiplan.scenario.file.schema import MAX_DAYS
from epiplan.scenario.history import past_decisions
from epiplan.scenario.periods import periods_of
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError

FORECAST_DAYS = 28
MAX_AHEAD = 3650
MAX_CUTOFFS = 100
_ROLLING_DAYS = 14


@dataclass(frozen=True)
class Calibration:
    evidence: Evidence
    history: list[Period]
    """What was in force, up to the end of the forecast."""
    findings: Inference
    comparisons: list[SeriesFit]
    """The rows as they were read, with those held out."""
    forecasts: list[SeriesFit]
    """The rows that would come next. They have no values."""
    reproduction: Reproduction | None
    backtests: list[Backtest]
    backtest_days: int
    warnings: list[str]

    @property
    def scenario(self) -> Scenario:
        return self.evidence.scenario

    @property
    def last_day(self) -> int:
        return self.evidence.last

    @property
    def forecast_end(self) -> int:
        """The day after the last that is forecast."""
        return max(int(each.series.last_days[-1]) for each in self.forecasts) + 1

    def course_of(self, walk: Walk) -> tuple[list[int], Array]:
        """The days on which a drifting parameter changes, and its 5%, 50% and 95% points from each on."""
        snapshots = self.findings.snapshots
        return snapshots.days.tolist(), np.quantile(snapshots.values[walk.inputs[0]], BAND, axis=1)


def calibrate(
    scenario: Scenario,
    history: Sequence[Period],
    last_date: date | None,
    backtest_days: int,
    cutoffs: int = 0,
    forecast_days: int = FORECAST_DAYS,
) -> Calibration:
    """Fit the rows up to `last_date`. The `backtest_days` after it are forecast, and not looked at.

    With `cutoffs`, nothing is held out. That many earlier fits, `backtest_days` apart, are tested instead.
    """
    scenario, spec = scenario.without_fit(), scenario.spec.fit
    if spec is None:
        raise InputError("is missing. Add [fit]; `epiplan init school` writes an example.", "fit")
    for place, count, least, most in (
        ("backtest", backtest_days, 0, MAX_AHEAD),
        ("cutoffs", cutoffs, 0, MAX_CUTOFFS),
        ("forecast days", forecast_days, 1, MAX_AHEAD),
    ):
        if not isinstance(count, int | np.integer) or not least <= count <= most:
            raise InputError(f"{count} is out of range. Give a whole number from {least} to {most:,}.", place)
    held, tested = (0, backtest_days or _ROLLING_DAYS) if cutoffs else (backtest_days, backtest_days)
    whole = [observed(scenario, each, f"fit.observations[{i}]") for i, each in enumerate(spec.observations)]
    first, last = _window(scenario, spec.start, whole, last_date or spec.last_date, held)
    since = min(math.floor(history[0].start_day), 0) if history else 0
    everything = Evidence(scenario, spec, whole, past_decisions(scenario, history, since), since, first, last)
    evidence, earlier = everything.up_to(last), _earlier(everything, cutoffs, tested)
    coming = [each.following(last, forecast_days) for each in evidence.series]
    end = max(int(each.last_days[-1]) for each in coming)
    findings, comparisons, generator = _fitted(everything, evidence, held, end)
    backtests = [_backtest(each, _fitted(everything, each, tested, each.last)[1]) for each in earlier]
    backtests += [_backtest(evidence, comparisons)] if held else []
    if backtests and not any(score for each in backtests for score in each.scores):
        raise InputError(
            "no complete row ends in those days, so there is nothing to test. Lengthen it.", "backtest"
        )
    warnings = [*scenario.warnings, *findings.warnings]
    for rows, expected in zip(findings.used, findings.expected(findings.used), strict=True):
        fitted = compared(rows, len(rows.values), expected, generator)
        warnings += misfit_warnings(fitted, scenario.calendar, bool(spec.drift))
    warnings += backtest_warnings(whole, backtests, bool(spec.drift))
    known = since + evidence.decisions.end
    if last > known and len(scenario.options.actions) > 1:
        warnings.append(
            f"{PAST_HISTORY} {scenario.calendar.spoken(known)}, and the fit takes the baseline "
            "to have been in force from then. Say what was in force with --keep, or move start on."
        )
    return Calibration(
        evidence,
        [each for each in periods_of(scenario, evidence.decisions, since) if each.start_day <= end],
        findings,
        comparisons,
        [compared(rows, 0, x, generator) for rows, x in zip(coming, findings.expected(coming), strict=True)],
        reproduction(evidence, findings.snapshots),
        backtests,
        tested,
        warnings,
    )


def _fitted(
    everything: Evidence, evidence: Evidence, held: int, end: int
) -> tuple[Inference, list[SeriesFit], np.random.Generator]:
    """The fit, able to forecast through the day `end`, beside its rows and `held` more days."""
    # Each method loads libraries that the other does not need.
    if evidence.spec.drift:
        from epiplan.fitting.drifting.inference import fit_with_drift as method
    else:
        from epiplan.fitting.constant.inference import fit_constants as method

    first, last, generator = evidence.first, evidence.last, np.random.default_rng(evidence.spec.seed)
    findings, comparisons = method(evidence, max(end, last + held) + 1, generator), []
    shown = [
        each.between(first, max(last, min(last + held, each.complete_until()))) for each in everything.series
    ]
    for rows, expected in zip(shown, findings.expected(shown), strict=True):
        comparisons.append(compared(rows, len(rows.between(first, last).values), expected, generator))
    return findings, comparisons, generator


def _backtest(evidence: Evidence, comparisons: Sequence[SeriesFit]) -> Backtest:
    return Backtest(evidence.last, [scored(each) for each in comparisons])


def _earlier(everything: Evidence, cutoffs: int, days: int) -> list[Evidence]:
    """What was known at each cut-off, oldest first."""
    found: list[Evidence] = []
    for count in range(1, cutoffs + 1):
        try:
            found.insert(0, everything.up_to(everything.last - count * days))
        except InputError:
            raise InputError(
                f"the data have room for {len(found)} of them, {days} days apart. Give fewer, shorten the "
                "backtest, or move fit.start earlier.",
                "cutoffs",
            ) from None
    return found


def _window(
    scenario: Scenario, start: date, series: Sequence[Observed], last_date: date | None, backtest_days: int
) -> tuple[int, int]:
    calendar = scenario.calendar
    first, latest = (
        int(calendar.day(start)),
        max(int(each.last_days.max(initial=-MAX_DAYS)) for each in series),
    )
    last = min(int(calendar.day(last_date)), latest) if last_date else latest - backtest_days
    if first > 0:
        raise InputError(f"is after the plan's start, {calendar.start}. Move one of them.", "fit.start")
    if max(last, 0) - first > MAX_DAYS:
        raise InputError(f"the fit may span {MAX_DAYS:,} days. Shorten it.", "fit.start")
    if backtest_days and last >= latest:
        raise InputError(
            "no rows follow the fit, so there is nothing to test. Give an earlier last date.", "backtest"
        )
    return first, last
