"""A problem rewritten, exactly, in terms of an outbreak's scale and shape.

The scale is a weighted sum of the core, such as E + I, and the shape is the ratios to it, as of I.
Given the pool, the ratios hardly depend on the scale, and they forget where they started. So a box that is
wide in scale stays narrow in shape. The pool, and a reservoir that refills it, are held as sums, in which the
flows between their members cancel.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from epiplan.engines.search.grid.roles import Roles, roles_of
from epiplan.formulas.expression import (
    ARITHMETIC,
    ONE,
    ZERO,
    Expr,
    apply,
    ordered,
    substitute,
    substitute_all,
    symbol,
    total,
)
from epiplan.formulas.polynomials import Polynomial, collapse, expand
from epiplan.formulas.program import evaluate
from epiplan.formulas.ranges import ranges
from epiplan.hybrid.problem import Problem, Variable

SCALE, POOL, _EVERYONE = "@scale", "@pool", "@everyone"
_SPARE = 1 + 1e-12  # Keeps rounding from tightening a bound.


@dataclass(frozen=True)
class Reshaped:
    problem: Problem
    formulas: dict[str, Expr]
    """The new states in terms of the old."""
    ratios: list[str]
    members: list[str]
    """States that add up to the pool, where the equations read them singly."""


def reshaped(problem: Problem, names: Sequence[str], values: Mapping[str, float]) -> Reshaped | None:
    """`names` are the states that matter, and `values` are typical of the inputs. None with no outbreak."""
    bounds = {each.name: each.bounds for each in problem.states}
    start = dict(zip(names, map(float, evaluate([problem.initial[name] for name in names], {})), strict=True))
    rates = _Rates(problem, names)
    counts = [name for name in names if bounds[name][0] >= 0]
    typical = {**values, **{name: start[name] or 1.0 for name in names}}
    typical |= dict(zip(rates.numbers, evaluate(list(rates.numbers.values()), typical), strict=True))
    roles = roles_of({name: rates.slopes[name] for name in counts}, typical)
    if roles is None or not any(start[name] > 0 for name in roles.core):
        return None
    new, old = _coordinates(roles, names, counts, rates.nonlinear)
    members = roles.pool if roles.pool[1:] else []
    new |= {name: symbol(name) for name in members}
    ratios = {_ratio(name): weight for name, weight in list(roles.core.items())[1:]}
    singly = {name: each for name, each in old.items() if name not in members}
    linear = {
        name: _Linear(rates.of(x, singly if name in members else old), ratios) for name, x in new.items()
    }
    slopes = [
        each.of_ratio(symbol(name), linear[SCALE]) if name in ratios else each.whole()
        for name, each in linear.items()
    ]
    spans = ranges(list(new.values()), bounds)
    limits = {name: (spans[each][0], spans[each][1] * _SPARE) for name, each in new.items()}
    limits |= {name: (0.0, _SPARE / weight) for name, weight in ratios.items()}
    limits |= {name: bounds[name] for name in new if name in bounds}
    new |= {name: new[name] / new[SCALE] for name in ratios}
    rewritten = replace(
        replace(problem, odes={}).substitute(old),
        states=tuple(Variable(name, "real", *limits[name]) for name in new),
        initial=dict(zip(new, substitute_all(list(new.values()), problem.initial), strict=True)),
        odes=dict(zip(new, substitute_all(slopes, rates.numbers), strict=True)),
    )
    return Reshaped(rewritten, new, list(ratios), members)


def _ratio(name: str) -> str:
    return f"{name}@ratio"


def _coordinates(
    roles: Roles, names: Sequence[str], counts: Sequence[str], nonlinear: Collection[str]
) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The new states in the old, with ratios not yet divided by the scale; and the old states in the new."""
    scale, (first, *others) = symbol(SCALE), roles.core
    new = {SCALE: total(weight * symbol(name) for name, weight in roles.core.items())}
    new[POOL] = total(map(symbol, roles.pool))
    new |= {_ratio(name): symbol(name) for name in others}
    old = {name: scale * symbol(_ratio(name)) for name in others}
    rest = total(roles.core[name] * symbol(_ratio(name)) for name in others)
    old[first] = scale * ((1 - rest) / roles.core[first])
    hidden = min(roles.pool, key=nonlinear.__contains__)
    old[hidden] = symbol(POOL) - total(symbol(name) for name in roles.pool if name != hidden)
    if roles.reservoir is not None:
        new[_EVERYONE] = total(map(symbol, counts))
        known = (old.get(name, symbol(name)) for name in counts if name != roles.reservoir)
        old[roles.reservoir] = symbol(_EVERYONE) - total(known)
    return new | {name: symbol(name) for name in names if name not in old}, old


