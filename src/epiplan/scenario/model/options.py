"""What a plan decides: levels and measures as boolean actions, and controls, with rules, costs and delays."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from epiplan.formulas.conditions import Comparison, Constraint
from epiplan.formulas.expression import ONE, ZERO, Expr, apply, exact, number, symbol, total
from epiplan.hybrid.problem import DURATION, TIME, Lag, Rule, Variable, previous
from epiplan.scenario.file.calendar import Calendar, Period
from epiplan.scenario.file.schema import Level, Measure, Option, Spec
from epiplan.scenario.model.controls import controls_of, daily_cost, rules_of, values_of
from epiplan.scenario.model.groups import Population
from epiplan.scenario.model.parameters import Effect
from epiplan.scenario.model.windows import during
from epiplan.system.errors import InputError, located, suggestion

MAX_COMBINATIONS = 4096
_DAYS_IN_YEAR = 365


def action(option: Option) -> str:
    """The action that is 1 while an option is decided on. No formula can spell it."""
    return f"{option.name}@on"


@dataclass(frozen=True)
class Discount:
    """Continuous discounting to day 0, at `rate` a day."""

    rate: Expr

    @staticmethod
    def yearly(share: float) -> "Discount":
        return Discount(number(math.log1p(share) / _DAYS_IN_YEAR))

    @property
    def factor(self) -> Expr:
        return apply("exp", -self.rate * symbol(TIME))

    @property
    def days(self) -> Expr:
        """The days of a step, each at its own factor."""
        if self.rate is ZERO:
            return symbol(DURATION)
        return self.factor * (ONE - apply("exp", -self.rate * symbol(DURATION))) / self.rate


class Options:
    def __init__(self, spec: Spec, calendar: Calendar, population: Population) -> None:
        self.levels: Sequence[Level] = spec.levels or [Level(name="baseline")]
        self.measures: Sequence[Measure] = spec.measures
        self.places: list[tuple[str, Option]] = [
            *((f"levels[{i}]", each) for i, each in enumerate(self.levels)),
            *((f"measures[{i}]", each) for i, each in enumerate(self.measures)),
        ]
        self.all = [option for _, option in self.places]
        self.controls = controls_of(spec, population)
        self.control_costs = {
            each.name: daily_cost(each, self.controls, population, spec) for each in self.controls
        }
        self.only_controls = bool(self.controls) and not spec.levels
        """Whether the one level is a stand-in, which answers need not show."""
        self._calendar, self._population = calendar, population
        self._delay = spec.schedule.delay_days if spec.schedule else 0.0
        self._switch_cost = spec.schedule.switch_cost if spec.schedule else 0.0
        self._check()

    def _check(self) -> None:
        combinations = len(self.levels) * 2 ** len(self.measures)
        if combinations > MAX_COMBINATIONS:
            message = f"there are {combinations:,} combinations, over the limit of {MAX_COMBINATIONS:,}."
            raise InputError(f"{message} Bundle measures that go together into levels.", "measures")
        for i, (place, option) in enumerate(self.places):
            for other in self.all[:i]:
                if other.name == option.name:
                    raise InputError(f'"{option.name}" is used twice. Choose another name.', f"{place}.name")
                shared = sorted(set(other.set) & set(option.set))
                if shared and isinstance(option, Measure):
                    fault = f'"{other.name}" also sets {shared[0]}, and both can be in force together.'
                    raise InputError(f"{fault} Use scale for one of them.", f"{place}.set")

    def active(self, option: Option) -> Expr:
        """1 while an option takes effect."""
        return symbol(f"{option.name}@felt" if self._delay_of(option) else action(option))

    def _delay_of(self, option: Option) -> float:
        own = option.delay_days if isinstance(option, Measure) else None
        return self._delay if own is None else own

    @property
    def effects(self) -> list[Effect]:
        return [Effect(place, self.active(each), each.set, each.scale) for place, each in self.places]

    @property
    def lags(self) -> dict[str, Lag]:
        delayed = [each for each in self.all if self._delay_of(each)]
        lags = {self.active(each).name: Lag(action(each), exact(self._delay_of(each))) for each in delayed}
        return lags | {each.felt: Lag(each.action, each.delay) for each in self.controls if each.delay}

    @property
    def actions(self) -> tuple[Variable, ...]:
        return *(Variable(action(each), "boolean") for each in self.all), *(x.variable for x in self.controls)

    def setting(self, period: Period) -> dict[str, Fraction]:
        chosen = {action(each): Fraction(each.name in (period.level, *period.measures)) for each in self.all}
        return chosen | values_of(self.controls, period.controls)

    def intensities(self, actions: Mapping[str, Fraction]) -> dict[str, float]:
        """The controls' values in a step."""
        return {each.name: float(actions[each.action]) for each in self.controls}

    def named(self, actions: Mapping[str, Fraction]) -> tuple[str, tuple[str, ...]]:
        """The level and the measures that a step's actions stand for."""
        level = next(each.name for each in self.levels if actions[action(each)])
        return level, tuple(each.name for each in self.measures if actions[action(each)])

    @property
    def resting(self) -> dict[str, Fraction]:
        return self.setting(Period(0, 0, self.levels[0].name))

    @property
    def rules(self) -> tuple[Rule, ...]:
        return tuple(
            Rule(
                action(each),
                each.name,
                exact(each.min_days),
                each.max_periods,
                None if each.max_total_days is None else exact(each.max_total_days),
            )
            for each in self.all
            if each.min_days or each.max_periods is not None or each.max_total_days is not None
        )

    def reward(self, discount: Discount) -> Expr:
        daily = total([*(_now(each) * each.cost_per_day for each in self.all), *self.control_costs.values()])
        starts = total(_started(each) * each.start_cost for each in self.all)
        stops = total(_before(each) * (ONE - _now(each)) for each in self.measures)
        switches = total(map(_started, self.all)) + stops
        return -(daily * discount.days + (starts + switches * self._switch_cost) * discount.factor)

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        one = Constraint(Comparison(total(map(_now, self.levels)), "==", ONE), "one level is in force")
        own = (rule for each in self.controls for rule in rules_of(each, self._population, self._calendar))
        return one, *self._moves(), *self._windows(), *own

    def _moves(self) -> Iterator[Constraint]:
        names = [each.name for each in self.levels]
        for i, level in enumerate(self.levels):
            for name in level.next or ():
                if name not in names:
                    raise InputError(f'no level "{name}". {suggestion(name, names)}', f"levels[{i}].next")
            for other in self.levels:
                if level.next is not None and other is not level and other.name not in level.next:
                    barred = Comparison(_before(level) + _now(other), "<=", ONE)
                    yield Constraint(barred, f"{other.name} does not follow {level.name}")

    def _windows(self) -> Iterator[Constraint]:
        for place, option in self.places:
            on, off = Comparison(_now(option), ">=", ONE), Comparison(_now(option), "<=", ZERO)
            for key, windows, demand in (("forced", option.forced, on), ("forbidden", option.forbidden, off)):
                for i, window in enumerate(windows):
                    with located(f"{place}.{key}[{i}]"):
                        yield during(window, self._calendar, demand, f"{option.name} is {key}")


def _now(option: Option) -> Expr:
    return symbol(action(option))


def _before(option: Option) -> Expr:
    return symbol(previous(action(option)))


def _started(option: Option) -> Expr:
    return _now(option) * (ONE - _before(option))
