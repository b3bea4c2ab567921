"""Small general problems, from formulas."""

import math
from fractions import Fraction

from epiplan.formulas.conditions import Constraint
from epiplan.formulas.expression import number, symbol
from epiplan.formulas.parser import parse_condition, parse_expression
from epiplan.hybrid.plan import Plan, Step
from epiplan.hybrid.problem import TIME, Grid, Problem, Variable


def ode_problem(odes, initial, end, always=(), goals=(), bounds=(-math.inf, math.inf), steps=1, **fields):
    names = {name: symbol(name) for name in (*odes, *(each.name for each in fields.get("actions", ())))}
    names["t"] = symbol(TIME)
    return Problem(
        states=tuple(Variable(name, "real", *map(float, bounds)) for name in odes),
        initial={name: number(value) for name, value in initial.items()},
        timing=Grid(tuple(Fraction(end) * i / steps for i in range(steps + 1))),
        odes={name: parse_expression(text, names) for name, text in odes.items()},
        temporal=tuple(Constraint(parse_condition(text, names), text) for text in always),
        goals=tuple(Constraint(parse_condition(text, names), text) for text in goals),
        **{"actions": (), "tolerance": 1e-9, "tolerance_floor": 0.0} | fields,
    )


def steady(end):
    """One step with no actions."""
    return Plan((Step(Fraction(end), {}),))
