"""The instances of Gestetner and Say's paper, from its Table 1."""

from dataclasses import dataclass
from itertools import product

RATES = ((0.2, 0.1, 0.15), (0.25, 0.15, 0.2))
CAPS = (200, 250)
CASES = (30, 40, 50, 60)
STEPS = (14, 21, 28)


@dataclass(frozen=True)
class Instance:
    """`rates`: infection when open, infection in lockdown, removal. No `step` means free steps."""

    problem: int
    rates: tuple[float, float, float]
    cap: int
    cases: int
    step: int | None

    def scenario(self, days: int | None = None) -> dict:
        schedule = {"days": days or 182 * self.problem, "step_days": self.step or {"min": 7, "max": 28}}
        schedule |= {} if self.step else {"steps": 8}
        schedule |= {"finish": "earliest"} if self.problem == 2 else {}
        return {
            "model": {"population": 5000, "preset": "bailey"},
            "parameters": {"beta": self.rates[0], "gamma": self.rates[2]},
            "initial": {"I": self.cases},
            "levels": [
                {"name": "open"},
                {"name": "lockdown", "cost_per_day": 1, "set": {"beta": self.rates[1]}},
            ],
            "schedule": schedule,
            "limits": {
                "always": [f"I <= {self.cap}"],
                "at_end": [["R <= 1000", "R >= 4000"][self.problem - 1]],
            },
        }


FIXED = [Instance(*values) for values in product((1, 2), RATES, CAPS, CASES, STEPS)]
VARIABLE = [Instance(1, *values, None) for values in product(RATES, CAPS, CASES)]
