"""A problem rewritten, exactly, in terms of an outbreak's scale and shape.

The scale is a weighted sum of the core, such as E + I, and the shape is the ratios to it, as of I.
Given the pool, the ratios hardly depend on the scale, and they forget where they started. So a box that is
wide in scale stays narrow in shape. The pool, and a reservoir that refills it, are held as sums, in which the
flows between their members cancel.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

from epiplan.engines.search.grid.roles import Roles, roles_of
from epiplan.engines.search.rates import Rates, by_factor, nested
from epiplan.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    substitute,
    substitute_all,
    symbol,
    total,
)
from epiplan.formulas.polynomials import expand
from epiplan.formulas.ranges import ranges
from epiplan.hybrid.problem import Problem, Variable

SCALE, POOL, _EVERYONE = "@scale", "@pool", "@everyone"
_MOST_RATIOS = 5
_SPARE = 1 + 1e-12  # Keeps rounding from tightening a bound.


@dataclass(frozen=True)
class Reshaped:
    problem: Problem
    formulas: dict[str, Expr]
    """The new states in terms of the old."""
    ratios: list[str]
    members: list[str]
    """States that add up to the pool, where the equations read them singly."""


def reshaped(problem: Problem, rates: Rates) -> Reshaped | None:
    """None unless there is exactly one outbreak, in few states, and it has begun."""
    bounds, roles = {each.name: each.bounds for each in problem.states}, roles_of(rates)
    if (
        roles is None
        or len(roles.core) > _MOST_RATIOS + 1
        or not any(rates.start[name] > 0 for name in roles.core)
    ):
        return None
    new, old = _coordinates(roles, rates)
    members = roles.pool if roles.pool[1:] else []
    new |= {name: symbol(name) for name in members}
    ratios = {_ratio(name): weight for name, weight in list(roles.core.items())[1:]}
    singly = {name: each for name, each in old.items() if name not in members}
    linear = {
        name: _Linear(substitute(rates.of(x), singly if name in members else old), ratios)
        for name, x in new.items()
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


def _coordinates(roles: Roles, rates: Rates) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The new states in the old, with ratios not yet divided by the scale; and the old states in the new."""
    scale, (first, *others) = symbol(SCALE), roles.core
    new = {SCALE: total(weight * symbol(name) for name, weight in roles.core.items())}
    new[POOL] = total(map(symbol, roles.pool))
    new |= {_ratio(name): symbol(name) for name in others}
    old = {name: scale * symbol(_ratio(name)) for name in others}
    rest = total(roles.core[name] * symbol(_ratio(name)) for name in others)
    old[first] = scale * ((1 - rest) / roles.core[first])
    hidden = min(roles.pool, key=rates.nonlinear.__contains__)
    old[hidden] = symbol(POOL) - total(symbol(name) for name in roles.pool if name != hidden)
    if roles.reservoir is not None:
        new[_EVERYONE] = total(map(symbol, rates.counts))
        known = (old.get(name, symbol(name)) for name in rates.counts if name != roles.reservoir)
        old[roles.reservoir] = symbol(_EVERYONE) - total(known)
    return new | {name: symbol(name) for name in rates.slopes if name not in old}, old


class _Linear:
    """A slope as the scale times a sum over the ratios, and a rest. Each ratio then appears once."""

    def __init__(self, slope: Expr, ratios: Collection[str]) -> None:
        parts = by_factor(expand([slope])[0], [SCALE])
        self._factors = {
            x: nested(each) for x, each in by_factor(parts.get(symbol(SCALE), {}), ratios).items()
        }
        self._rest = nested(parts.get(ONE, {}))

    def whole(self) -> Expr:
        return symbol(SCALE) * total(ratio * each for ratio, each in self._factors.items()) + self._rest

    def of_ratio(self, ratio: Expr, scale: "_Linear") -> Expr:
        """(x / P)' = (x' - (x / P) P') / P, where this is x' and `scale` is P'."""
        factors = self._factors | {
            x: self._factors.get(x, ZERO) - ratio * y for x, y in scale._factors.items()
        }
        return total(x * y for x, y in factors.items()) + (self._rest - ratio * scale._rest) / symbol(SCALE)
