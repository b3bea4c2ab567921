"""An alert rule's answer in plain sentences. The terminal, the report and the page all use these."""

from dataclasses import dataclass

from epiplan.answers.alerts.policy import PolicyAnswer
from epiplan.answers.alerts.record import Overshoot, Record
from epiplan.policies.readings import Watched
from epiplan.report.alerts.claims import claims
from epiplan.report.alerts.opening import RuleOpening
from epiplan.report.alerts.shortfall import excess_text, shortfall
from epiplan.report.alerts.stage_table import INDEX, StageTable, stage_table
from epiplan.report.numbers import figure
from epiplan.report.sentences.phrases import Phrases, percent
from epiplan.scenario.labels import Labels


def _days(count: float) -> str:
    return f"{figure(count, 3)} day{'s' * (count != 1)}"


@dataclass(frozen=True)
class PolicyWording:
    answer: PolicyAnswer

    def table(self, record: Record) -> StageTable:
        answer = self.answer
        return stage_table(
            record.clauses, answer.scenario.options.levels[0].name, [x.name for x in answer.readings]
        )

    @property
    def opening(self) -> list[str]:
        """Paragraphs for a decision maker. All else is for the analyst."""
        return RuleOpening(self.answer).paragraphs()

    @property
    def _say(self) -> Phrases:
        return Phrases(self.answer.scenario, self.answer.problem)

    def _valued(self, objective: float) -> str:
        return figure(objective) if self.answer.problem.objective.terms else self._say.cost(figure(objective))

    @property
    def _single(self) -> bool:
        return self.answer.record.exact and self.answer.record.draws == 1

    @property
    def _aim(self) -> str:
        return "mean " * (not self._single) + ("objective" if self.answer.problem.objective.terms else "cost")

    def _holds(self, record: Record) -> str:
        if self._single:
            return "keeps the limits" if record.held else "breaks the limits"
        if record.exact:
            return f"holds in {record.held} of the {record.draws} draws"
        return f"holds in {percent(record.held / record.draws)} of fresh draws"

    @property
    def headline(self) -> str:
        record = self.answer.record
        value = f"{self._aim} {self._valued(record.mean_objective)}"
        if self.answer.problem.objective.terms and self.answer.problem.reward.names:
            value += f", at a cost of {self._say.cost(figure(record.mean_cost))}"
        figures = f"{value}; it {self._holds(record)}"
        if self.answer.settings is None:
            verdicts = {
                "holds": "The rule is valid",
                "fails": "The rule is NOT valid",
                "undecided": f"Too close to call with {record.draws:,} fresh draws",
            }
            return f"{verdicts[record.verdict]}: {figures}."
        if record.verdict == "holds":
            return f"Best rule found: {figures}."
        goal = "keep the limits" if self._single else f"hold in {100 * record.share:g}% of draws"
        if record.verdict == "undecided":
            few = f"{record.draws:,} fresh draws are too few to tell whether the best rule found would {goal}"
            return f"{few}: {figures}."
        return f"No rule was found to {goal}. The nearest: {figures}."

    def notes(self, table: StageTable) -> list[str]:
        """How to read a table."""
        answer = self.answer
        assert answer.scenario.spec.schedule is not None
        step, notes = answer.scenario.spec.schedule.step_days, []
        assert isinstance(step, float)
        if table.index:
            notes.append(f"The {INDEX} is {table.index}.")
        if table.moving:
            notes.append(
                f"Thresholds move from {answer.scenario.calendar.spoken(answer.problem.kept_until)}."
            )
        if len(table.rows) > 1:
            every = "Every day" if step == 1 else f"Every {_days(step)}"
            notes.append(
                f"{every}, take the first row that applies, and move if the scenario's rules allow it."
            )
        return notes

    @property
    def readings(self) -> list[str]:
        default = "The scenario has no [policy], so these are taken to be on time and without error."
        scenario = self.answer.scenario
        found = [reading(each, scenario.labels) for each in self.answer.readings]
        return [*found, *[default] * (scenario.spec.policy is None)]

    @property
    def shortfall(self) -> list[str]:
        return shortfall(self.answer)

    @property
    def outcomes(self) -> list[str]:
        record = self.answer.record
        low, middle, high = (figure(each) for each in record.cost_spread)
        days = ", ".join(f"{stage} {figure(count, 3)}" for stage, count in record.days.items())
        if self._single:
            found = [f"Days in each stage: {days}.", f"The stage changes {record.mean_changes:g} times."]
        else:
            fewest, _, most = record.change_spread
            found = [
                f"The cost is from {low} to {self._say.cost(high)} in 90% of draws, "
                f"with a median of {middle}.",
                f"Mean days in each stage: {days}.",
                f"The stage changes {record.mean_changes:.1f} times on average, and from {fewest:g} to "
                f"{most:g} times in 90% of draws.",
            ]
        stuck = f"In {record.stuck:,} draws the rule comes to a step where the scenario allows nothing."
        return [*found, *map(self._overshoot, record.overshoots), *[stuck] * bool(record.stuck)]

    def _overshoot(self, each: Overshoot) -> str:
        usual, worst = excess_text(each, each.median), excess_text(each, each.worst)
        limit = self._say.limit(each.limit)
        if each.draws == 1:
            return f"{limit} breaks{' in 1 draw' * (not self._single)}, by {worst}."
        return f"{limit} breaks in {each.draws:,} draws: typically by {usual}, and at worst by {worst}."

    def _beside(self, objective: float) -> str:
        own = self.answer.record.mean_objective
        if not own or abs(objective / own - 1) < 5e-4:
            return self._valued(objective)
        side = "more" if objective > own else "less"
        return f"{self._valued(objective)} ({abs(objective / own - 1):.1%} {side})"

    def rival(self, other: Record) -> str:
        """A rule of the user's own, beside this one."""
        own = self.answer.record
        return (
            f"Your {self._aim} is {self._beside(other.mean_objective)}. The rule found has "
            f"{figure(own.mean_objective)}, and {self._holds(own)}."
        )

    @property
    def simple(self) -> Record | None:
        """The simplest rule, where it is not the best as well."""
        found = self.answer.simple
        return None if found is self.answer.record else found

    @property
    def simplicity(self) -> list[str]:
        if self.simple is None:
            return ["No rule with more readings or with moving thresholds did better."] * bool(
                self.answer.simple and not self.answer.stopped
            )
        short = " That is not enough to show the share asked." * (
            self.simple.verdict != "holds" and not self._single
        )
        return [
            f"Its {self._aim} is {self._beside(self.simple.mean_objective)}, "
            f"and it {self._holds(self.simple)}.{short}"
        ]

    @property
    def comparisons(self) -> list[str]:
        calendar, foresight, found = self.answer.calendar, self.answer.foresight, []
        own, rival = self.answer.record, calendar and calendar.record
        if calendar and rival and self._single and own.held and own.mean_objective < rival.mean_objective:
            # With nothing random a rule is one more calendar, so this says nothing for reacting.
            found.append(f"The rule's schedule beats the best calendar that {calendar.seconds:.0f} s found.")
        elif calendar is not None and calendar.record is not None:
            value = f"{self._aim} {self._beside(calendar.record.mean_objective)}"
            found.append(
                f"The best calendar found in {calendar.seconds:.0f} s has {value}, "
                f"and {self._holds(calendar.record)}."
            )
        elif calendar is not None:
            none = (
                "can meet the limits"
                if calendar.status == "infeasible"
                else f"was found in {calendar.seconds:.0f} s. A longer time limit gives it more"
            )
            found.append(f"No calendar {none}.")
        if foresight is not None and not self._single:
            error = f", give or take {figure(2 * foresight.error, 2)}" * bool(foresight.error)
            found.append(
                f"With perfect foresight the {self._aim} would be about {self._beside(foresight.objective)}"
                f"{error}. That is estimated from plans for {foresight.draws} of the same draws."
            )
        if self.answer.compared and (calendar is None or (foresight is None and not self._single)):
            missing = "the calendar or perfect foresight" if calendar is None else "perfect foresight"
            found.append(f"There is no comparison with {missing}: too few plans were found in the time left.")
        return found

    @property
    def claims(self) -> list[str]:
        return list(claims(self.answer))


def reading(each: Watched, labels: Labels) -> str:
    spec = each.spec
    parts = [
        f"averaged over {_days(spec.average_days)}" * bool(spec.average_days),
        f"{_days(spec.delay_days)} late" * bool(spec.delay_days),
        f"with an error of {figure(100 * spec.error, 3)}%" * bool(spec.error),
    ]
    quantity = labels.with_name(spec.quantity)
    if each.inflow:
        words, _, names = spec.quantity.partition(" into ")
        quantity = f"{words} into {' and '.join(map(labels.with_name, names.split(' and ')))}"
    return f"The reading {spec.name} is {', '.join(filter(None, [quantity, *parts]))}."
