"""Counts as they really come."""

from datetime import date, timedelta

import numpy as np
import pytest
from support.drifting import FIRST, NEW, epidemic, falling, fitting, noisy

import epiplan
from epiplan.fitting.drifting.irregular import screened
from epiplan.fitting.observations import observed

_, ILL, INFECTED = epidemic(70)
WEEKDAYS = np.resize([1.5, 1.2, 1.1, 1.1, 1.1, 0.6, 0.4], 70)


def rows_of(folder, values, series=NEW, dates=None):
    scenario = epiplan.load(fitting(folder, values, series, dates=dates))
    return screened(observed(scenario, scenario.spec.fit.observations[0], ""), -42)


def days(found):
    return [[day + 42 for day in each] for each in (found.pooled, found.left_out, found.incomplete)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("size", [0.0003, 0.003, 1])
def test_ordinary_rows_are_left_alone(tmp_path, size, seed):
    assert days(rows_of(tmp_path, noisy(size * INFECTED * WEEKDAYS, seed))) == [[], [], []]


def test_the_peak_of_a_sharp_weekly_wave_is_no_backlog_and_its_fall_is_not_incomplete(tmp_path):
    counts = [40, 45, 50, 90, 200, 450, 1000, 2200, 4500, 6000, 3500, 1700]
    dates = [FIRST + timedelta(7 * week) for week in range(12)]
    assert days(rows_of(tmp_path, counts, dates=dates)) == [[], [], []]


@pytest.mark.parametrize("shown", [0, 0.2, np.nan])
def test_late_reports_are_pooled_with_the_day_that_makes_up_for_them(tmp_path, shown):
    true = noisy(INFECTED[:42])
    counts = true.copy()
    counts[20:23] = np.round(shown * true[20:23])
    counts[23] = true[20:24].sum() - np.nansum(counts[20:23])
    found = rows_of(tmp_path, counts)
    assert days(found) == [[20], [], []]
    assert (found.series.lengths[20], found.series.values[20]) == (4, true[20:24].sum())


def test_a_messy_daily_series(tmp_path):
    """A weekday pattern, a gap, a backlog of old cases, and three incomplete rows."""
    counts = noisy(INFECTED * WEEKDAYS)[:45]
    counts[10:14], counts[30] = np.nan, 9 * counts[30]
    counts[-3:] *= [0.8, 0.5, 0.15]
    scenario = fitting(tmp_path, counts, changes={"start": FIRST + timedelta(45)})
    found = epiplan.fit(scenario)
    document, said = found.to_dict(), " ".join(epiplan.load(scenario, fit=found).warnings)
    assert "left out infections on 31 Jan 2027" in said
    assert "from 12 Feb 2027 on, as the last rows look incomplete" in said
    assert document["best"]["I"] == pytest.approx(ILL[45], rel=0.05)
    assert document["series"][0]["forecast"]["median"][:7] == pytest.approx(
        (INFECTED * WEEKDAYS)[45:52], rel=0.12
    )


def test_rows_said_to_be_incomplete_are_not_fitted_and_rows_said_to_be_complete_are(tmp_path):
    counts = noisy(INFECTED[:42]) * np.append(np.ones(37), [0.95, 0.9, 0.85, 0.8, 0.75])
    found = epiplan.fit(fitting(tmp_path, counts, NEW | {"incomplete_days": 5}))
    assert found.to_dict()["best"]["I"] == pytest.approx(ILL[42], rel=0.1)
    assert found.estimates["beta"].low < falling(42) < found.estimates["beta"].high
    counts[-1] = 5
    assert days(rows_of(tmp_path, counts, NEW | {"incomplete_days": 0})) == [[], [], []]


@pytest.mark.parametrize("closed", [(1, 2), (0, 1, 2, 3, 5, 6)])
def test_weekdays_that_never_have_a_report(tmp_path, closed):
    reported = INFECTED.copy()
    for day in (day for day in range(69) if day % 7 in closed):
        reported[day : day + 2] = 0, reported[day : day + 2].sum()
    found = epiplan.fit(fitting(tmp_path, noisy(reported[:49])), backtest_days=7)
    low, high = (np.array(found.to_dict()["series"][0][key][-7:]) for key in ("low", "high"))
    assert ((low <= reported[42:49]) & (reported[42:49] <= high) & (high <= 3 * reported[42:49])).all()
    assert found.to_dict()["best"]["I"] == pytest.approx(ILL[42], rel=0.08)
    assert not found.warnings


@pytest.mark.parametrize("ill", [0, 1.5])
def test_single_figures_and_zeros(tmp_path, ill):
    counts = noisy(INFECTED[:42] * ill / 2000)
    assert np.median(counts) <= 3
    document = epiplan.fit(fitting(tmp_path, counts, changes={"fit.estimate.I": [0.01, 100]})).to_dict()
    ahead = document["series"][0]["forecast"]
    assert ahead["low"][0] == 0 <= ahead["median"][0] <= ahead["high"][0] <= 5 * ill + 1
    assert document["best"]["I"] == pytest.approx(ILL[42] * ill / 2000, rel=0.5, abs=0.5)


def test_monthly_sums_cover_their_own_days(tmp_path):
    _, ill, infected = epidemic(243, lambda day: 0.205 + 0.01 * np.sin(day / 40), ill=20_000)
    months = [date(2027, month, 1) for month in range(1, 10)]
    sums = np.add.reduceat(infected, [(each - FIRST).days for each in months[:-1]])
    series, changes = NEW | {"dispersion": 1e5}, {"start": months[-1]}
    document = epiplan.fit(
        fitting(tmp_path, sums, series, changes, [f"{x:%b %Y}" for x in months[:-1]])
    ).to_dict()
    (fitted,) = document["series"]
    assert fitted["model_units"][1] == pytest.approx(sums[1] / 28, rel=1e-4)
    assert fitted["median"] == pytest.approx(sums, rel=0.01)
    assert (document["last_date"], fitted["forecast"]["dates"]) == ("2027-08-31", ["2027-09-01"])
    assert document["best"]["I"] == pytest.approx(ill[243], rel=0.15)
