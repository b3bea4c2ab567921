"""ODEs solved by SymPy. `solve_odes` runs in the child process, and its answer is checked before use."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from operator import mul
from typing import Any

import numpy as np

from epiplan.formulas.calculus import gradients, linear_form
from epiplan.formulas.expression import (
    ARITHMETIC,
    FUNCTIONS,
    KINKS,
    PI,
    Expr,
    apply,
    number,
    ordered,
    substitute,
    symbol,
    total,
    whole_exponent,
)
from epiplan.formulas.program import Algebra, evaluate
from epiplan.formulas.ranges import Range, ranges
from epiplan.hybrid.problem import DURATION, TIME, at_start
from epiplan.hybrid.units import TypicalSizes, unit_for

_TRIALS = 64


def blocks(field: Mapping[str, Expr]) -> list[list[str]] | None:
    """Groups of states that can be solved for in turn. None where several are coupled nonlinearly."""
    needs = {name: {name, *slope.names.intersection(field)} for name, slope in field.items()}
    for middle in field:
        for name in field:
            if middle in needs[name]:
                needs[name] |= needs[middle]
    ranked = sorted(field, key=lambda name: len(needs[name]))
    groups = dict.fromkeys(tuple(x for x in field if needs[x] == needs[name]) for name in ranked)
    if any(group[1:] and linear_form(field[name], group) is None for group in groups for name in group):
        return None
    return [list(group) for group in groups]


def analytic(roots: Sequence[Expr], box: Mapping[str, Range]) -> bool:
    """Whether there is no kink, and no divisor or argument of a root or logarithm is zero in the box."""
    spans = ranges(roots, box)
    for node in ordered(roots):
        if node.op in KINKS:
            return False
        power = whole_exponent(node)
        if node.op == "div" or (power is not None and power < 0):
            low, high = spans[node.args[node.op == "div"]]
            if low <= 0 <= high:
                return False
        elif node.op in ("log", "sqrt", "pow") and power is None and spans[node.args[0]][0] <= 0:
            return False
    return True


def solves(
    solution: Mapping[str, Expr], field: Mapping[str, Expr], box: Mapping[str, Range], sizes: TypicalSizes
) -> bool:
    """Whether the formulas start at the states and obey the ODEs, at random points of the box."""
    rng, t = np.random.default_rng(0), symbol(DURATION)
    point = {}
    for name, (low, high) in box.items():
        reach = 2 * unit_for(sizes.of(name))
        low, high = max(low, min(high, 0) - reach), min(high, max(low, 0) + reach)
        point[name] = rng.uniform(low, high, _TRIALS)
    moved = {**solution, TIME: symbol(TIME) + t} | {at_start(x): symbol(x) for x in box if at_start(x) in box}
    for name, formula in solution.items():
        rate = gradients([formula], [DURATION])[0].get(DURATION, number(0))
        for *pair, size in (
            (rate, substitute(field[name], moved), symbol(name) / t),
            (substitute(formula, {DURATION: 0}), symbol(name), symbol(name)),
        ):
            with np.errstate(all="ignore"):
                a, b = evaluate(pair, point)
                if not np.mean(abs(a - b) <= 1e-8 * (abs(a) + abs(b)) + 1e-12 * sizes.of(size)) > 0.9:
                    return False
    return True


def solve_odes(
    field: Mapping[str, Expr], box: Mapping[str, Range], _send: Callable[[Any], None]
) -> dict[str, Expr] | None:
    """Transitions for the ODEs: each analytic on the box, or a quotient of two formulas that are."""
    import sympy

    try:
        formulas = _dsolve(field, box)
        solution = {}
        for name, formula in formulas.items():
            solution[name] = _restored(formula)
            if not analytic([solution[name]], box):
                top, bottom = map(_restored, sympy.fraction(sympy.together(formula)))
                if not analytic([top, bottom], box):
                    return None
                solution[name] = top / bottom
        return solution
    except Exception:  # SymPy has many ways of saying that it found nothing.
        return None


def _dsolve(field: Mapping[str, Expr], box: Mapping[str, Range]) -> dict[str, Any]:
    import sympy

    operations = ARITHMETIC | {name: getattr(sympy, name) for name in FUNCTIONS}
    algebra = Algebra(sympy.Rational, operations | {"pow": sympy.Pow, "pi": lambda: sympy.pi})
    symbols = {name: sympy.Symbol(name, real=True) for name in box}
    t = symbols[DURATION]
    known = symbols | {TIME: symbols[TIME] + t} | {at_start(name): x for name, x in symbols.items()}
    for group in blocks(field) or []:
        paths = {name: sympy.Function(f"f{i}")(t) for i, name in enumerate(group)}
        rates = evaluate([field[name] for name in group], known | paths, algebra)
        equations = [sympy.Eq(path.diff(t), rate) for path, rate in zip(paths.values(), rates, strict=True)]
        opening = {path.subs(t, 0): symbols[name] for name, path in paths.items()}
        if group[1:]:
            found = sympy.dsolve(equations, list(paths.values()), ics=opening)
        elif rates[0].has(paths[group[0]]):
            found = [sympy.dsolve(equations[0], paths[group[0]], ics=opening)]
        else:
            integral = sympy.integrate(rates[0], t, conds="none")
            integral = integral.replace(sympy.Piecewise, _generic)
            found = [sympy.Eq(paths[group[0]], symbols[group[0]] + integral - integral.subs(t, 0))]
        solved = {each.lhs: each.rhs.replace(sympy.Piecewise, _generic) for each in found}
        known |= {name: sympy.expand_mul(solved[path]) for name, path in paths.items()}
    return {name: known[name] for name in field}


def _generic(*branches: Any) -> Any:
    """The branch for all values but special ones. As a quotient multiplied out, it covers those too."""
    return next(value for value, condition in branches if not condition.is_Equality)


def _restored(formula: Any) -> Expr:
    if formula.is_Symbol:
        return symbol(formula.name)
    if formula.is_Rational:
        return number(Fraction(int(formula.p), int(formula.q)))
    if formula.is_NumberSymbol:
        return {"pi": PI, "E": apply("exp", 1)}[str(formula)]
    args = [_restored(arg) for arg in formula.args]
    if formula.is_Add or formula.is_Mul:
        return total(args) if formula.is_Add else reduce(mul, args)
    return apply({"Pow": "pow", **{name: name for name in FUNCTIONS}}[type(formula).__name__], *args)
