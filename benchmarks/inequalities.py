"""The paper's Figure 2 as a ratio: its literal formulation with and without the valid inequalities.

Without them no whole instance ends, so these are Problem 1 cut to its first few steps of 28 days.
"""

import sys

import numpy as np
from instances import FIXED
from measuring import show
from paper import WAYS

import epiplan
from epiplan.engines.choice import solve
from epiplan.engines.run import Settings

STEP, CAP_SECONDS = 28, 120.0
CUTS = (2, 3)  # Steps.


def seconds(way: str, scenario: dict) -> float:
    settings = Settings(**vars(WAYS[way]) | {"time_limit": CAP_SECONDS})
    outcome = solve(epiplan.load(scenario).problem, settings)
    if outcome.status not in ("optimal", "infeasible"):
        sys.exit(f"A run reached the cap of {CAP_SECONDS:g} s, so there is no ratio. Take fewer steps.")
    return outcome.seconds


if __name__ == "__main__":
    rows = []
    for steps in map(int, sys.argv[1:] or CUTS):
        scenarios = [each.scenario(steps * STEP) for each in FIXED if (each.problem, each.step) == (1, STEP)]
        times = np.array([[seconds(way, each) for way in ("literal", "bare")] for each in scenarios])
        ratios = times[:, 1] / times[:, 0]
        rows.append([steps, *np.median(times, axis=0), np.exp(np.log(ratios).mean()), ratios.max()])
    show(["Steps", "Median s, with", "Without", "Ratio, geometric mean", "Most"], rows)
