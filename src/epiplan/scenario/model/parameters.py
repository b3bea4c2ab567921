"""Parameters as expressions: numbers, formulas and dated changes, with the effects of options on top.

A plain number stays a symbol, so that a draw can replace it. A formula follows its inputs, as a cell of a
spreadsheet does: an option that changes an input changes the formula too.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from graphlib import CycleError, TopologicalSorter

from epiplan.formulas.expression import ONE, Expr, exact, number, symbol, total
from epiplan.hybrid.problem import TIME, Signal
from epiplan.scenario.file.calendar import Calendar
from epiplan.scenario.file.folder import Folder
from epiplan.scenario.file.schema import Dated, moment
from epiplan.scenario.model.controls import Control
from epiplan.scenario.model.groups import Population
from epiplan.scenario.model.names import Vocabulary, bound, check_length
from epiplan.system.errors import InputError, located, suggestion

Value = float | str | list[float | str]


@dataclass(frozen=True)
class Effect:
    """What one option does while `active` is 1."""

    place: str
    active: Expr
    sets: Mapping[str, Value]
    scales: Mapping[str, Value]


class Parameters:
    def __init__(
        self,
        given: Mapping[str, Value | Dated | Expr],
        effects: Sequence[Effect],
        controls: Sequence[Control],
        population: Population,
        calendar: Calendar,
        folder: Folder,
    ) -> None:
        self.population, self._calendar, self._folder = population, calendar, folder
        self.vocabulary = Vocabulary.of(population, [*given, *(each.spec.name for each in controls)])
        self._controls = controls
        self.numbers: dict[str, Fraction] = {}
        self.signals: dict[str, Signal] = {}
        self._formulas = {name: self._defined(name, value) for name, value in given.items()}
        self._sets = self._changes(effects, "set")
        self._scales = self._changes(effects, "scale")
        self._values: dict[tuple[str, int, bool], Expr] = {}
        for name in self._in_order():  # Inputs first, so that a long chain of formulas never recurses deeply.
            for group in range(len(population.names)):
                self._value(name, group, False)
        for name in self._in_order():
            for group in range(len(population.names)):
                self._value(name, group, True)

    @property
    def at_rest(self) -> dict[str, Fraction]:
        """What to substitute into a formula to have it with every control at rest."""
        return {each.felt: each.low for each in self._controls}

    def __contains__(self, name: str) -> bool:
        return name in self._formulas

    @property
    def names(self) -> list[str]:
        return list(self._formulas)

    def meaning(self, name: str, group: int | None, live: bool = True) -> Expr:
        """A parameter, a control, `N` or `t`. Unless `live`, no level or measure acts on it."""
        if name == "t":
            return symbol(TIME)
        if name == "N":
            return number(self.population.total if group is None else self.population.sizes[group])
        if own := [each for each in self._controls if each.spec.name == name]:
            return total(symbol(x.felt) for x in own if None in (group, x.group) or x.group == group)
        if name not in self._formulas:
            return symbol(name.removeprefix("="))
        if group is not None:
            return self._value(name, group, live)
        if not self._varies(name):
            return self._worked_out(name, None, live)
        raise InputError(f'"{name}" differs by group. Name one, as in {self.population.tagged(name, 0)}.')

    def bind(self, formula: Expr, group: int | None, live: bool = True) -> Expr:
        return bound(formula, self.population, group, partial(self.meaning, live=live))

    def _varies(self, name: str) -> bool:
        lists = [self._formulas[name], *(values for _, values in (*self._sets[name], *self._scales[name]))]
        return any(len(set(values)) > 1 for values in lists)

    def _value(self, name: str, group: int, live: bool) -> Expr:
        """Remembered in a plain table, so that a scenario can be sent to a worker."""
        if (name, group, live) not in self._values:
            self._values[name, group, live] = self._worked_out(name, group, live)
        return self._values[name, group, live]

    def _worked_out(self, name: str, group: int | None, live: bool) -> Expr:
        value = self.bind(self._formulas[name][group or 0], group, live)
        if not live:
            return value
        sets = [(active, self.bind(values[group or 0], group, False)) for active, values in self._sets[name]]
        value = total(on * new for on, new in sets) + math.prod((ONE - on for on, _ in sets), start=value)
        for active, values in self._scales[name]:
            value *= switched(active, self.bind(values[group or 0], group, False))
        return value

    def _in_order(self) -> list[str]:
        inputs = {
            name: {each.partition("[")[0] for formula in formulas for each in formula.names} & set(self.names)
            for name, formulas in self._formulas.items()
        }
        try:
            return list(TopologicalSorter(inputs).static_order())
        except CycleError as error:
            ring = error.args[1]
            message = (
                f"is defined in terms of itself ({' from '.join(ring[::-1])}). Make one of them a number."
            )
            raise InputError(message, f"parameters.{ring[0]}") from None

    def _defined(self, name: str, value: Value | Dated | Expr) -> list[Expr]:
        """A formula per group. A symbol that starts with `=` is already in the problem's own terms."""
        place, count = f"parameters.{name}", len(self.population.names)
        if isinstance(value, Expr):
            return [value] * count
        if isinstance(value, Dated):
            with located(place):
                return self._dated(name, value, place)
        if isinstance(value, str):
            return self.vocabulary.per_group(value, place)
        if not isinstance(value, list):
            self.numbers[name] = exact(value)
            return [symbol(f"={name}")] * count
        check_length(value, self.population, place)
        formulas = self.vocabulary.per_group(value, place)
        for group, (key, each) in enumerate(zip(self.population.each(name), value, strict=True)):
            if not isinstance(each, str):
                self.numbers[key], formulas[group] = exact(each), symbol(f"={key}")
        return formulas

    def _dated(self, name: str, spec: Dated, place: str) -> list[Expr]:
        changes = self._listed(spec, place) if spec.file is None else self._tabled(spec)
        times = sorted(changes)
        if spec.value is None and (not times or times[0] > 0):
            raise InputError("has no value for day 0. Add value = ..., which holds until the first change.")
        first = changes[times[0]] if spec.value is None else self.vocabulary.per_group(spec.value, place)
        stages = [first, *(changes[time] for time in times)]
        formulas = []
        for group in range(len(self.population.names)):
            values = [stage[group] for stage in stages]
            # One signal carries all the numbers; each formula needs a signal that says when it applies.
            formula = self._signal(name, times, [value.value or Fraction(0) for value in values])
            for part in dict.fromkeys(value for value in values if value.value is None):
                formula += part * self._signal(name, times, [Fraction(value is part) for value in values])
            formulas.append(formula)
        return formulas

    def _signal(self, name: str, times: Sequence[Fraction], values: Sequence[Fraction]) -> Expr:
        jumps = [i for i in range(len(times)) if values[i] != values[i + 1]]
        if not jumps:
            return number(values[0])
        signal = Signal(tuple(times[i] for i in jumps), (values[0], *(values[i + 1] for i in jumps)))
        key = next((key for key, each in self.signals.items() if each == signal), None)
        key = key or f"{name}@{len(self.signals)}"
        self.signals[key] = signal
        return symbol(f"={key}")

    def _listed(self, spec: Dated, place: str) -> dict[Fraction, list[Expr]]:
        if stray := sorted(spec.model_fields_set - {"value", "changes"}):
            raise InputError(f"{stray[0]} says how to read a table. Add file = ..., or remove it.")
        changes = {}
        for key, value in spec.changes.items():
            try:
                day = self._calendar.day(moment(key))
            except ValueError as error:
                raise InputError(str(error), f"{place}.changes") from None
            if day in changes:
                raise InputError(f"two changes fall on {key}. Keep one.", f"{place}.changes")
            changes[day] = self.vocabulary.per_group(value, f"{place}.changes.{key}")
        return changes

    def _tabled(self, spec: Dated) -> dict[Fraction, list[Expr]]:
        if spec.changes:
            raise InputError("has both changes and a file. Keep one.")
        series = self._folder.series(spec)
        rows = [
            (day, float(x)) for day, x in zip(series.dates, series.values, strict=True) if not math.isnan(x)
        ]
        for day, value in rows:
            if value < 0:
                raise InputError(f"the value for {day} in {spec.file} is negative. Correct it.")
        return {self._calendar.day(day): [number(value)] * len(self.population.names) for day, value in rows}

    def _changes(self, effects: Sequence[Effect], key: str) -> dict[str, list[tuple[Expr, list[Expr]]]]:
        found: dict[str, list[tuple[Expr, list[Expr]]]] = {name: [] for name in self._formulas}
        for effect in effects:
            for name, value in (effect.sets if key == "set" else effect.scales).items():
                place = f"{effect.place}.{key}"
                if name not in found:
                    raise InputError(f'no parameter "{name}". {suggestion(name, found)}', place)
                found[name].append((effect.active, self.vocabulary.per_group(value, f"{place}.{name}")))
        return found


def switched(active: Expr, factor: Expr) -> Expr:
    """`factor` while `active` is 1, and 1 while it is 0."""
    return ONE + active * (factor - ONE)
