"""An SIR epidemic whose transmission drifts, solved by SciPy, and scenarios that fit its counts."""

from datetime import date, timedelta

import numpy as np
from scipy.integrate import solve_ivp

from epiplan.scenario.file.reading import changed

FIRST, PEOPLE, GAMMA = date(2027, 1, 1), 1e7, 0.2
NEW = {"quantity": "infections", "kind": "new"}


def falling(day):
    """From 0.3 to 0.18, mostly between days 15 and 35."""
    return 0.24 - 0.06 * np.tanh((day - 25) / 8)


def epidemic(days, beta=falling, ill=2000):
    """The susceptible and the ill as each day begins, and each day's infections."""

    def slopes(t, x):
        new = beta(t) * x[0] * x[1] / PEOPLE
        return -new, new - GAMMA * x[1]

    start = [PEOPLE - ill, ill]
    well, sick = solve_ivp(slopes, (0, days), start, t_eval=range(days + 1), rtol=1e-10, max_step=0.5).y
    return well, sick, -np.diff(well)


def noisy(means, seed=0):
    return np.random.default_rng(seed).poisson(means).astype(float)


def fitting(folder, values, series=NEW, changes=None, dates=None):
    """A scenario that starts after 42 days of rows. NaN is a missing value."""
    dates = dates or [FIRST + timedelta(day) for day in range(len(values))]
    table = folder / "seen.csv"
    table.write_text("date,n\n" + "".join(f"{day},{x:.0f}\n" for day, x in zip(dates, values, strict=True)))
    fit = {"start": FIRST, "drift": ["beta"], "estimate": {"beta": [0.05, 1], "I": [1, 1e5]}, "draws": 3}
    scenario = {
        "start": FIRST + timedelta(42),
        "model": {"population": PEOPLE, "preset": "sir"},
        "parameters": {"beta": 0.3, "gamma": GAMMA},
        "initial": {"I": 2000},
        "fit": fit | {"observations": [{"file": str(table), "column": "n"} | series]},
        "levels": [{"name": "open"}, {"name": "lockdown", "cost_per_day": 1, "scale": {"beta": 0.5}}],
        "schedule": {"days": 56, "step_days": 7},
        "limits": {"always": ["I <= 1e6"]},
    }
    return changed(scenario, changes or {})
