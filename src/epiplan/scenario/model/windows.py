"""Dated windows, as conditions on a step."""

import math

from epiplan.formulas.conditions import Comparison, Condition, Constraint, Junction
from epiplan.formulas.expression import number, symbol
from epiplan.hybrid.problem import DURATION, TIME
from epiplan.scenario.file.calendar import Calendar
from epiplan.scenario.file.schema import Window
from epiplan.system.errors import InputError


def during(window: Window, calendar: Calendar, demand: Comparison, label: str) -> Constraint:
    """Every step that overlaps the window meets `demand`."""
    start = None if window.start is None else calendar.day(window.start)
    until = None if window.until is None else calendar.day(window.until)
    if (-math.inf if start is None else start) >= (math.inf if until is None else until):
        raise InputError("until is not after from. until is the first day outside the window.")
    outside: list[Condition] = []
    if start is not None:
        outside.append(Comparison(symbol(TIME) + symbol(DURATION), "<=", number(start)))
        label += f" from {calendar.spoken(start)}"
    if until is not None:
        outside.append(Comparison(symbol(TIME), ">=", number(until)))
        label += f" until {calendar.spoken(until)}"
    return Constraint(Junction("or", (demand, *outside)) if outside else demand, label)
