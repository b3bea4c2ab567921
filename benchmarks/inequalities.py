"""The paper's Figure 2 as a ratio: its literal formulation with and without the valid inequalities.

Without them no whole instance ends, so these are Problem 1 cut to its first few steps.
"""

import sys

import numpy as np
from instances import CAPS, RATES, Instance
from measuring import show
from paper import WAYS

import epiplan
from epiplan.engines.choice import solve
from epiplan.engines.run import Settings

CASES, CAP_SECONDS = 40, 300.0
CUTS = ((2, 28), (3, 28), (4, 14))  # Steps, and their days.


def seconds(way: str, scenario: dict) -> float:
    settings = Settings(**vars(WAYS[way]) | {"time_limit": CAP_SECONDS})
    outcome = solve(epiplan.load(scenario).problem, settings)
    if outcome.status not in ("optimal", "infeasible"):
        sys.exit(f"A run reached the cap of {CAP_SECONDS:g} s, so there is no ratio. Take fewer steps.")
    return outcome.seconds


if __name__ == "__main__":
    for steps, days in CUTS:
        scenarios = [Instance(1, x, cap, CASES, days).scenario(steps * days) for x in RATES for cap in CAPS]
        times = np.array([[seconds(way, each) for way in ("literal", "bare")] for each in scenarios])
        ratios = times[:, 1] / times[:, 0]
        row = [
            f"{steps} of {days} days",
            *np.median(times, axis=0),
            np.exp(np.log(ratios).mean()),
            ratios.max(),
        ]
        show(["Steps", "Median s, with", "Without", "Ratio, geometric mean", "Most"], [row])
