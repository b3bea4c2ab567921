"""How full the hospitals get, in plain sentences: under a plan, or where no plan will do."""

import math
import re
from collections.abc import Iterator

from epiplan.answers.answer import Answer
from epiplan.answers.costs import valued_parts
from epiplan.answers.explanation import Explanation
from epiplan.answers.limit_replay import LimitReplay
from epiplan.answers.side_searches import BUDGET
from epiplan.answers.situation import Load, loads, unlimited_peak
from epiplan.report.numbers import figure, rounded
from epiplan.report.sentences.phrases import Phrases, apart, capital, whole
from epiplan.scenario.recovery import DUE

_MOST_TOLD = 3
_DURATION = re.compile(r"\blasts? at (?:least|most) [\d.]+(?= in all$|$)")


class LoadSentences:
    def __init__(self, answer: Answer, explanation: Explanation) -> None:
        self.answer, self.explanation = answer, explanation
        self.say, self.labels = Phrases(answer.scenario, answer.problem), answer.scenario.labels

    def judged_from(self) -> str:
        """From when all the limits apply, if that is not from the start."""
        due = self.answer.problem.signals.get(DUE)
        start = due.times[0] if due else self.answer.problem.kept_until
        return f" from {self.say.date(float(start))}" * bool(start)

    def _scope(self, start: float = 0.0, judged: bool = True) -> str:
        """With `judged`, the figure is the verifier's, which leaves out the draws that a plan may give up."""
        count, verification = len(self.answer.scenario.variants), self.answer.outcome.verification
        held = verification.held if verification and judged and self.answer.valid else None
        parts = [f"from {self.say.date(start)} on"] * bool(start)
        if held is not None and held < count:
            parts.append(f"in the worst of the {held:,} simulated epidemics that it holds in")
        elif count > 1:
            parts.append(f"in the worst of {count:,} simulated epidemics")
        return ", ".join(parts)

    def under_plan(self) -> Iterator[str]:
        found, verification = loads(self.answer), self.answer.outcome.verification
        assert verification is not None
        yield from self._waivers()
        told = [each for each in found if each.quantity or each.since is not None]
        for each in told[:_MOST_TOLD]:
            yield self._held(each) if each.since is None else self._broken(each, each.since)
        limits = {each.limit for each in found}
        rules = [each for each in verification.violations if each.limit not in limits]
        for rule in rules[:1]:
            days = _DURATION.sub(r"\g<0> days", rule.limit)
            yield f"On {self.say.date(rule.since)} this rule is broken: {days}."
        if more := len(rules[1:]) + sum(each.since is not None for each in told[_MOST_TOLD:]):
            yield f"{more} more {'is' if more == 1 else 'are'} broken."
        if peak := unlimited_peak(self.answer):
            name, time, value = peak
            subject = self.say.says(name, "peak", self._scope(float(self.answer.problem.kept_until), False))
            yield f"{subject} at {self.say.amount(name, whole(value))} on {self.say.date(time)}."
        yield from self._outcomes({each.quantity for each in told} | {peak and peak[0]})

    def _waivers(self) -> Iterator[str]:
        problem = self.answer.problem
        for limit in (each.label for each in problem.temporal if DUE in each.names):
            due = self.say.date(float(problem.signals[DUE].times[0]))
            yield f"{capital(self.say.the_limit(limit))} is broken at the start, and is waived until {due}."
            for each in (x for x in self.explanation.recovering if x.limit == limit):
                name = self.say.limited(limit)
                if name != limit and math.isfinite(each.value):
                    subject = self.say.says(name, "reach", self._scope(judged=False))
                    yield f"{subject} {self._reached(name, each)}."

    def _reached(self, name: str, replay: LimitReplay) -> str:
        return f"{self.say.amount(name, whole(replay.value))} on {self.say.date(replay.time)}"

    def _held(self, load: Load) -> str:
        assert load.quantity is not None
        say, name, when = self.say, load.quantity, f" on {self.say.date(load.time)}"
        value, bound = whole(load.value), whole(load.bound)
        if load.bound % 1:  # Rounding must not pass off one limit as another.
            value, bound = figure(load.value), figure(load.bound)
        if not load.always:
            return (
                f"{say.says(name, 'end', self._scope())} at {say.out_of(name, value, bound, '', load.cap)}."
            )
        verb, how = ("peak", "at") if load.cap else ("are", "lowest at")
        if not load.turning:
            verb, how = "come", "closest to the limit at"
        subject = say.says(name, verb, self._scope(load.start))
        return f"{subject} {how} {say.out_of(name, value, bound, when, load.cap)}."

    def _broken(self, load: Load, since: float) -> str:
        say, name = self.say, load.quantity
        if name is None or load.room >= 0:
            return f"{capital(say.the_limit(load.limit))} breaks on {say.date(since)}."
        value, bound = apart(load.value, load.bound)
        subject = say.says(name, "reach" if load.always else "end", self._scope())
        return (
            f"{subject}{' at' * (not load.always)} {say.amount(name, value)} on {say.date(load.time)}, "
            f"{'over the limit' if load.cap else 'under the minimum'} of {bound}."
        )

    def _outcomes(self, told: set[str | None]) -> Iterator[str]:
        """What the objective weighs, where it has a label and is a plain count."""
        scenario, say = self.answer.scenario, self.say
        wanted = {
            i: part
            for i, part in enumerate(scenario.parts)
            if self.labels.has(part.text)
            and part.text not in told
            and (part.kind in ("final", "peak") or part.text in scenario.model.rate_names)
        }
        values = valued_parts(self.answer) if wanted else []
        for i, part in list(wanted.items())[:_MOST_TOLD] if values else ():
            if not math.isfinite(values[i].value):
                continue
            number, scope = whole(values[i].value), self._scope(judged=False)
            if part.kind == "integral":
                discounted = ", discounted" * bool(scenario.spec.objective.discount_per_year)
                yield f"{say.says(part.text, 'come', scope)} to {number} over the plan{discounted}."
            elif part.kind == "final":
                amount = say.amount(part.text, number)
                yield f"{say.says(part.text, 'stand', scope)} at {amount} when the plan ends."
            else:
                scope = self._scope(float(self.answer.problem.kept_until), False)
                yield f"{say.says(part.text, 'peak', scope)} at {say.amount(part.text, number)}."

    def obstacles(self) -> Iterator[str]:
        say, found = self.say, self.explanation
        for breach in found.over_at_start[:_MOST_TOLD]:
            name, when = say.limited(breach.limit), say.date(breach.time, year=True)
            if name == breach.limit:
                yield f"On {when}, {say.the_limit(name)} is broken already."
                continue
            value, bound = apart(breach.value, breach.bound)
            subject = say.says(name, "are", ", ".join(filter(None, [f"on {when}", self._scope()])))
            yield f"{subject} already at {say.amount(name, value)}, against a limit of {bound}."
        if found.recovery:
            yield f"The limits can be met again from {say.date(found.recovery.day)}."
        limits = len(self.answer.problem.temporal + self.answer.problem.goals)
        for each in found.obstacles[:_MOST_TOLD]:
            name, needed = say.limited(each.limit), rounded(each.needed, each.cap or each.relative, 3)
            alone = each.alone and limits + (self.answer.problem.min_reward is not None) > 1
            outcome = "it could be kept, but other limits may not be" if alone else "a plan would exist"
            if each.limit == BUDGET:
                yield f"With a budget of {say.cost(figure(needed))}, {outcome}."
            else:
                change = "eased by" if each.relative else "at"
                amount = say.amount(name, figure(needed))
                yield f"With {say.the_limit(each.limit)} {change} {amount}, {outcome}."

    def unmitigated(self) -> Iterator[str]:
        broken = [each for each in self.explanation.unmitigated if each.since is not None]
        for each in broken[:1]:
            name = self.say.limited(each.limit)
            if name != each.limit and math.isfinite(each.value):
                opening = f"with no {'further ' * bool(self.answer.problem.kept)}intervention"
                subject = self.say.says(name, "reach", ", ".join(filter(None, [opening, self._scope()])))
                yield f"{subject} {self._reached(name, each)}."
