"""Controls: real numbers chosen for each step, with their ranges, delays, windows and costs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from epiplan.formulas.conditions import Comparison, Constraint
from epiplan.formulas.expression import Expr, exact, number, symbol, total
from epiplan.formulas.parser import mentioned
from epiplan.hybrid.problem import Variable, previous
from epiplan.scenario.file.calendar import Calendar
from epiplan.scenario.file.schema import MAX_CONTROLS, ControlSpec, Spec
from epiplan.scenario.model.groups import Population
from epiplan.scenario.model.names import Vocabulary, bound, check_length, check_name
from epiplan.scenario.model.windows import during
from epiplan.system.errors import InputError, located


@dataclass(frozen=True)
class Control:
    """One number in each step: a control, or one group's part of it, named like `doses[old]`."""

    name: str
    low: Fraction
    high: Fraction
    delay: Fraction
    spec: ControlSpec
    place: str
    group: int | None

    @property
    def action(self) -> str:
        return f"{self.name}@set"

    @property
    def felt(self) -> str:
        """The symbol for the value that acts now."""
        return f"{self.name}@acts" if self.delay else self.action

    @property
    def variable(self) -> Variable:
        low, high = float(self.low), float(self.high)
        return Variable(self.action, "real", low, high, f"{self.name} stays from {low:g} to {high:g}")

    def share(self, value: float) -> float:
        """How far up its range a value lies."""
        return min(max((value - self.low) / (self.high - self.low or 1), 0.0), 1.0)


def controls_of(spec: Spec, population: Population) -> list[Control]:
    found: list[Control] = []
    taken = dict.fromkeys(spec.parameters, "a parameter too")
    taken |= {each.name: "a level or a measure too" for each in (*spec.levels, *spec.measures)}
    for i, each in enumerate(spec.controls):
        place = f"controls[{i}]"
        check_name(each.name, f"{place}.name", taken)
        taken[each.name] = "used twice"
        if each.min is None or each.max is None:
            raise InputError(
                f'"{each.name}" has no range. Give min and max, as in min = 0 and max = 0.7.', place
            )
        grouped = each.per_group or isinstance(each.min, list) or isinstance(each.max, list)
        if grouped and spec.groups is None:
            raise InputError(
                "has a value per group, but there is no [groups]. Give one min and one max.", place
            )
        delay = (
            each.delay_days if each.delay_days is not None or not spec.schedule else spec.schedule.delay_days
        )
        for group in range(len(population.names)) if grouped else (None,):
            low, high = (_end(x, population, group, place) for x in (each.min, each.max))
            if low > high:
                raise InputError(f"min, {float(low):g}, is above max, {float(high):g}. Swap them.", place)
            name = each.name if group is None else population.tagged(each.name, group)
            found.append(Control(name, low, high, exact(delay or 0.0), each, place, group))
    if len(found) > MAX_CONTROLS:
        raise InputError(
            f"there are {len(found)} values a step, over the limit of {MAX_CONTROLS}. Use fewer.", "controls"
        )
    return found


def _end(value: float | list[float], population: Population, group: int | None, place: str) -> Fraction:
    if not isinstance(value, list):
        return exact(value)
    if group is None:
        raise InputError(
            "has a list, but the control is one number for all groups. Set per_group = true.", place
        )
    check_length(value, population, place)
    return exact(value[group])


def rules_of(control: Control, population: Population, calendar: Calendar) -> Iterator[Constraint]:
    """The cap on change, which counts from rest before day 0, and the windows."""
    now, spec, name = symbol(control.action), control.spec, control.name
    if spec.max_change is not None:
        change, label = (
            now - symbol(previous(control.action)),
            f"{name} changes by {spec.max_change:g} at most",
        )
        yield from (
            Constraint(Comparison(x, "<=", number(spec.max_change)), label) for x in (change, -change)
        )
    for i, closed in enumerate(spec.forbidden):
        with located(f"{control.place}.forbidden[{i}]"):
            yield during(closed, calendar, Comparison(now, "<=", number(control.low)), f"{name} is forbidden")
    for i, window in enumerate(spec.forced):
        with located(place := f"{control.place}.forced[{i}]"):
            low, high = (
                None if x is None else _end(x, population, control.group, place)
                for x in (window.min, window.max)
            )
            low = control.high if low is None and high is None else low
            if (
                not control.low
                <= (control.low if low is None else low)
                <= (control.high if high is None else high)
                <= control.high
            ):
                raise InputError("min and max must lie in the control's own range, min first. Check them.")
            if low is not None:
                yield during(
                    window, calendar, Comparison(now, ">=", number(low)), f"{name} is at least {float(low):g}"
                )
            if high is not None:
                yield during(
                    window,
                    calendar,
                    Comparison(now, "<=", number(high)),
                    f"{name} is at most {float(high):g}",
                )


def daily_cost(control: Control, controls: Sequence[Control], population: Population, spec: Spec) -> Expr:
    """A formula of the decisions. In a control's own group, a name means that group's value."""
    text, place = control.spec.cost_per_day, f"{control.place}.cost_per_day"
    numbers = {name: x for name, x in spec.parameters.items() if isinstance(x, float)}
    known = [*numbers, *(each.spec.name for each in controls)]
    for name in (each.partition("[")[0] for each in mentioned(str(text) if isinstance(text, str) else "")):
        if name not in (*known, "N"):
            raise InputError(
                f'a cost may name only controls, N and parameters that are one number, and not "{name}". '
                "To price a compartment or a flow, add it to objective.minimize, as in "
                f'"cost + 0.1 * integral({name})".',
                place,
            )
        for each in (*spec.levels, *spec.measures):
            if name in {key.partition("[")[0] for key in (*each.set, *each.scale)}:
                remedy = "Give the price a parameter of its own, or write a number."
                raise InputError(f'"{each.name}" changes "{name}", but a price stays fixed. {remedy}', place)

    def meaning(name: str, group: int | None) -> Expr:
        if name == "N":
            return number(population.total if group is None else population.sizes[group])
        if name in numbers:
            return number(numbers[name])
        own = (x for x in controls if x.spec.name == name and (None in (group, x.group) or x.group == group))
        return total(symbol(each.action) for each in own)

    return bound(Vocabulary.of(population, known).expression(text, place), population, control.group, meaning)


def values_of(controls: Sequence[Control], given: Mapping[str, float]) -> dict[str, Fraction]:
    """The actions for values by name. A control that is not given rests."""
    return {each.action: exact(given[each.name]) if each.name in given else each.low for each in controls}
