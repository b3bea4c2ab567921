"""How a plan's answer opens: what to do now, until when, how full the hospitals get, and how sure that is."""

import math
from collections.abc import Iterator

from epiplan.answers.answer import Answer
from epiplan.answers.explanation import Explanation
from epiplan.answers.situation import loads
from epiplan.report.numbers import figure, rounded
from epiplan.report.sentences.loads import LoadSentences
from epiplan.report.sentences.phrases import Phrases, percent
from epiplan.report.sentences.steps import NextSteps
from epiplan.scenario.history import fitted_days, replans_past

_NO_GAP = 1e-9
_FRAGILE = 0.05
MIND_WARNINGS = "Mind the warnings about the inputs."


class Opening:
    """No sentence is surer than the status and the verdict, and each stays true with no explanation."""

    def __init__(self, answer: Answer, explanation: Explanation) -> None:
        self.answer, self.explanation = answer, explanation
        self.say, self.loads = Phrases(answer.scenario, answer.problem), LoadSentences(answer, explanation)
        self.limited = bool(answer.problem.temporal + answer.problem.goals)

    def paragraphs(self) -> list[str]:
        """The first is one sentence, which can stand alone."""
        answer = self.answer
        if answer.outcome.verification is None:
            lead, *why = self._no_plan()
            groups = [[lead], why, [*self.loads.obstacles(), *self.loads.unmitigated()], []]
        else:
            lead, *steps = [*self._verdict(), *NextSteps(answer).sentences()]
            worth = [*self._cost(), *self._optimality()]
            groups = [[lead], steps, list(self.loads.under_plan()), worth, list(self._sureness())]
        groups[-1] += [MIND_WARNINGS] * bool(answer.scenario.warnings)
        return [" ".join(each) for each in groups if each]

    def _no_plan(self) -> Iterator[str]:
        scenario, outcome = self.answer.scenario, self.answer.outcome
        if outcome.status != "infeasible":
            yield "No plan was found, and none was ruled out."
            yield f"The search stopped because {outcome.stopped}."
            return
        count = len(scenario.variants)
        enough = f"{count - scenario.may_fail:,} of the" if scenario.may_fail else "all"
        yield f"No plan can keep the limits{f' in {enough} {count:,} simulated epidemics' * (count > 1)}."
        yield "That holds for the model's numbers, and for the measures and rules that it was given."
        if self.explanation.rules_conflict:
            yield "Those rules contradict each other, whatever the limits."

    def _verdict(self) -> Iterator[str]:
        """A schedule that was given is judged, and one for days that have passed is no advice."""
        answer, verification = self.answer, self.answer.outcome.verification
        assert verification is not None
        if not answer.valid:
            first, limits = verification.violations[0], {each.limit for each in loads(answer)}
            what = self.say.the_limit(first.limit) if first.limit in limits else "a rule of the scenario"
            draws = len(answer.scenario.variants)
            if draws > 1 and verification.held is not None:
                failed = draws - verification.held
                yield f"This schedule fails in {failed:,} of {draws:,} simulated epidemics."
            else:
                yield f"This schedule breaks {what} on {self.say.date(first.since, year=True)}."
        elif replans_past(answer.scenario):
            last = self.say.date(fitted_days(answer.scenario) - 1, year=True)
            yield f"This is a what-if, which decides anew the days up to {last}."
        elif answer.settings is None and not self.limited:
            yield "This schedule obeys the rules of the scenario, which sets no limit on the epidemic."
        elif answer.settings is None:
            yield f"In the model, this schedule keeps the limits{self.loads.judged_from()}{self._given_up()}."

    def _given_up(self) -> str:
        count, verification = len(self.answer.scenario.variants), self.answer.outcome.verification
        held = verification.held if verification else None
        return f" in {held:,} of {count:,} simulated epidemics" if held and held < count else ""

    def _cost(self) -> Iterator[str]:
        """A cost with no unit would tell the reader nothing."""
        answer = self.answer
        if answer.scenario.labels.cost_unit and answer.cost is not None and math.isfinite(answer.cost):
            past = ", with the days that have passed" * bool(answer.problem.kept)
            discounted = ", discounted" * bool(answer.scenario.spec.objective.discount_per_year)
            yield f"The measures cost {self.say.cost(figure(answer.cost))} in all{discounted}{past}."

    def _optimality(self) -> Iterator[str]:
        answer, gap = self.answer, self.answer.outcome.gap
        if answer.settings is None or not answer.valid:
            return
        better = "better" if answer.problem.objective.terms else "cheaper"
        most = (
            percent(gap, up=True) if gap and gap >= 1e-3 else f"{figure(rounded(100 * (gap or 0), True), 2)}%"
        )
        if answer.outcome.status == "optimal":
            sooner = "finishes sooner, and none that finishes then " * answer.problem.earliest
            within = f" by more than {most}" * ((gap or 0) > _NO_GAP)
            budget = "within the budget " * (answer.problem.min_reward is not None)
            valid = "that keeps the limits " if self.limited else budget
            yield f"No plan {valid}{sooner}is {better}{within}."
        elif gap is None or gap > 0.999 or answer.problem.earliest:
            yield f"It is the best plan found, and a {better} one may exist."
        else:
            yield f"It is the best plan found, and one up to {most} {better} may exist."

    def _sureness(self) -> Iterator[str]:
        answer, verification = self.answer, self.answer.outcome.verification
        assert verification is not None
        if not answer.valid or not self.limited:
            yield "These figures are only as right as the model's numbers."
        else:
            proved = verification.verdict == "proved"
            start = self.loads.judged_from()
            hold = f"are proved to hold{start}" if proved else f"were checked, but not proved, to hold{start}"
            if len(answer.scenario.variants) > 1:
                yield f"The limits {hold} {self._draws()}. The real epidemic may be unlike any of them."
            else:
                yield f"The limits {hold} if the model's numbers are exactly right."
                yield from self._fragility()
        if (fit := answer.scenario.fitted) and fit.drift:
            names = " or ".join(answer.scenario.labels.text(each.name) for each in fit.drift.walks)
            yield f"Further drift in {names} is not allowed for, so plan again as counts come in."
        for each in self.explanation.rebounds[:1]:
            when = self.say.date(each.since or 0)
            yield f"Once the plan has ended, {self.say.the_limit(each.limit)} can break on {when}."

    def _draws(self) -> str:
        count, verification = len(self.answer.scenario.variants), self.answer.outcome.verification
        assert verification is not None
        held = count if verification.held is None else verification.held
        text = f"in {'all' if held == count else f'{held:,} of'} {count:,} simulated epidemics"
        if fresh := self.explanation.fresh:
            text += f", and held in {percent(fresh[0] / fresh[1])} of {fresh[1]:,} others tried afterwards"
        return text

    def _fragility(self) -> Iterator[str]:
        for each in (self.explanation.fragility or [])[:1]:
            name = self.answer.scenario.labels.text(each.parameter)
            side = "higher" if each.nearest == each.higher else "lower"
            warning = "There is little room for error: a" if each.nearest <= _FRAGILE else "A"
            change = f"{figure(100 * each.nearest, 2)}% {side}"
            yield f"{warning} limit breaks if the figure for {name} is {change}."
