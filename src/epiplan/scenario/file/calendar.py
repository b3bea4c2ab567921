"""Days since day 0, the dates that they fall on, and periods of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from fractions import Fraction

from epiplan.formulas.expression import exact
from epiplan.system.errors import InputError


@dataclass(frozen=True)
class Calendar:
    """Day d runs from time d to d + 1, so a date stands for its first instant."""

    start: date | None

    def __post_init__(self) -> None:
        if self.start is not None and not 1000 <= self.start.year <= 9000:
            raise InputError(f"the year {self.start.year} is out of range. Check the date.", "start")

    def day(self, moment: date | float) -> Fraction:
        if not isinstance(moment, date):
            return exact(moment)
        if self.start is None:
            raise InputError(f"the date {moment} needs a calendar. Set start, or give a day number.")
        return Fraction((moment - self.start).days)

    def date_of(self, day: float | Fraction) -> date | None:
        return None if self.start is None else self.start + timedelta(days=math.floor(day + 1e-9))

    def iso(self, day: float | Fraction) -> str | None:
        found = self.date_of(day)
        return None if found is None else found.isoformat()

    def spoken(self, day: float | Fraction) -> str:
        """A time as a reader would say it: `8 Mar 2027`, or `day 63` with no calendar."""
        found = self.date_of(day)
        if found is None:
            return f"day {round(float(day), 1):g}"
        return f"{found.day} {_MONTHS[found.month - 1]} {found.year}"


_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@dataclass(frozen=True)
class Period:
    """A level, measures and controls in force from `start_day` up to, but not including, `end_day`."""

    start_day: float
    end_day: float
    level: str
    measures: tuple[str, ...] = ()
    start_date: date | None = None
    end_date: date | None = None
    controls: Mapping[str, float] = field(default_factory=dict, hash=False)
