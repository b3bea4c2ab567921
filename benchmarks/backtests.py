"""Fits with drift as forecasters, 14 days ahead, on public counts. The tables are not shipped.

The folder needs italy_national.csv and italy_regions_2020H1.csv (Dipartimento della Protezione Civile),
germany_rki_influenza_isoweek.tsv (Robert Koch-Institut), cdc_ilinet_states.csv (CDC FluView) and
jhu_confirmed_global_wide.csv (JHU CSSE). Each fit sees the weeks just before its cut-off.
"""

import argparse
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from epidemics import ASSUMED
from measuring import show

import epiplan

AHEAD = 14


def hospital(people: float, **table) -> dict:
    columns = {"Ward": "ricoverati_con_sintomi", "ICU": "terapia_intensiva"}
    bounds = {"R0": [0.3, 4], "icu_share": [0.0003, 0.03], "first": [10, people / 20]}
    return {
        "model": {"population": people, "preset": "hospital"},
        "parameters": ASSUMED | {"R0": 1, "first": 1, "ward_days": 10},
        "initial": {"E": "0.6 * first", "I": "first"},
        "fit": {
            "drift": ["R0", "icu_share"],
            "estimate": bounds | {name: [1, people / 500] for name in columns},
            "observations": [
                table | {"column": column, "quantity": name} for name, column in columns.items()
            ],
        },
    }


def cases(people: float, kind: str, reporting: float, **table) -> dict:
    return {
        "model": {"population": people, "preset": "seir"},
        "parameters": {"R0": 1, "first": 1, "sigma": 1 / 3, "gamma": 1 / 5},
        "initial": {"E": "0.6 * first", "I": "first"},
        "fit": {
            "drift": ["R0"],
            "estimate": {"R0": [0.2, 6], "first": [1, people / 20]},
            "observations": [table | {"quantity": "onsets", "kind": kind, "reporting": reporting}],
        },
    }


def studies(folder: Path):
    """A name, scenarios, the days that a fit sees, the first cut-off, their number and their spacing."""
    italy = str(folder / "italy_national.csv")
    nation = [hospital(59.2e6, file=italy)]
    yield "Italy, wards and ICU, Sep 2020 to Apr 2021", nation, 56, date(2020, 9, 27), 16, 14
    yield "the same, May 2021 to Jul 2023", nation, 56, date(2021, 5, 9), 24, 35
    regions = {"Lombardia": 9.6e6, "Veneto": 4.9e6, "Lazio": 5.7e6, "Umbria": 0.9e6}
    table = str(folder / "italy_regions_2020H1.csv")
    some = [hospital(people, file=table, where={"denominazione_regione": x}) for x, people in regions.items()]
    yield "four regions, wards and ICU, spring 2020", some, 42, date(2020, 4, 19), 4, 14
    daily = [cases(59.2e6, "new", 0.3, file=italy, column="nuovi_positivi")]
    yield "Italy, daily cases, Sep 2020 to Nov 2021", daily, 56, date(2020, 9, 27), 16, 28
    countries = {"Belgium": 11.5e6, "Austria": 9e6, "Brazil": 212e6, "Chile": 19e6}
    table = str(folder / "jhu_confirmed_global_wide.csv")
    some = [
        cases(n, "cumulative", 0.2, file=table, where={"Country/Region": x}) for x, n in countries.items()
    ]
    yield "four countries, total cases, spring 2020", some, 28, date(2020, 4, 16), 3, 7
    table, where = (
        str(folder / "germany_rki_influenza_isoweek.tsv"),
        {"Region": "Deutschland", "Altersgruppe": "00+"},
    )
    weekly = [cases(83e6, "new", 0.03, file=table, column="Fallzahl", where=where)]
    yield "Germany, weekly influenza, 2022 to 2024", weekly, 84, date(2022, 10, 30), 26, 21
    table = str(folder / "cdc_ilinet_states.csv")
    weekly = [cases(29e6, "new", 0.02, file=table, column="ILITOTAL", where={"REGION": "Texas"})]
    yield "Texas, weekly influenza-like illness, 2020", weekly, 84, date(2019, 12, 28), 16, 21


def scores(scenario: dict, days: int, cutoff: date) -> list[list[float]]:
    """By series: the rows in the band, the rows, and the three interval scores relative to the counts."""
    dated = scenario | {
        "start": cutoff + timedelta(1),
        "fit": scenario["fit"] | {"start": cutoff - timedelta(days - 1)},
    }
    found = []
    for each in epiplan.fit(dated, last_date=cutoff, backtest_days=AHEAD).to_dict()["series"]:
        test = each["backtest"]
        size = np.mean(each["observed"][test["first_row"] :]) + 1
        found.append(
            [
                test["rows_in_band"],
                test["rows"],
                *(x / size for x in test["weighted_interval_score"].values()),
            ]
        )
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, required=True)
    rows = []
    for name, scenarios, days, first, count, spacing in studies(parser.parse_args().data):
        cutoffs = [first + timedelta(spacing * i) for i in range(count)]
        found = np.array([row for each in scenarios for day in cutoffs for row in scores(each, days, day)])
        inside, tested, model, same, trend = found.sum(axis=0)
        rows.append(
            [
                name,
                count * len(scenarios),
                f"{inside / tested:.0%}",
                f"{model / same:.2f}",
                f"{model / trend:.2f}",
            ]
        )
    show(["Counts", "Fits", "In the 90% band", "Score / no change's", "Score / trend's"], rows)
