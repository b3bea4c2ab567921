"""The small parts of plain sentences: amounts, dates, lists, and verbs that agree with a label."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from epiplan.answers.answer import Answer
from epiplan.answers.curves import quantity_name
from epiplan.hybrid.problem import Problem
from epiplan.report.numbers import figure
from epiplan.scenario.scenario import Scenario

_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_AFTER_THE_NOUN = re.compile(r"[,(]| (?:in|of|on|at|to|for|with|from|among|per|a|who|that|aged|over|under) ")
_PLURAL = re.compile(r"\b(?:people|children|staff|\w+[^\Wsui]s)\b(?: \w+(?:ed|en|ing))?\s*$", re.IGNORECASE)
_MOST_DIGITS = 12


def listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def capital(sentence: str) -> str:
    return sentence[:1].upper() + sentence[1:]


def whole(value: float) -> str:
    """As a reader counts people: no fractions, unless the number is small."""
    return figure(value, 2 if abs(value) >= 10 else 3)


def apart(value: float, bound: float) -> tuple[str, str]:
    """Two numbers with as few digits as show that they differ."""
    texts = ((figure(value, digits), figure(bound, digits)) for digits in range(3, _MOST_DIGITS))
    return next((pair for pair in texts if pair[0] != pair[1]), (figure(value), figure(bound)))


def percent(share: float, up: bool = False) -> str:
    """Rounded in one direction, by default down, so that no share seems to meet what it misses."""
    places = 100 if 0.99 < share < 1 else 10
    scaled = round(100 * places * share, 6)
    return f"{(math.ceil(scaled) if up else math.floor(scaled)) / places:g}%"


@dataclass(frozen=True)
class Phrases:
    scenario: Scenario
    problem: Problem

    def date(self, day: float, year: bool = False) -> str:
        """`7 June`, with its year if that is asked for or is not the year of the first decision."""
        calendar = self.scenario.calendar
        found, first = calendar.date_of(day), calendar.date_of(self.problem.kept_until)
        if found is None or first is None:
            return calendar.spoken(day)
        return f"{found.day} {_MONTHS[found.month - 1]}" + f" {found.year}" * (
            year or found.year != first.year
        )

    def last_day(self, start: float, end: float) -> str:
        return self.date(max(start, math.ceil(end - 1e-6) - 1) if self.scenario.calendar.start else end)

    def cost(self, amount: str) -> str:
        return f"{amount} {self.scenario.labels.cost_unit}".strip()

    def amount(self, quantity: str, number: str) -> str:
        return f"{number} {self.scenario.labels.unit(quantity)}".strip()

    def says(self, quantity: str, verb: str, opening: str = "") -> str:
        """`Intensive care peaks`, `Deaths peak`, or after an opening `From 7 June, deaths peak`."""
        labels = self.scenario.labels
        plural = _PLURAL.search(_AFTER_THE_NOUN.split(labels.text(quantity))[0])
        singular = {"are": "is"}.get(verb, verb + ("es" if verb.endswith(("ch", "ss", "o")) else "s"))
        subject = f"{capital(opening)}, {labels.text(quantity)}" if opening else labels.title(quantity)
        return f"{subject} {verb if plural else singular}"

    def limited(self, limit: str) -> str:
        """The quantity that a limit is about, as the scenario writes it."""
        return quantity_name(limit, self.problem)

    def limit(self, limit: str) -> str:
        """A limit's text, after the label of its quantity: `Intensive care (ICU <= 200)`."""
        labels, quantity = self.scenario.labels, self.limited(limit)
        return f"{labels.title(quantity)} ({limit})" if labels.has(quantity) else limit

    def the_limit(self, limit: str) -> str:
        labels, quantity = self.scenario.labels, self.limited(limit)
        return f"the limit on {labels.text(quantity)}" if labels.has(quantity) else f'the limit "{limit}"'

    def out_of(self, quantity: str, value: str, bound: str, when: str, cap: bool = True) -> str:
        """`218 of 220 beds on 7 June`, or `96 a day on 7 June, against a limit of 120`."""
        unit = self.scenario.labels.unit(quantity)
        if cap and unit and not re.match(r"(?:an?|per|people)\b|[%/]", unit):
            return f"{value} of {bound} {unit}{when}"
        return f"{self.amount(quantity, value)}{when}, against a {'limit' if cap else 'minimum'} of {bound}"

    def on_top(self, measures: Sequence[str], more: Sequence[str]) -> str:
        return listed([*(f'"{each}"' for each in measures), *more])

    def stage(self, level: str, measures: Sequence[str], more: Sequence[str] = ()) -> str:
        """`"distancing" with "masks"`. A level that only stands in for having none is left out."""
        on_top = self.on_top(measures, more)
        if not self.scenario.spec.levels:
            return on_top or "no measures"
        return f'"{level}"' + f" with {on_top}" * bool(on_top)


@dataclass(frozen=True)
class AboutAnswer:
    """What all the analyst's sentences start from. Their dates are short, and have their year."""

    answer: Answer

    def _on(self, day: float) -> str:
        return self.answer.scenario.calendar.spoken(day)

    @property
    def _say(self) -> Phrases:
        return Phrases(self.answer.scenario, self.answer.problem)
