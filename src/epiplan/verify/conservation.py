"""Upper bounds that need no checking, because they follow from the lower ones and a conserved sum."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction

from epiplan.formulas.expression import ZERO, Expr, substitute_all
from epiplan.hybrid.problem import Problem

_MAX_TERMS = 10_000


def implied_uppers(problem: Problem) -> set[str]:
    """States in a set whose slopes cancel term by term, with a bound no lower than the set's initial sum."""
    terms = {name: _terms(slope) for name, slope in problem.odes.items()}
    bounds = {each.name: each.bounds for each in problem.states}
    implied: set[str] = set()
    for members in _linked(terms):
        balance: Counter[Expr] = Counter()
        for name in members:
            balance.update(terms[name])
        start = [
            each.value for each in substitute_all([problem.initial[n] for n in members], problem.parameters)
        ]
        if not any(balance.values()) and None not in start and all(bounds[n][0] >= 0 for n in members):
            total = sum(filter(None, start), Fraction(0))
            implied.update(name for name in members if bounds[name][1] >= total)
    return implied


def _terms(slope: Expr) -> Counter[Expr]:
    found: Counter[Expr] = Counter()
    stack = [(slope, 1)]
    for _ in range(_MAX_TERMS):
        if not stack:
            return found
        node, sign = stack.pop()
        if node.op in ("add", "sub", "neg"):
            stack.append((node.args[-1], sign if node.op == "add" else -sign))
            stack.extend((arg, sign) for arg in node.args[:-1])
        elif node is not ZERO:
            found[node] += sign
    return Counter([slope])


def _linked(terms: Mapping[str, Counter[Expr]]) -> list[list[str]]:
    """The sets of states joined by a term that one gains and another loses."""
    sets: list[tuple[list[str], Counter[Expr]]] = []
    for name, own in terms.items():
        members, open_terms = [name], own.copy()
        for other in [each for each in sets if any(each[1][term] * sign < 0 for term, sign in own.items())]:
            sets.remove(other)
            members += other[0]
            open_terms.update(other[1])
        sets.append((members, open_terms))
    return [members for members, _ in sets]
