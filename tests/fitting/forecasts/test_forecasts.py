"""Backtests, the table for forecast hubs, and the warnings of a poor fit."""

import csv
import json
import sys
from datetime import date, timedelta

import numpy as np
import pytest
from scipy.stats import norm
from support.drifting import FIRST, NEW, epidemic, fitting, noisy

import epiplan
from epiplan.cli import main
from epiplan.examples import companions, example
from epiplan.fitting.diagnosis import backtest_warnings, misfit_warnings
from epiplan.fitting.findings import Expectation
from epiplan.fitting.forecasts.bands import LEVELS, compared
from epiplan.fitting.forecasts.scores import Backtest, Score, interval_score
from epiplan.fitting.observations import observed

INFECTED = epidemic(84)[2]


def test_the_interval_score_is_the_weighted_sum_over_intervals():
    quantiles, actual = norm.ppf(LEVELS, 10, 2), 14.0
    total = abs(actual - 10) / 2
    for level, low, high in zip(LEVELS[:11], quantiles, quantiles[::-1], strict=False):
        total += level * (high - low + (max(low - actual, 0) + max(actual - high, 0)) / level)
    assert interval_score(np.array([actual]), quantiles[:, None]) == pytest.approx([total / 11.5])


def test_rolling_backtests_are_the_single_ones_and_hold_nothing_out(tmp_path):
    counts = noisy(INFECTED[:42])
    scenario = fitting(tmp_path, counts)
    found = epiplan.fit(scenario, backtest_days=7, cutoffs=2)
    document, tests = found.to_dict(), found.to_dict()["backtests"]
    assert [each["last_date"] for each in (*tests["cutoffs"], document)] == [
        "2027-01-28",
        "2027-02-04",
        "2027-02-11",
    ]
    unchanged = np.mean([abs(counts[28:35] - counts[27]), abs(counts[35:] - counts[34])])
    assert tests["series"][0]["weighted_interval_score"]["no change"] == pytest.approx(unchanged)
    assert "Backtests of new infections, 7 days ahead" in str(found)
    # What follows a cut-off leaves its forecast alone.
    other = fitting(tmp_path, np.append(counts[:35], counts[35:] * 3))
    single = epiplan.fit(other, last_date="2027-02-04", backtest_days=7)
    middle = single.to_dict()["series"][0]["median"][35:]
    error = tests["cutoffs"][1]["series"][0]["mean_absolute_error"]["model"]
    assert error == pytest.approx(abs(middle - counts[35:]).mean(), rel=0.25)
    loaded = epiplan.load(other, fit=single).changed({"schedule.days": 14})
    result = epiplan.plan(loaded)
    result.save_report(tmp_path / "report.html")
    for text in (result.to_dict()["warnings"][0], (tmp_path / "report.html").read_text("utf-8")):
        assert "failed its backtest: its 90% band held 0 of 7" in text
    for wrong, message in ({"cutoffs": 9}, "room for 2"), ({"forecast_days": 0}, "from 1 to 3,650"):
        with pytest.raises(epiplan.InputError, match=message):
            epiplan.fit(scenario, **wrong)


def test_weekly_forecasts_in_the_layout_of_a_hub(tmp_path):
    weeks = INFECTED.reshape(12, 7).sum(axis=1)
    series = NEW | {"target": "=wk inc flu", "location": "06"}
    dates = [FIRST + timedelta(7 * week) for week in range(8)]
    found = epiplan.fit(fitting(tmp_path, noisy(weeks[:8]), series, dates=dates), forecast_days=14)
    found.save_forecast(tmp_path / "hub.csv")
    header, *rows = csv.reader((tmp_path / "hub.csv").read_text().splitlines())
    assert (
        ",".join(header)
        == "reference_date,target,horizon,location,target_end_date,output_type,output_type_id,value"
    )
    assert rows[23][:7] == ["2027-02-25", "'=wk inc flu", "2", "06", "2027-03-11", "quantile", "0.01"]
    values = np.array([float(row[7]) for row in rows]).reshape(2, 23)
    assert (np.diff(values) >= 0).all()
    assert values[:, 11] == pytest.approx(weeks[8:10], rel=0.15)
    with pytest.raises(epiplan.InputError, match="also an input"):
        found.save_forecast(tmp_path / "seen.csv")


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in {"s.toml": example("weekly"), **companions("weekly")}.items():
        (tmp_path / name).write_text(text)
    flags = "--json --forecast hub.csv --forecast-days 3 --plot fit.svg"
    monkeypatch.setattr(sys, "argv", ["epiplan", "fit", "s.toml", *flags.split()])
    with pytest.raises(SystemExit) as ended:
        main()
    assert not ended.value.code
    assert (
        date.fromisoformat(json.loads(capsys.readouterr().out)["series"][1]["forecast"]["dates"][-1]).day
        == 13
    )
    assert len((tmp_path / "hub.csv").read_text().splitlines()) == 1 + 2 * 3 * 23
    assert "Reproduction number" in (tmp_path / "fit.svg").read_text()


def rows_against(folder, counts, means, dispersion):
    scenario = epiplan.load(fitting(folder, counts))
    series = observed(scenario, scenario.spec.fit.observations[0], "")
    expected = Expectation(np.tile(means[:, None], 200), np.full(200, dispersion), np.ones(len(means)))
    return compared(series, len(means), expected, np.random.default_rng(0)), scenario.calendar


@pytest.mark.parametrize(
    ("wrong", "factor", "warning"),
    [
        (slice(0), 1, None),
        (slice(-4, None), 0.84, "would start too low"),
        (slice(5, 25), 1.15, "in a run, from"),
    ],
)
def test_a_misfit_is_flagged_though_a_wide_band_hides_it(tmp_path, wrong, factor, warning):
    means = INFECTED[:30].copy()
    means[wrong] *= factor
    found = list(misfit_warnings(*rows_against(tmp_path, noisy(INFECTED[:30]), means, 20.0), drifts=False))
    assert [warning in each for each in found] == ([True] if warning else [])


def test_a_dispersion_at_its_ceiling_is_known(tmp_path):
    counts = noisy(INFECTED[:30])
    assert [rows_against(tmp_path, counts, counts, k)[0].at_ceiling for k in (300.0, 98_000.0)] == [
        False,
        True,
    ]


def test_a_forecast_that_both_simple_ones_beat_has_failed(tmp_path):
    series = rows_against(tmp_path, INFECTED[:30], INFECTED[:30], 20.0)[0].series
    for own, count in ((40, 1), (20, 0)):
        scores = {"model": own, "no change": 20, "exponential": 10}
        tests = [Backtest(0, [Score(dict.fromkeys(scores, np.zeros(9)), scores, scores, 9, 9)])]
        assert len(list(backtest_warnings([series], tests, True))) == count
