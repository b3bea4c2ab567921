"""An answer in sentences. The terminal, the report and the page all use these."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from textwrap import shorten

from epiplan.answers.costs import valued_parts
from epiplan.answers.explanation import Explanation
from epiplan.answers.fragility import WIDEST, Sensitivity
from epiplan.report.alerts.stage_table import spoken, stage_table
from epiplan.report.numbers import figure
from epiplan.report.sentences.limits import LimitDetails
from epiplan.report.sentences.opening import Opening
from epiplan.report.sentences.phrases import AboutAnswer
from epiplan.report.sentences.proof import ProofDetails
from epiplan.scenario.file.calendar import Period
from epiplan.scenario.history import fitted_days, replans_past

_LONGEST_AIM = 40
_SAME_COST = 1e-9
DISCLAIMER = "epiplan is a modelling tool, not health advice."


def in_force(level: str, measures: Sequence[str], controls: Mapping[str, float] | None = None) -> str:
    values = ", ".join(f"{name} = {figure(value)}" for name, value in (controls or {}).items())
    return " + ".join(filter(None, (level, *measures, values)))


@dataclass(frozen=True)
class Wording(AboutAnswer):
    explanation: Explanation

    @cached_property
    def opening(self) -> list[str]:
        """Paragraphs for a decision maker. All else is for the analyst."""
        return Opening(self.answer, self.explanation).paragraphs()

    def valued(self, objective: float, digits: int = 6) -> str:
        """A value of the objective, with its unit if it is the cost."""
        return self._say.cost(figure(objective, digits)) if self.aim == "cost" else figure(objective, digits)

    @property
    def aim(self) -> str:
        first, *others = self.answer.scenario.parts
        if others or first.factor.value != 1 or len(first.text) > _LONGEST_AIM:
            return "objective"
        return (
            "cost" if first.kind == "cost" else f"{first.kind} {self.answer.scenario.labels.text(first.text)}"
        )

    @property
    def parts(self) -> list[str]:
        found = valued_parts(self.answer) if self.aim == "objective" else []
        where = " in the worst draw" if self.answer.scenario.variants else ""
        sentences = []
        for each, part in zip(found, self.answer.scenario.parts, strict=False):
            labels = self.answer.scenario.labels
            name = f"{part.kind}({labels.text(part.text)})" if part.kind != "cost" else each.name
            text = f"{shorten(name, 2 * _LONGEST_AIM)} is {figure(each.value, 6)}"
            text = self._say.cost(text) if each.name == "cost" else text + where
            adds = f"; times {figure(each.factor, 6)}, it adds {figure(each.factor * each.value, 6)}"
            sentences.append(f"{text}{adds * (each.factor != 1)}.")
        return sentences

    @property
    def headline(self) -> str:
        scenario = self.answer.scenario
        if not replans_past(scenario):
            return self._outcome
        return (
            f"What if the days up to {self._on(fitted_days(scenario) - 1)} were decided anew? {self._outcome}"
        )

    @property
    def _outcome(self) -> str:
        answer, status = self.answer, self.answer.outcome.status
        if status == "infeasible":
            return "No plan can meet the limits."
        if answer.objective is None or answer.cost is None:
            return "No plan was found, and none was ruled out."
        value = f"{self.aim} {self.valued(answer.objective)}"
        value += (
            f", at a cost of {self._say.cost(figure(answer.cost, 6))}"
            if answer.problem.objective.terms and answer.problem.reward.names
            else ""
        )
        value += f", finishing on {self._on(answer.periods[-1].end_day)}" if answer.problem.earliest else ""
        if answer.settings is None:
            return f"The plan {'is valid' if answer.valid else 'is NOT valid'}: {value}."
        return f"{'Optimal plan' if status == 'optimal' else 'Best plan found'}: {value}."

    def period(self, period: Period) -> tuple[str, str, str, str]:
        """First day, last day, length, and what is in force."""
        start, end = period.start_day, period.end_day
        if self.answer.scenario.calendar.start is None:
            first, last = (f"day {figure(day, 5)}" for day in (start, end))
        else:
            first, last = self._on(start), self._on(max(start, math.ceil(end - 1e-6) - 1))
        kept = " (kept)" if end <= self.answer.problem.kept_until else ""
        days = figure(end - start, 5)
        return first, last, f"{days} day{'s' * (days != '1')}", self._in_force(period) + kept

    def _in_force(self, period: Period) -> str:
        """Controls at rest are left out."""
        options = self.answer.scenario.options
        used = {
            self.answer.scenario.labels.text(x.name): value
            for x in options.controls
            if (value := period.controls.get(x.name)) not in (None, float(x.low))
        }
        return (
            in_force("" if options.only_controls else period.level, period.measures, used)
            or "no intervention"
        )

    @property
    def limits(self) -> list[str]:
        return LimitDetails(self.answer, self.explanation).limits

    @property
    def obstacles(self) -> list[str]:
        return LimitDetails(self.answer, self.explanation).obstacles

    @property
    def proof(self) -> list[str]:
        return ProofDetails(self.answer, self.aim).proof

    @property
    def held(self) -> list[str]:
        return ProofDetails(self.answer, self.aim).held

    @property
    def comparisons(self) -> list[str]:
        unmitigated = LimitDetails(self.answer, self.explanation).unmitigated
        return [*map(unmitigated, self.explanation.unmitigated), *self._trigger(), *self._fresh()]

    @property
    def rule(self) -> str | None:
        """The alert rule that the plan is compared with."""
        found, baseline = self.explanation.trigger, self.answer.scenario.options.levels[0].name
        if found is None or found.clauses is None:
            return None
        return spoken(stage_table(found.clauses, baseline, found.readings))

    def _trigger(self) -> Iterator[str]:
        trigger, cost = self.explanation.trigger, self.answer.cost
        if trigger is None or cost is None:
            return
        if trigger.clauses is None:
            yield "A brief search found no trigger rule that keeps the limits."
            return
        saving, verdict = trigger.cost - cost, "this plan saves nothing"
        if saving > _SAME_COST * cost:
            verdict = f"this plan saves {figure(saving)} ({saving / trigger.cost:.0%})"
        elif saving < -_SAME_COST * cost:
            verdict = f"{figure(-100 * saving / cost, 2)}% less than this plan"
        price = self._say.cost(figure(trigger.cost, 5))
        mean = " on average over the same draws" * bool(self.answer.scenario.variants)
        yield f"The best trigger rule of a brief search costs {price}{mean}: {verdict}."
        yield f"That rule: {self.rule}."

    @property
    def fragility(self) -> list[str]:
        found, scenario = self.explanation.fragility, self.answer.scenario
        if found is None:
            return []
        values = "fitted" if scenario.fitted else "written"
        if not found:
            return [f"The limits hold with any one parameter {WIDEST:.0%} above or below its {values} value."]

        def breaking(each: Sensitivity) -> str:
            sides = {"higher": each.higher, "lower": each.lower}
            moves = (f"{figure(100 * share, 2)}% {side}" for side, share in sides.items() if share)
            return f"{scenario.labels.with_name(each.parameter)} is {' or '.join(moves)}"

        remedy = "A calendar cannot react. epiplan policy finds an alert rule that does."
        return [
            f"A limit breaks if, against the {values} values, {'; or if '.join(map(breaking, found))}.",
            *[remedy] * (not scenario.options.controls),
        ]

    def _fresh(self) -> Iterator[str]:
        if self.explanation.fresh:
            held, count = self.explanation.fresh
            yield f"The limits hold in {held} of {count} fresh draws, not planned for ({held / count:.1%})."

    @property
    def warnings(self) -> list[str]:
        held = float(self.answer.problem.hold_until)
        return [
            f"{self._say.limit(replay.limit)} breaks on {self._on(replay.since)}, back at the baseline. "
            f"To hold it past {self._on(held)}, raise schedule.release_days."
            for replay in self.explanation.rebounds
            if replay.since is not None
        ]
