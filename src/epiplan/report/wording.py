"""An answer in plain sentences. The terminal, the report and the page all use these."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from textwrap import shorten

from epiplan.answers.answer import Answer
from epiplan.answers.costs import valued_parts
from epiplan.answers.curves import quantity_name
from epiplan.answers.explanation import Explanation
from epiplan.answers.fragility import WIDEST, Sensitivity
from epiplan.answers.limit_replay import LimitReplay
from epiplan.answers.side_searches import BUDGET, Obstacle
from epiplan.hybrid.outcome import Extreme, Violation
from epiplan.report.alerts.stage_table import spoken, stage_table
from epiplan.scenario.file.calendar import Period
from epiplan.scenario.history import fitted_days, replans_past
from epiplan.scenario.recovery import DUE, Breach

_LONGEST_AIM = 40
_SAME_COST = 1e-9
DISCLAIMER = "epiplan is a modelling tool, not health advice."


def figure(value: float, digits: int = 4) -> str:
    """A number to a few significant digits, and never fewer than its whole part has."""
    if not math.isfinite(value):
        return "undefined"
    if value and not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    places = max(digits - 1 - math.floor(math.log10(abs(value) or 1)), 0)
    text = f"{value + 0.0:,.{places}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def rounded(value: float, up: bool) -> float:
    """To four significant digits, in one direction, so that what is said of the number stays true."""
    unit = 10.0 ** (math.floor(math.log10(abs(value) or 1)) - 3)
    return (math.ceil(value / unit) if up else math.floor(value / unit)) * unit


def in_force(level: str, measures: Sequence[str], controls: Mapping[str, float] | None = None) -> str:
    values = ", ".join(f"{name} = {figure(value)}" for name, value in (controls or {}).items())
    return " + ".join(filter(None, (level, *measures, values)))


@dataclass(frozen=True)
class Wording:
    answer: Answer
    explanation: Explanation

    def _on(self, day: float) -> str:
        return self.answer.scenario.calendar.spoken(day)

    @property
    def aim(self) -> str:
        first, *others = self.answer.scenario.parts
        if others or first.factor.value != 1 or len(first.text) > _LONGEST_AIM:
            return "objective"
        return "cost" if first.kind == "cost" else f"{first.kind} {first.text}"

    @property
    def parts(self) -> list[str]:
        found = valued_parts(self.answer) if self.aim == "objective" else []
        where = " in the worst draw" if self.answer.scenario.variants else ""
        sentences = []
        for each in found:
            text = f"{shorten(each.name, 2 * _LONGEST_AIM)} is {figure(each.value, 6)}"
            text += "" if each.name == "cost" else where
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
        value = f"{self.aim} {figure(answer.objective, 6)}"
        value += (
            f", at a cost of {figure(answer.cost, 6)}"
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
            x.name: value
            for x in options.controls
            if (value := period.controls.get(x.name)) not in (None, float(x.low))
        }
        return (
            in_force("" if options.only_controls else period.level, period.measures, used)
            or "no intervention"
        )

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
        name = quantity_name(each.limit, self.answer.problem)
        reach = self._reach(each.limit, each.value, each.time)
        return f"{each.limit} is held only from {due}. At its worst, {name} {reach}."

    def _reach(self, limit: str, value: float, time: float) -> str:
        if any(goal.label == limit for goal in self.answer.problem.goals):
            return f"ends at {figure(value)}"
        return f"reaches {figure(value)} on {self._on(time)}"

    def _extreme(self, each: Extreme) -> str:
        headroom = max(0.0, each.headroom)
        share = f" ({headroom / abs(each.bound):.1%})" if each.bound else ""
        where = " in the tightest draw" if self.answer.scenario.variants else ""
        text = f"{each.limit}: {self._reach(each.limit, each.value, each.time)}{where}"
        text += f"; headroom {figure(headroom, 3)}{share}."
        binds = self.explanation.binding.get(each.limit)
        return text + {True: " It binds.", False: " It does not bind.", None: ""}[binds]

    def _violation(self, each: Violation) -> str:
        if each.since == each.time:
            return f"BROKEN: {each.limit}, by {figure(each.amount)} on {self._on(each.time)}."
        worst = f"by as much as {figure(each.amount)} on {self._on(each.time)}"
        return f"BROKEN: {each.limit}, from {self._on(each.since)}, {worst}."

    @property
    def obstacles(self) -> list[str]:
        if self.explanation.rules_conflict:
            return ["The rules on levels and measures contradict each other, whatever the limits."]
        over = map(self._breach, self.explanation.over_at_start)
        return [*over, *self._recovery(), *map(self._obstacle, self.explanation.obstacles)]

    def _breach(self, each: Breach) -> str:
        name, side = (
            quantity_name(each.limit, self.answer.problem),
            "over" if each.value > each.bound else "under",
        )
        where = " in the worst draw" if self.answer.scenario.variants else ""
        value = f"{name} is {figure(each.value)}{where}, already {side} its limit of {figure(each.bound)}"
        return f"On {self._on(each.time)}, when the plan begins, {value}."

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
            text = f"{each.limit} cannot be met{together}.{since} {ease} would do"
        others = len(self.answer.problem.temporal + self.answer.problem.goals) > 1 and each.alone
        text += " for this limit alone" if others else ""
        if each.proved is None:
            return f"{text}; less might too."
        return f"{text}; {'less' if up else 'more'} than {figure(rounded(each.proved, not up))} would not."

    @property
    def comparisons(self) -> list[str]:
        return [*map(self._unmitigated, self.explanation.unmitigated), *self._trigger(), *self._fresh()]

    def _unmitigated(self, replay: LimitReplay) -> str:
        opening = "With no further intervention" if self.answer.problem.kept else "With no intervention"
        name = quantity_name(replay.limit, self.answer.problem)
        if not math.isfinite(replay.value):
            cause = "Look for a rate that is far too large, as when / N is missing."
            return f"{opening}, {name} cannot be computed from {self._on(replay.time)}. {cause}"
        text = f"{opening}, {name} {self._reach(replay.limit, replay.value, replay.time)}"
        text += " in the worst draw" if self.answer.scenario.variants else ""
        if replay.since is None:
            return f"{text}, within its limit."
        since = f" from {self._on(replay.since)}" if replay.since < replay.time else ""
        return f"{text}, past its limit{since}."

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
        mean = " on average over the same draws" * bool(self.answer.scenario.variants)
        yield f"The best trigger rule of a brief search costs {figure(trigger.cost, 5)}{mean}: {verdict}."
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
            return f"{each.parameter} is {' or '.join(moves)}"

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
    def proof(self) -> list[str]:
        outcome = self.answer.outcome
        if outcome.status == "infeasible":
            return [f"The {outcome.engine} engine ruled out every schedule that the rules allow.", *self.held]
        if outcome.verification is None:
            return [f"The search stopped because {outcome.stopped}.", *self._bound(), *self.held]
        return [*self._validity(), *(self._optimality() if self.answer.settings else ()), *self.held]

    @property
    def held(self) -> list[str]:
        """What becomes of a fit's drifting parameters."""
        fit = self.answer.scenario.fitted
        if fit is None or fit.drift is None:
            return []
        values = self.answer.problem.parameters
        names = " and ".join(
            f"{x.name} (about {figure(float(values[x.inputs[0]]), 3)})" for x in fit.drift.walks
        )
        return [
            f"The fit has {names} drifting, but here each draw holds its last value. Further drift is not "
            "covered, so fit and plan again as rows come in."
        ]

    def _validity(self) -> Iterator[str]:
        verification, draws = self.answer.outcome.verification, len(self.answer.scenario.variants)
        assert verification is not None
        where, due = "", self.answer.problem.signals.get(DUE)
        if draws:
            where = f" in {'all' if verification.held == draws else f'{verification.held} of'} {draws} draws"
        if self.answer.problem.kept:
            where = f" from {self._on(float(self.answer.problem.kept_until))}{where}"
        if due is not None:
            where += f", apart from those waived until {self._on(float(due.times[0]))}"
        if verification.verdict == "proved":
            tolerance = f"{verification.tolerance:.0e}".replace("e-0", "e-")
            yield f"The limits are proved to hold at every instant{where}, to a relative {tolerance}."
        elif verification.verdict == "checked":
            yield f"The limits hold in a numerical replay{where}, but are not proved: {verification.reason}."
        elif draws:
            yield f"The plan is valid in {verification.held} of {draws} draws."

    def _optimality(self) -> Iterator[str]:
        outcome = self.answer.outcome
        if outcome.status != "optimal":
            yield f"It is not proved optimal: {outcome.stopped}."
            yield from self._bound()
            return
        better = f"has a lower {self.aim}" if self.answer.problem.objective.terms else "is cheaper"
        sooner = "finishes sooner, and none that finishes then " if self.answer.problem.earliest else ""
        within = f" by more than {figure(rounded(100 * outcome.gap, True))}%" if outcome.gap else ""
        yield f"No plan {sooner}{better}{within} ({outcome.engine} engine, {outcome.seconds:.1f} s)."

    def _bound(self) -> Iterator[str]:
        bound, gap = self.answer.bound, self.answer.outcome.gap
        if bound is not None:
            apart = "" if gap is None else f", so the gap is at most {math.ceil(gap * 1000) / 1000:.1%}"
            least = figure(rounded(bound, False) if bound % 1 else bound)
            yield f"No plan has {'an' if self.aim[0] in 'aeiou' else 'a'} {self.aim} below {least}{apart}."
        elif self.answer.valid:
            yield "No bound is known, so a better plan may exist, and there is no telling by how much."

    @property
    def warnings(self) -> list[str]:
        held = float(self.answer.problem.hold_until)
        return [
            f"Back at the baseline, {replay.limit} breaks on {self._on(replay.since)}. To hold it past "
            f"{self._on(held)}, raise schedule.release_days."
            for replay in self.explanation.rebounds
            if replay.since is not None
        ]
