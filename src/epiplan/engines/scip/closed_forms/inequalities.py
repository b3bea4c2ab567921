"""Valid inequalities derived from the equations: conserved sums and monotone states."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Literal

from flint import fmpq, fmpq_mat

from epiplan.engines.continuous.forms import slopes
from epiplan.engines.continuous.variable_bounds import floats, path_box, step_box
from epiplan.formulas.conditions import Comparison, Constraint
from epiplan.formulas.expression import Expr, symbol, total
from epiplan.formulas.polynomials import collapse, expand
from epiplan.formulas.ranges import Range, ranges
from epiplan.hybrid.problem import Problem, at_start


def derive(problem: Problem) -> list[Constraint]:
    """Relations between the states as any step begins (`at_start`) and at its end, or at any later end."""
    moves = {name: x - symbol(name) for name, x in problem.transitions.items() if name not in problem.odes}
    # A hold has no instantaneous constraints, so the bounds that they give would not cover it.
    between = path_box(problem) if problem.hold_until else step_box(problem)
    found: list[Constraint] = []
    for changes, box in ((slopes(problem), path_box(problem)), (moves, between)):
        found += [*_conserved(changes, problem.initial), *_monotone(changes, floats(box))]
    return found


def _conserved(changes: Mapping[str, Expr], initial: Mapping[str, Expr]) -> Iterator[Constraint]:
    """The weighted sums in which every term of the changes cancels: the null space of their coefficients."""
    names, polynomials = list(changes), expand(list(changes.values()))
    monomials = list(dict.fromkeys(key for each in polynomials for key in each))
    entries = [fmpq(*each.get(key, 0).as_integer_ratio()) for key in monomials for each in polynomials]
    reduced, rank = fmpq_mat(len(monomials), len(names), entries).rref()
    pivots = [next(j for j in range(len(names)) if reduced[i, j]) for i in range(rank)]
    for free in (j for j in range(len(names)) if j not in pivots):
        weights = {names[j]: -reduced[i, free] for i, j in enumerate(pivots)} | {names[free]: fmpq(1)}
        exact = {name: Fraction(int(x.p), int(x.q)) for name, x in weights.items() if x}
        now = total(x * symbol(name) for name, x in exact.items())
        then = total(x * initial[name] for name, x in exact.items())
        label = " + ".join(name if x == 1 else f"{x} {name}" for name, x in exact.items())
        yield Constraint(Comparison(now, "==", then), f"{label} is conserved")


def _monotone(changes: Mapping[str, Expr], box: Mapping[str, Range]) -> Iterator[Constraint]:
    for (name, change), expanded in zip(changes.items(), expand(list(changes.values())), strict=True):
        forms = [change, collapse(expanded)]
        spans = ranges(forms, box)
        relation: Literal["<=", ">="]
        if any(spans[form][0] >= 0 for form in forms):
            relation, words = ">=", "never falls"
        elif any(spans[form][1] <= 0 for form in forms):
            relation, words = "<=", "never rises"
        else:
            continue
        yield Constraint(Comparison(symbol(name), relation, symbol(at_start(name))), f"{name} {words}")
