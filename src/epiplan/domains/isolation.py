"""Solving equations for the unknowns that they define outright."""

from collections.abc import Collection, Iterable

from epiplan.formulas.calculus import linear_form
from epiplan.formulas.conditions import Comparison, Constraint, conjuncts
from epiplan.formulas.expression import Expr, substitute_all
from epiplan.formulas.ranges import ranges


def isolate(
    constraints: Iterable[Constraint], unknowns: Collection[str]
) -> tuple[dict[str, Expr], list[Constraint]]:
    """Formulas for as many unknowns as possible, and the constraints left over, with those written in.

    An equation defines an unknown that it holds linearly with a constant factor. Any other factor might
    be zero, and dividing by it would lose plans.
    """
    formulas: dict[str, Expr] = {}
    left = []
    for constraint in constraints:
        for part in conjuncts(constraint.condition):
            each = Constraint(part, constraint.label).substitute(formulas)
            if found := _solved(each, unknowns):
                formulas = dict(zip(formulas, substitute_all(list(formulas.values()), found), strict=True))
                formulas |= found
            else:
                left.append(each)
    return formulas, [each.substitute(formulas) for each in left]


def _solved(constraint: Constraint, unknowns: Collection[str]) -> dict[str, Expr]:
    equation = constraint.condition
    if not isinstance(equation, Comparison) or equation.relation != "==":
        return {}
    candidates = [name for name in unknowns if name in equation.excess.names]
    for name in sorted(candidates, key=lambda name: name not in equation.left.names):
        if equation.left.name == name and name not in equation.right.names:
            return {name: equation.right}
        form = linear_form(equation.excess, [name])
        if form and (factor := form[0].get(name)) and not factor.names:
            low, high = ranges([factor], {})[factor]
            if low > 0 or high < 0:
                return {name: -form[1] / factor}
    return {}
