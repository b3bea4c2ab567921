"""Seeded synthetic epidemics whose transmission drifts, simulated person by person without epiplan.

Infection, onset, admission and discharge are all random. `stages` above 1 makes the stays in E and I less
variable than the exponential ones of the fitted model.
"""

from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

import numpy as np

FIRST = date(2027, 1, 4)
TICKS = 8  # A day.
WEEKDAYS = np.array([1.25, 1.1, 1.05, 1.05, 1.0, 0.8, 0.75])
ASSUMED = {
    "latent_days": 3,
    "infectious_days": 5,
    "ward_share": 0.03,
    "icu_share": 0.005,
    "ward_days": 8,
    "icu_days": 12,
}


def wandering(generator: np.random.Generator, start: float, step: float, days: int, ends=(0.6, 2.5)):
    """A value for each day: a random walk of the logarithm, reflected at `ends`."""
    low, high = np.log(ends)
    free = np.log(start) + np.cumsum(step * generator.standard_normal(days))
    return np.exp(high - abs((free - low) % (2 * (high - low)) - (high - low)))


@dataclass
class Epidemic:
    generator: np.random.Generator
    people: int
    infectious: int
    r0: np.ndarray
    stages: int = 1
    truth: dict = field(default_factory=lambda: dict(ASSUMED))
    admitted: list = field(default_factory=list)
    """By day: admissions as they happened."""
    reported: list = field(default_factory=list)
    in_icu: list = field(default_factory=list)
    """As each day begins."""

    def __post_init__(self) -> None:
        shares = np.repeat([0.6, 1.0], self.stages) / self.stages
        self._chain = np.round(self.infectious * shares).astype(int)
        self._well = self.people - self._chain.sum()
        daily = self.infectious / self.truth["infectious_days"]
        self.icu = round(daily * self.truth["icu_share"] * self.truth["icu_days"])

    def run(self, days: int, scale: float = 1.0) -> None:
        """Go on for some days, with transmission times `scale`."""
        p, random = self.truth, self.generator
        stays = np.repeat([p["latent_days"], p["infectious_days"]], self.stages) / self.stages
        for _ in range(days):
            day, admitted = len(self.in_icu), 0
            self.in_icu.append(self.icu)
            for _ in range(TICKS):
                force = scale * self.r0[day] / p["infectious_days"] * self._chain[self.stages :].sum()
                new = random.binomial(self._well, force / self.people / TICKS)
                moved = random.binomial(self._chain, 1 / stays / TICKS)
                ward, icu, _ = random.multinomial(moved[-1], [p["ward_share"], p["icu_share"], 0])
                self.icu += icu - random.binomial(self.icu, 1 / p["icu_days"] / TICKS)
                self._well -= new
                self._chain += np.append(new, moved[:-1]) - moved
                admitted += ward + icu
            self.admitted.append(admitted)
            # Reporting follows the weekday and varies by 10%. Rounding at random keeps the mean.
            noisy = admitted * WEEKDAYS[day % 7] * random.gamma(100, 0.01)
            self.reported.append(int(noisy + random.random()))

    def write(self, path: Path) -> None:
        rows = enumerate(zip(self.reported, self.in_icu, strict=True))
        path.write_text(
            "date,admitted,in_icu\n" + "".join(f"{FIRST + timedelta(i)},{a},{b}\n" for i, (a, b) in rows)
        )

    def scenario(self, table: Path, start: int) -> dict:
        """What an analyst would write, knowing the size of the outbreak only to a factor of five."""
        series = [
            {"file": str(table), "column": "admitted", "quantity": "admissions", "kind": "new"},
            {"file": str(table), "column": "in_icu", "quantity": "ICU"},
        ]
        estimate = {
            "R0": [0.4, 4],
            "infectious": [self.infectious / 5, self.infectious * 5],
            "icu_share": [0.001, 0.02],
        }
        return {
            "start": FIRST + timedelta(start),
            "model": {"population": self.people, "preset": "hospital"},
            "parameters": ASSUMED | {"R0": 1, "infectious": self.infectious},
            "initial": {"E": "0.6 * infectious", "I": "infectious", "ICU": int(self.in_icu[0])},
            "fit": {"start": FIRST, "drift": ["R0"], "estimate": estimate, "observations": series},
        }
