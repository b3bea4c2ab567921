"""Each limit in an analyst's detail: its headroom, where it breaks, and what would make a plan possible."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from epiplan.answers.explanation import Explanation
from epiplan.answers.limit_replay import LimitReplay
from epiplan.answers.side_searches import BUDGET, Obstacle
from epiplan.hybrid.outcome import Extreme, Violation
from epiplan.report.numbers import figure, rounded
from epiplan.report.sentences.phrases import AboutAnswer
from epiplan.scenario.recovery import DUE, Breach


@dataclass(frozen=True)
class LimitDetails(AboutAnswer):
    explanation: Explanation

    @property
    def limits(self) -> list[str]:
        verification = self.answer.outcome.verification
        if verification is None:
            return []
        broken = {each.limit for each in verification.violations}
        held = [self._extreme(each) for each in verification.extremes if each.limit not in broken]
        waived = map(self._recovering, self.explanation.recovering)
        return [*map(self._violation, verification.violations), *held, *waived]

    def _recovering(self, each: LimitReplay) -> str:
        due = self._on(float(self.answer.problem.signals[DUE].times[0]))
        reach = self._reach(each.limit, each.value, each.time, "at its worst")
        return f"{self._say.limit(each.limit)} is held only from {due}. {reach}."

    def _reach(self, limit: str, value: float, time: float, opening: str = "") -> str:
        """The quantity is named only after an `opening`."""
        name, ends = self._say.limited(limit), any(goal.label == limit for goal in self.answer.problem.goals)
        verb, amount = "ends" if ends else "reaches", self._say.amount(name, figure(value))
        verb = self._say.says(name, "end" if ends else "reach", opening) if opening else verb
        return f"{verb} at {amount}" if ends else f"{verb} {amount} on {self._on(time)}"

    def _extreme(self, each: Extreme) -> str:
        headroom = max(0.0, each.headroom)
        share = f" ({headroom / abs(each.bound):.1%})" if each.bound else ""
        where = " in the tightest draw" if self.answer.scenario.variants else ""
        text = f"{self._say.limit(each.limit)}: {self._reach(each.limit, each.value, each.time)}{where}"
        text += f"; headroom {figure(headroom, 3)}{share}."
        binds = self.explanation.binding.get(each.limit)
        return text + {True: " It binds.", False: " It does not bind.", None: ""}[binds]

    def _violation(self, each: Violation) -> str:
        limit = self._say.limit(each.limit)
        if each.since == each.time:
            return f"BROKEN: {limit}, by {figure(each.amount)} on {self._on(each.time)}."
        worst = f"by as much as {figure(each.amount)} on {self._on(each.time)}"
        return f"BROKEN: {limit}, from {self._on(each.since)}, {worst}."

    @property
    def obstacles(self) -> list[str]:
        if self.explanation.rules_conflict:
            return ["The rules on levels and measures contradict each other, whatever the limits."]
        over = map(self._breach, self.explanation.over_at_start)
        return [*over, *self._recovery(), *map(self._obstacle, self.explanation.obstacles)]

    def _breach(self, each: Breach) -> str:
        name, side = self._say.limited(each.limit), "over" if each.value > each.bound else "under"
        subject = self._say.says(name, "are", f"on {self._on(each.time)}, when the plan begins")
        where = " in the worst draw" if self.answer.scenario.variants else ""
        return f"{subject} {figure(each.value)}{where}, already {side} its limit of {figure(each.bound)}."

    def _recovery(self) -> Iterator[str]:
        found, calendar = self.explanation.recovery, self.answer.scenario.calendar
        if found is not None:
            when = self._on(found.day)
            text = f"from {when} at the earliest" if found.earliest else f"from {when}, and perhaps sooner"
            line = f"recover_by = {calendar.iso(found.day) or found.day}"
            yield f"The limits can be met {text}. To plan the cheapest way back, put {line} in [limits]."
        elif self.explanation.over_at_start and DUE not in self.answer.problem.signals:
            yield "To plan a way back, set limits.recover_by to the day from which the limit must hold."

    def _obstacle(self, each: Obstacle) -> str:
        up = each.cap or each.relative
        needed = figure(rounded(each.needed, up))
        if each.limit == BUDGET:
            text = f"The budget is too small. A max_cost of {needed} would do"
        else:
            together = "" if each.alone else ", with the other limits as they are"
            since = ""
            if each.since is not None:
                since = f" The plan that comes closest breaks it from {self._on(each.since)}."
            ease = (
                f"Easing it by {needed}"
                if each.relative
                else f"A {'capacity' if up else 'bound'} of {needed}"
            )
            text = f"{self._say.limit(each.limit)} cannot be met{together}.{since} {ease} would do"
        others = len(self.answer.problem.temporal + self.answer.problem.goals) > 1 and each.alone
        text += " for this limit alone" if others else ""
        if each.proved is None:
            return f"{text}; less might too."
        return f"{text}; {'less' if up else 'more'} than {figure(rounded(each.proved, not up))} would not."

    def unmitigated(self, replay: LimitReplay) -> str:
        opening = "With no further intervention" if self.answer.problem.kept else "With no intervention"
        name = self.answer.scenario.labels.text(self._say.limited(replay.limit))
        if not math.isfinite(replay.value):
            cause = "Look for a rate that is far too large, as when / N is missing."
            return f"{opening}, {name} cannot be computed from {self._on(replay.time)}. {cause}"
        text = self._reach(replay.limit, replay.value, replay.time, opening)
        text += " in the worst draw" if self.answer.scenario.variants else ""
        if replay.since is None:
            return f"{text}, within the limit."
        since = f" from {self._on(replay.since)}" if replay.since < replay.time else ""
        return f"{text}, past the limit{since}."
