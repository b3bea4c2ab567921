"""Levels and measures as boolean actions, with their rules, costs and delays."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property

from epiplan.formulas.conditions import Comparison, Condition, Constraint, Junction
from epiplan.formulas.expression import ONE, ZERO, Expr, exact, number, symbol, total
from epiplan.hybrid.problem import DURATION, TIME, Lag, Rule, Variable, previous
from epiplan.scenario.file.calendar import Calendar
from epiplan.scenario.file.schema import Level, Measure, Option, Spec, Window
from epiplan.scenario.model.parameters import Effect
from epiplan.system.errors import InputError, located, suggestion

MAX_COMBINATIONS = 4096


def action(option: Option) -> str:
    """The action that is 1 while an option is decided on. No formula can spell it."""
    return f"{option.name}@on"


class Options:
    def __init__(self, spec: Spec, calendar: Calendar) -> None:
        self.levels: Sequence[Level] = spec.levels or [Level(name="baseline")]
        self.measures: Sequence[Measure] = spec.measures
        self.places: list[tuple[str, Option]] = [
            *((f"levels[{i}]", each) for i, each in enumerate(self.levels)),
            *((f"measures[{i}]", each) for i, each in enumerate(self.measures)),
        ]
        self.all = [option for _, option in self.places]
        self._calendar = calendar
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
        return {self.active(each).name: Lag(action(each), exact(self._delay_of(each))) for each in delayed}

    @property
    def actions(self) -> tuple[Variable, ...]:
        return tuple(Variable(action(each), "boolean") for each in self.all)

    def setting(self, level: str, measures: Sequence[str]) -> dict[str, Fraction]:
        return {action(each): Fraction(each.name == level or each.name in measures) for each in self.all}

    def named(self, actions: Mapping[str, Fraction]) -> tuple[str, tuple[str, ...]]:
        """The level and the measures that a step's actions stand for."""
        level = next(each.name for each in self.levels if actions[action(each)])
        return level, tuple(each.name for each in self.measures if actions[action(each)])

    @property
    def resting(self) -> dict[str, Fraction]:
        return self.setting(self.levels[0].name, ())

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

    @property
    def reward(self) -> Expr:
        daily = total(_now(each) * each.cost_per_day for each in self.all)
        starts = total(_started(each) * each.start_cost for each in self.all)
        stops = total(_before(each) * (ONE - _now(each)) for each in self.measures)
        switches = total(map(_started, self.all)) + stops
        return -(daily * symbol(DURATION) + starts + switches * self._switch_cost)

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        one = Constraint(Comparison(total(map(_now, self.levels)), "==", ONE), "one level is in force")
        return one, *self._moves(), *self._windows()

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
                        outside, span = self._outside(window)
                    condition = Junction("or", (demand, *outside)) if outside else demand
                    yield Constraint(condition, f"{option.name} is {key}{span}")

    def _outside(self, window: Window) -> tuple[list[Condition], str]:
        """The ways for a step to miss a window, and the window in words."""
        start = None if window.start is None else self._calendar.day(window.start)
        until = None if window.until is None else self._calendar.day(window.until)
        if (-math.inf if start is None else start) >= (math.inf if until is None else until):
            raise InputError("until is not after from. until is the first day outside the window.")
        ways: list[Condition] = []
        span = ""
        if start is not None:
            ways.append(Comparison(symbol(TIME) + symbol(DURATION), "<=", number(start)))
            span += f" from {self._calendar.spoken(start)}"
        if until is not None:
            ways.append(Comparison(symbol(TIME), ">=", number(until)))
            span += f" until {self._calendar.spoken(until)}"
        return ways, span


def _now(option: Option) -> Expr:
    return symbol(action(option))


def _before(option: Option) -> Expr:
    return symbol(previous(action(option)))


def _started(option: Option) -> Expr:
    return _now(option) * (ONE - _before(option))
