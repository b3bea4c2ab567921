"""How often the fit's 90% intervals contain the truth, on seeded synthetic epidemics.

Each is an SIR epidemic in 100,000 people, simulated with SciPy, of which 60 days of new cases are reported
with negative-binomial noise. The rates, the first cases and the dispersion differ from one to the next.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from measuring import show
from scipy.integrate import solve_ivp

import epiplan

FIRST, DAYS, PEOPLE, REPORTED = date(2027, 1, 1), 60, 1e5, 0.4


def covered(seed: int) -> dict[str, bool]:
    generator = np.random.default_rng(seed)
    gamma = generator.uniform(0.15, 0.4)
    truth = {"beta": gamma + generator.uniform(0.15, 0.35), "gamma": gamma, "I": generator.uniform(10, 100)}

    def slopes(_, x):
        infections = truth["beta"] * x[0] * x[1] / PEOPLE
        return -infections, infections - gamma * x[1]

    start = [PEOPLE - truth["I"], truth["I"]]
    means = -REPORTED * np.diff(solve_ivp(slopes, (0, DAYS), start, t_eval=range(DAYS + 1), rtol=1e-10).y[0])
    dispersion = generator.uniform(5, 40)
    counts = generator.negative_binomial(dispersion, dispersion / (dispersion + means))
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "cases.csv")
        table.write_text(
            "date,new\n" + "".join(f"{FIRST + timedelta(i)},{n}\n" for i, n in enumerate(counts))
        )
        series = {
            "file": str(table),
            "column": "new",
            "quantity": "infections",
            "kind": "new",
            "reporting": REPORTED,
        }
        bounds = {"beta": [0.1, 2], "gamma": [0.05, 1], "I": [1, 1000]}
        found = epiplan.fit(
            {
                "model": {"population": PEOPLE, "preset": "sir"},
                "parameters": {"beta": 1, "gamma": 1},
                "fit": {"start": FIRST, "estimate": bounds, "observations": [series], "seed": seed},
            }
        )
    return {name: each.low <= truth[name] <= each.high for name, each in found.estimates.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    with ProcessPoolExecutor(args.jobs) as pool:
        results = list(pool.map(covered, range(args.count)))
    show(
        ["Unknown", f"Covered, of {args.count}"],
        [[name, sum(each[name] for each in results)] for name in results[0]],
    )
