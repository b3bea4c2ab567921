"""A plan: what to do, and for how long."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import accumulate


@dataclass(frozen=True)
class Step:
    """Values held for a duration. `actions` includes the problem's auxiliary variables."""

    duration: Fraction
    actions: Mapping[str, Fraction]


@dataclass(frozen=True)
class Plan:
    """Steps from time 0, and the values of the problem's global variables. All numbers are exact."""

    steps: tuple[Step, ...]
    globals: Mapping[str, Fraction] = field(default_factory=dict)

    @property
    def times(self) -> list[Fraction]:
        """Every step boundary, from 0 to the end."""
        return list(accumulate((step.duration for step in self.steps), initial=Fraction(0)))

    @property
    def end(self) -> Fraction:
        return self.times[-1]


def n_steps(count: int) -> str:
    return f"{count} step{'s' * (count != 1)}"
