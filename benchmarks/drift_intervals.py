"""How often the 90% intervals of a fit with drift hold the truth, on seeded synthetic epidemics.

Each fit sees 56 days of admissions and ICU occupancy. R0 starts between 0.9 and 1.3, and changes by 1 to 4% a
day. The town has about 3 admissions a day at first, and the country 700.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from epidemics import Epidemic, wandering
from measuring import show

import epiplan

SEEN, AHEAD = 56, 14
PLACES = {"town": (60_000, 400), "country": (60_000_000, 100_000)}  # People, and the infectious at first.


def covered(place: str, seed: int) -> list[float]:
    generator = np.random.default_rng([seed, PLACES[place][0]])
    r0 = wandering(generator, generator.uniform(0.9, 1.3), generator.uniform(0.01, 0.04), SEEN + AHEAD)
    epidemic = Epidemic(generator, *PLACES[place], r0)
    epidemic.run(SEEN + AHEAD)
    with tempfile.TemporaryDirectory() as folder:
        epidemic.write(table := Path(folder, "counts.csv"))
        found = epiplan.fit(epidemic.scenario(table, SEEN), backtest_days=AHEAD)
    today, series = found.estimates["R0"], found.to_dict()["series"]
    return [
        today.low <= r0[SEEN - 1] <= today.high,
        *(each["backtest"]["coverage"] for each in series),
        np.mean([each["low"][-1] <= each["observed"][-1] <= each["high"][-1] for each in series]),
        any("backtest" not in each for each in found.warnings),
        np.median(epidemic.reported),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--count", type=int, default=100)
    args = parser.parse_args()
    rows = []
    for place in PLACES:
        found = np.array([covered(place, seed) for seed in range(args.count)])
        rows.append(
            [place, f"{np.median(found[:, -1]):.0f}", *(f"{x:.0%}" for x in found[:, :-1].mean(axis=0))]
        )
    show(
        ["", "Admissions a day", "Today's R0", "Admissions", "ICU", "Both, on day 14", "Fits with a warning"],
        rows,
    )