class _Rates:
    """The slopes, with a symbol for each part that holds no state, which multiplying out leaves whole."""

    def __init__(self, problem: Problem, names: Sequence[str]) -> None:
        states, found = frozenset(names), dict[Expr, Expr]()
        self.numbers: dict[str, Expr] = {}
        self.nonlinear: set[str] = set()
        for node in ordered([problem.odes[name] for name in names], lambda x: not states.isdisjoint(x.names)):
            if not node.args:
                found[node] = node
            elif states.isdisjoint(node.names):
                found[node] = symbol(f"@number{len(self.numbers)}")
                self.numbers[found[node].name] = node
            else:
                found[node] = apply(node.op, *map(found.__getitem__, node.args))
                self.nonlinear |= set() if node.op in ARITHMETIC else node.names
        self.slopes = {name: found[problem.odes[name]] for name in names}

    def of(self, combination: Expr, old: Mapping[str, Expr]) -> Polynomial:
        """The slope of a linear combination of the old states, in the new ones."""
        return expand([substitute(substitute(combination, self.slopes), old)])[0]


class _Linear:
    """A slope as the scale times a sum over the ratios, and a rest. Each ratio then appears once."""

    def __init__(self, slope: Polynomial, ratios: Collection[str]) -> None:
        scale, parts, rest = symbol(SCALE), dict[Expr, Polynomial](), dict[tuple[Expr, ...], Fraction]()
        for atoms, coefficient in slope.items():
            if scale in atoms:
                ratio = next((each for each in atoms if each.name in ratios), ONE)
                parts.setdefault(ratio, {})[_without(_without(atoms, scale), ratio)] = coefficient
            else:
                rest[atoms] = coefficient
        self._factors, self._rest = {ratio: _nested(each) for ratio, each in parts.items()}, _nested(rest)

    def whole(self) -> Expr:
        return symbol(SCALE) * total(ratio * each for ratio, each in self._factors.items()) + self._rest

    def of_ratio(self, ratio: Expr, scale: "_Linear") -> Expr:
        """(x / P)' = (x' - (x / P) P') / P, where this is x' and `scale` is P'."""
        factors = self._factors | {
            x: self._factors.get(x, ZERO) - ratio * y for x, y in scale._factors.items()
        }
        return total(x * y for x, y in factors.items()) + (self._rest - ratio * scale._rest) / symbol(SCALE)


def _without(atoms: tuple[Expr, ...], one: Expr) -> tuple[Expr, ...]:
    i = atoms.index(one) if one in atoms else len(atoms)
    return atoms[:i] + atoms[i + 1 :]


def _nested(polynomial: Polynomial) -> Expr:
    """With common factors taken out, as in Horner's rule, so that an interval counts each less often."""
    terms, left = [], dict(polynomial)
    while shared := [
        x for x, n in Counter(x for atoms in left for x in dict.fromkeys(atoms)).most_common(1) if n > 1
    ]:
        part = {_without(atoms, shared[0]): left.pop(atoms) for atoms in list(left) if shared[0] in atoms}
        terms.append(shared[0] * _nested(part))
    return total([*terms, collapse(left)])
