"""The front door for calibration: `fit`, and what it returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from epiplan.api.scenarios import Schedule, Source, files_among, load, periods_from
from epiplan.fitting.calibration import FORECAST_DAYS, Calibration, calibrate
from epiplan.fitting.findings import Estimate
from epiplan.report.document import dumps
from epiplan.report.fits.document import fit_document
from epiplan.report.fits.forecast_table import forecast_table
from epiplan.report.fits.text import fit_text
from epiplan.report.sheets import sheet
from epiplan.scenario.file.schema import day_of_calendar
from epiplan.scenario.periods import decisions
from epiplan.system.errors import InputError, located
from epiplan.system.files import picture_format, write_beside
from epiplan.system.text import MAX_TEXT_BYTES


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Estimates, and draws that `epiplan.load(scenario, fit=...)` starts a plan from."""

    _fit: Calibration
    _inputs: tuple[Path, ...] = ()

    @property
    def estimates(self) -> Mapping[str, Estimate]:
        """By name: the best `value`, and the 90% interval from `low` to `high`. For drift, the latest."""
        return dict(self._fit.findings.estimates)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._fit.warnings)

    def to_dict(self) -> dict[str, Any]:
        return fit_document(self._fit)

    def save(self, path: str | os.PathLike[str]) -> None:
        text = dumps(self.to_dict()) + "\n"
        if self._fit.findings.drift and len(text) > MAX_TEXT_BYTES:
            message = (
                f"would be over {MAX_TEXT_BYTES // 2**20} MB, the most that a plan reads. Lower fit.draws."
            )
            raise InputError(message, file=str(path))
        write_beside(Path(path), text, self._inputs)

    def save_forecast(self, path: str | os.PathLike[str]) -> None:
        """Quantiles of the coming rows, as a CSV table in the hubverse's layout."""
        write_beside(Path(path), sheet(forecast_table(self._fit), Path(path)), self._inputs)

    def save_plot(self, path: str | os.PathLike[str]) -> None:
        from epiplan.report.fits.pictures import fit_plot

        write_beside(Path(path), fit_plot(self._fit, picture_format(Path(path))), self._inputs)

    def __str__(self) -> str:
        return fit_text(self._fit)

    def __repr__(self) -> str:
        return f"<Fit of {', '.join(self.estimates)}>"


def fit(
    scenario: Source,
    *,
    keep: Schedule | None = None,
    last_date: date | str | None = None,
    backtest_days: int = 0,
    cutoffs: int = 0,
    forecast_days: int = FORECAST_DAYS,
) -> Fit:
    """Estimate what the scenario's [fit] asks for.

    `keep` says what was in force, before the plan's start too. Rows after `last_date` are not fitted, and
    those of the `backtest_days` after it are compared with the forecast. With `cutoffs`, no rows are held
    out: that many earlier fits, `backtest_days` apart (14 by default), are tested instead.
    """
    loaded = load(scenario)
    try:
        last = None if last_date is None else day_of_calendar(last_date)
    except ValueError as error:
        raise InputError(str(error), "last date") from None
    with located(file="".join(map(str, files_among(keep)))):
        taken = () if keep is None else periods_from(keep, loaded)
        if taken:  # Faults in the history belong to its own file.
            decisions(loaded, taken, taken[0].start_day)
    with located(file=loaded.file):
        found = calibrate(loaded, taken, last, backtest_days, cutoffs, forecast_days)
    return Fit(found, (*loaded.files, *files_among(keep)))
