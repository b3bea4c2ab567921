"""Bounds on a problem's variables, as its domains and linear constraints imply them. Exact arithmetic."""

import math
from collections.abc import Iterable
from fractions import Fraction

from epiplan.formulas.conditions import Comparison, Constraint, conjuncts, inequalities
from epiplan.formulas.expression import exact
from epiplan.formulas.polynomials import expand
from epiplan.formulas.program import to_float
from epiplan.formulas.ranges import Range
from epiplan.hybrid.problem import DURATION, TIME, Grid, Problem, Variable, at_start

_ROUNDS = 3

End = Fraction | float
Box = dict[str, tuple[End, End]]
_Row = tuple[dict[str, Fraction], Fraction]


def domains(variables: Iterable[Variable]) -> Box:
    def end(value: float) -> End:
        return exact(value) if math.isfinite(value) else value

    return {each.name: (end(each.bounds[0]), end(each.bounds[1])) for each in variables}


def floats(box: Box) -> dict[str, Range]:
    def end(value: End) -> float:
        return to_float(value) if isinstance(value, Fraction) else value

    return {name: (end(low), end(high)) for name, (low, high) in box.items()}


def narrowed(box: Box, constraints: Iterable[Constraint]) -> Box:
    """The box, less what linear comparisons among its names rule out. Ends that would cross stay put."""
    return _propagated(box, _linear_rows(box, constraints))


def _linear_rows(box: Box, constraints: Iterable[Constraint]) -> list[_Row]:
    parts = [part for each in constraints for part in conjuncts(inequalities(each.condition))]
    excesses = [p.excess for p in parts if isinstance(p, Comparison) and p.excess.names <= box.keys()]
    return [
        ({key[0].name: value for key, value in each.items() if key}, each.get((), Fraction(0)))
        for each in expand(excesses)
        if all(len(key) == 1 and key[0].name for key in each if key)
    ]


def _propagated(box: Box, rows: list[_Row]) -> Box:
    box = dict(box)
    for factors, constant in rows * _ROUNDS:
        ends = {name: box[name][factor < 0] for name, factor in factors.items()}
        least = {name: factors[name] * end for name, end in ends.items() if isinstance(end, Fraction)}
        endless, floor = factors.keys() - least.keys(), constant + sum(least.values())
        for name in factors if not endless else endless if len(endless) == 1 else ():
            limit, (low, high) = (least.get(name, 0) - floor) / factors[name], box[name]
            if low <= limit <= high:
                box[name] = (low, limit) if factors[name] > 0 else (limit, high)
    return box


def _latest_end(problem: Problem) -> End:
    timing = problem.timing
    end = timing.times[-1] if isinstance(timing, Grid) else timing.total
    return math.inf if end is None else end


def step_box(problem: Problem) -> Box:
    """Bounds on the choices, duration, globals, time and states that a step of the plan begins with."""
    timing = problem.timing
    box = domains((*problem.states, *problem.choices))
    box |= narrowed(domains(problem.globals), problem.goals)
    if isinstance(timing, Grid):
        lengths = [b - a for a, b in zip(timing.times, timing.times[1:], strict=False)]
        box |= {DURATION: (min(lengths), max(lengths)), TIME: (Fraction(0), timing.times[-1])}
    else:
        end = _latest_end(problem)
        longest = end if timing.longest is None else min(timing.longest, end)
        box |= {DURATION: (timing.shortest, longest), TIME: (Fraction(0), end)}
    return narrowed(
        box, (*problem.instantaneous, *(each.substitute(problem.opening) for each in problem.temporal))
    )


def path_box(problem: Problem) -> Box:
    """Bounds that hold at every instant, the hold after the plan included. `DURATION` is the time elapsed."""
    box = step_box(problem)
    box |= {at_start(each.name): box[each.name] for each in problem.states}
    box[DURATION] = (Fraction(0), box[DURATION][1])
    box[TIME] = (Fraction(0), min(box[TIME][1] + box[DURATION][1], _latest_end(problem)))
    if problem.hold_until:
        box |= {name: (min(box[name][0], x), max(box[name][1], x)) for name, x in problem.rest.items()}
        box |= {name: (Fraction(0), max(box[name][1], problem.hold_until)) for name in (TIME, DURATION)}
        box |= dict.fromkeys((at_start(each.name) for each in problem.states), (-math.inf, math.inf))
    box |= domains(each if each.name in problem.odes else Variable(each.name) for each in problem.states)
    return narrowed(box, problem.temporal)
