"""What to do now, until when, and what comes next."""

from collections.abc import Iterator

from epiplan.answers.answer import Answer
from epiplan.answers.situation import Agenda, agenda
from epiplan.report.numbers import figure
from epiplan.report.sentences.phrases import Phrases, listed
from epiplan.scenario.file.calendar import Period
from epiplan.scenario.history import replans_past

_MOST_CONTROLS = 4


class NextSteps:
    """Only a valid plan that was found for days still to come is put as advice."""

    def __init__(self, answer: Answer) -> None:
        self.answer, self.say = answer, Phrases(answer.scenario, answer.problem)

    def sentences(self) -> Iterator[str]:
        answer, found = self.answer, agenda(self.answer)
        if found is None:
            yield "Every day of the plan is decided already."
            return
        now, judged = found.now, answer.settings is None
        if judged or replans_past(answer.scenario) or not answer.valid:
            yield f"It has {self._in_force(now)} {self._span(now, year=True)}."
        else:
            yield self._advice(found)
        if found.then is None:
            yield "It ends there." if judged else "The plan ends there."
        else:
            subject = "it" if judged else "the plan"
            yield f"Then {subject} has {self._in_force(found.then)} {self._span(found.then)}."

    def _advice(self, found: Agenda) -> str:
        say, now = self.say, found.now
        what, span = self._in_force(now), self._span(now, year=True)
        if not self.answer.scenario.spec.levels:
            if now.measures:
                return f"Have {what} in force {span}."
            settings = self._controls(now, "to")
            return f"Set {listed(settings)} {span}." if settings else f"Take no measures {span}."
        if found.new_level and span.startswith("from"):
            first, last = say.date(now.start_day, year=True), say.last_day(now.start_day, now.end_day)
            return f"Move to {what} on {first}, and stay there until {last}."
        if found.new_on_top and not found.new_level:
            on_top = say.on_top(now.measures, self._controls(now, "at")) or "nothing on top"
            return f'Stay at "{now.level}", but with {on_top}, {span}.'
        return f"{'Move to' if found.new_level else 'Stay at'} {what} {span}."

    def _span(self, period: Period, year: bool = False) -> str:
        first, last = (
            self.say.date(period.start_day, year),
            self.say.last_day(period.start_day, period.end_day),
        )
        return f"on {first}" if last == self.say.date(period.start_day) else f"from {first} until {last}"

    def _in_force(self, period: Period) -> str:
        return self.say.stage(period.level, period.measures, self._controls(period, "at"))

    def _controls(self, period: Period, link: str) -> list[str]:
        """Those at rest are left out."""
        labels = self.answer.scenario.labels
        used = [
            f"{labels.text(each.name)} {link} {self.say.amount(each.name, figure(value, 3))}"
            for each in self.answer.scenario.options.controls
            if (value := period.controls.get(each.name)) not in (None, float(each.low))
        ]
        if len(used) > _MOST_CONTROLS:
            used[_MOST_CONTROLS - 1 :] = [f"{len(used) - _MOST_CONTROLS + 1} more as listed below"]
        return used
