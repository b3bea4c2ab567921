"""How a rule's answer opens: what it calls for now, how full the hospitals get, and how sure that is."""

import math
from collections.abc import Iterator

from epiplan.answers.alerts.policy import PolicyAnswer
from epiplan.answers.alerts.record import Overshoot
from epiplan.answers.side_searches import BUDGET
from epiplan.report.numbers import figure
from epiplan.report.sentences.opening import MIND_WARNINGS
from epiplan.report.sentences.phrases import Phrases, apart, capital, percent, whole
from epiplan.scenario.history import fitted_days, replans_past
from epiplan.scenario.recovery import DUE

_MOST_TOLD = 3


class RuleOpening:
    def __init__(self, answer: PolicyAnswer) -> None:
        self.answer, self.record, self.say = answer, answer.record, Phrases(answer.scenario, answer.problem)
        self.single = self.record.exact and self.record.draws == 1
        self.found = answer.settings is not None

    def paragraphs(self) -> list[str]:
        """The first is one sentence, which can stand alone."""
        lead, *steps = [*self._verdict(), *self._steps()]
        warned = [MIND_WARNINGS] * bool(self.answer.scenario.warnings)
        groups = (
            [lead],
            steps,
            [*self._peaks(), *self._overshoots()],
            [*self._cost()],
            [*self._sure(), *warned],
        )
        return [" ".join(each) for each in groups if each]

    @property
    def _asked(self) -> str:
        return f"{100 * self.record.share:g}%"

    def _verdict(self) -> Iterator[str]:
        """A rule that was found and shown to hold needs none: it opens with what to do."""
        record, scenario = self.record, self.answer.scenario
        often = "" if self.single else " often enough"
        if record.verdict == "undecided":
            rule = "the best rule found" if self.found else "this rule"
            yield f"There are too few simulated epidemics to tell whether {rule} keeps the limits{often}."
        elif record.verdict == "fails" and self.found:
            yield f"No rule was found that keeps the limits{often}."
        elif record.verdict == "fails":
            yield f"This rule does not keep the limits{often}."
        elif replans_past(scenario):
            last = self.say.date(fitted_days(scenario) - 1, year=True)
            yield f"This is a what-if, which decides anew the days up to {last}."
        elif not self.found:
            yield f"In the model, this rule keeps the limits{often}."

    def _steps(self) -> Iterator[str]:
        answer, say, shown = self.answer, self.say, self.answer.outlook
        assert shown is not None
        first = min(len(answer.problem.kept), len(shown.times) - 2)
        stage = max(shown.shares, key=lambda each: shown.shares[each][first])
        start, end = shown.times[first : first + 2].tolist()
        what, when, share = say.stage(*stage), say.date(start, year=True), float(shown.shares[stage][first])
        advised = self.found and self.record.verdict == "holds" and not replans_past(answer.scenario)
        nearest = self.found and self.record.verdict == "fails"
        if share < 1 and advised:
            yield f"Follow the alert rule from {when}: that day's counts decide the first stage."
            yield f"In the simulated epidemics it is most often {what}."
        elif share < 1:
            yield f"On {when} the counts decide the stage, which is most often {what}."
        elif advised:
            span = f"on {when}" if end - start <= 1 else f"from {when} until {say.last_day(start, end)}"
            yield f"Follow the alert rule, which calls for {what} {span}."
        else:
            yield f"On {when} the {'nearest ' * nearest}rule calls for {what}."
        if advised:
            every = "Every day" if end - start == 1 else f"Every {figure(end - start)} days"
            yield f"{every}, the rule names the stage anew from the latest counts."

    def _peaks(self) -> Iterator[str]:
        say, shown, problem = self.say, self.answer.outlook, self.answer.problem
        assert shown is not None
        broken = {each.limit for each in self.record.overshoots if self.single}
        fans = [each for each in shown.fans if each.peak is not None and each.title not in broken]
        for fan in fans[:_MOST_TOLD]:
            assert fan.peak is not None
            name, value = say.limited(fan.title), whole(fan.peak)
            scope = [f"from {say.date(float(problem.kept_until))} on"] * bool(problem.kept)
            scope += ["in a typical simulated epidemic"] * (not self.single)
            level = fan.steady_bound
            if level is not None and fan.peak > level:  # The sentence on its breaking follows.
                level = None
            amount = say.amount(name, value) if level is None else say.out_of(name, value, figure(level), "")
            yield f"{say.says(name, 'peak', ', '.join(scope))} at about {amount}."
        for limit in (each.label for each in problem.temporal if DUE in each.names):
            due = say.date(float(problem.signals[DUE].times[0]))
            yield f"{capital(say.the_limit(limit))} is broken at the start, and is waived until {due}."

    def _overshoots(self) -> Iterator[str]:
        record = self.record
        for each in sorted(record.overshoots, key=lambda each: -each.draws)[:_MOST_TOLD]:
            limit = "the budget" if each.limit == BUDGET else self.say.the_limit(each.limit)
            often = f" in {percent(each.draws / record.draws, up=True)} of the simulated epidemics"
            yield f"{capital(limit)} breaks{often * (not self.single)}{self._extent(each)}."

    def _extent(self, each: Overshoot) -> str:
        usual, worst = each.eased(each.median), each.eased(each.worst)
        if usual is None or worst is None or each.bound is None or not math.isfinite(worst):
            return ""
        usually, most = (apart(value, each.bound)[0] for value in (usual, worst))
        same = usually == most
        most = (
            self.say.cost(most)
            if each.limit == BUDGET
            else self.say.amount(self.say.limited(each.limit), most)
        )
        return f", at {most}" if same else f", typically at {usually} and at worst at {most}"

    def _cost(self) -> Iterator[str]:
        record, say = self.record, self.say
        if self.answer.scenario.labels.cost_unit:
            low, _, high = (figure(each, 3) for each in record.cost_spread)
            spread = f" on average, and from {low} to {high} nine times in ten"
            spread = "" if self.single else " on average" if low == high else spread
            discounted = ", discounted," * bool(self.answer.scenario.spec.objective.discount_per_year)
            past = "With the days that have passed, the" if self.answer.problem.kept else "The"
            yield f"{past} measures{discounted} cost {say.cost(figure(record.mean_cost, 3))}{spread}."
        if self.found:
            only_cost = record.verdict == "holds" and not self.answer.problem.objective.terms
            yield f"A {'cheaper' if only_cost else 'better'} rule may exist."

    def _sure(self) -> Iterator[str]:
        record = self.record
        if self.single:
            yield "The rule was tried on one set of numbers only, and other numbers may give another outcome."
            return
        held = percent(record.held / record.draws)
        text = (
            f"The limits hold in {held} of {record.draws:,} simulated epidemics, where {self._asked} is asked"
        )
        if record.verdict == "undecided":
            low, high = record.limits
            text += f"; with so few, the true share may be from {percent(low)} to {percent(high, up=True)}"
        yield f"{text}."
        if self.answer.basis == "listed":
            given = "one set" if self.answer.rows == 1 else f"{self.answer.rows:,} sets"
            yield f"They share {given} of numbers, and differ otherwise only by errors in the counts."
        yield "The real epidemic may be unlike any of them."
