"""Expressions and conditions, written into a model.

What depends on a step's mode alone is worked out for each mode in advance. An exponent such as
b / (b - c) then reaches SCIP as a choice among numbers, and not as a nonlinear function of b. Where
such a number meets a variable, the formula is written once for each value, and the mode picks the result.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from epiplan.engines.continuous.clauses import alternatives
from epiplan.engines.scip.closed_forms.formulation import ABS, SOFTPLUS
from epiplan.engines.scip.program.builder import Builder, Limit, Unencodable, combined, constant, value_of
from epiplan.engines.scip.program.solver import Terms
from epiplan.formulas.conditions import Comparison, Condition, Constraint, conjuncts
from epiplan.formulas.expression import KINKS, Expr
from epiplan.formulas.program import FLOATS, Algebra, Array, evaluate, to_float


@dataclass(frozen=True)
class ByMode:
    """A value for each mode. Exactly one of `switches` is 1."""

    switches: Sequence[Terms]
    values: Array


@dataclass(frozen=True)
class ByCase:
    """A polynomial for each mode. Each has a value whichever mode is in force."""

    switches: Sequence[Terms]
    values: Sequence[Terms]


_NUMERIC: dict[str, Callable[..., Any]] = {**FLOATS.operations, ABS: abs, SOFTPLUS: partial(np.logaddexp, 0)}

_SIDE_SHARE = 1e-3  # Of a side, times the builder's slack, covers the rounding in it.

Value = Terms | ByMode | ByCase
Scope = Mapping[str, Value]


class Encoder:
    def __init__(self, model: Builder, splits: bool = False) -> None:
        self.model, self._splits = model, splits
        self._optional = False
        operations: dict[str, Callable[..., Any]] = {op: partial(self._apply, op) for op in _NUMERIC}
        self._algebra = Algebra(lambda value: constant(to_float(value)), operations, self._whole_power)

    def terms(self, value: Value) -> Terms:
        if isinstance(value, ByCase):
            return self._picked(value)
        if not isinstance(value, ByMode):
            return value
        least, most = float(value.values.min()), float(value.values.max())
        if not constant(most - least):
            return constant(least)
        parts = zip((value.values - least).tolist(), value.switches, strict=True)
        terms = self.model.affine(combined((1, constant(least)), *parts))
        self.model.require(terms, least, most)
        return terms

    def _picked(self, value: ByCase) -> Terms:
        model, first = self.model, value.values[0]
        common = {key: x for key, x in first.items() if all(each.get(key) == x for each in value.values)}
        groups: dict[tuple[tuple[tuple[int, ...], float], ...], list[Terms]] = {}
        for switch, terms in zip(value.switches, value.values, strict=True):
            own = tuple(sorted(item for item in terms.items() if item[0] not in common))
            groups.setdefault(own, []).append(switch)
        if len(groups) == 1:
            return first
        parts = [model.affine(dict(own)) for own in groups]
        weights = [combined(*((1, each) for each in switches)) for switches in groups.values()]
        picked = model.affine(
            combined(*((1, model.product(*pair)) for pair in zip(weights, parts, strict=True)))
        )
        lows, highs = zip(*map(model.span, parts), strict=True)
        model.require(picked, min(lows), max(highs))
        return combined((1, common), (1, picked))

    def values(self, roots: Sequence[Expr], scope: Scope) -> list[Terms]:
        return [self.terms(value) for value in evaluate(roots, scope, self._algebra)]

    def _apply(self, op: str, *args: Value) -> Value:
        tables = [arg for arg in args if not isinstance(arg, dict)]
        known = [
            x.values if isinstance(x, ByMode) else value_of(x) if isinstance(x, dict) else None for x in args
        ]
        if all(each is not None for each in known) and all(x.switches is tables[0].switches for x in tables):
            result = _NUMERIC[op](*map(np.asarray, known))
            if not tables:
                return constant(result)
            if np.isfinite(result).all():
                return ByMode(tables[0].switches, result)
        if self._splits and tables and all(x.switches is tables[0].switches for x in tables):
            count = len(tables[0].switches)
            pairs = list(zip(_by_case(args[0], count), _by_case(args[-1], count), strict=True))
            if all(self._has_value(op, *pair) for pair in pairs):
                return ByCase(
                    tables[0].switches, [self.terms(self._apply(op, *x[: len(args)])) for x in pairs]
                )
        return self._symbolic(op, self.terms(args[0]), self.terms(args[-1]))

    def _has_value(self, op: str, a: Terms, b: Terms) -> bool:
        """Whether it is defined within the bounds. If not, it would bind while another mode is in force."""
        if op not in ("div", "log", "sqrt", "pow"):
            return True
        low, high = self.model.span(self.model.affine(b if op == "div" else a))
        return low > 0 or (op == "div" and high < 0) or (op == "sqrt" and low == 0)

    def _symbolic(self, op: str, a: Terms, b: Terms) -> Terms:
        model, number = self.model, value_of(b)
        if op in ("add", "sub"):
            return combined((1, a), (1 if op == "add" else -1, b))
        if op == "neg":
            return combined((-1, a))
        if op == "mul":
            return model.product(a, b)
        if op == "div":
            low, high = model.span(model.affine(b))
            self._defined(low > 0 or high < 0, "a quotient")
            return combined((1 / number, a)) if number else model.quotient(a, b)
        if op == "pow":
            return self._power(a, b)
        if op in KINKS:
            distance = self.terms(self._apply(ABS, combined((1, a), (-1, b))))
            return combined((0.5, a), (0.5, b), (0.5 if op == "max" else -0.5, distance))
        if op == SOFTPLUS:
            return model.softplus(a)
        if op in ("log", "sqrt"):
            low = model.span(model.affine(a))[0]
            self._defined(low > 0 or (low == 0 and op == "sqrt"), op)
        return model.function(op, a)

    def _power(self, base: Terms, exponent: Terms) -> Terms:
        number, low = value_of(exponent), self.model.span(self.model.affine(base))[0]
        if number is not None and number.is_integer():
            return self.terms(self._whole_power(base, int(number)))
        if number is not None:
            self._defined(low > 0 or (low == 0 and number > 0), "a power")
            return self.model.function(number, base)
        if not low > 0:
            raise Unencodable("a power has a varying exponent, and a base not known to be above zero")
        return self.terms(self._apply("exp", self._apply("mul", exponent, self._apply("log", base))))

    def _whole_power(self, base: Value, exponent: int) -> Value:
        if exponent <= 0:
            return (
                self._apply("div", constant(1), self._whole_power(base, -exponent))
                if exponent
                else constant(1)
            )
        result = base = self.model.single(base) if isinstance(base, dict) else base
        for bit in bin(exponent)[3:]:
            result = self._apply("mul", result, result)
            result = self._apply("mul", result, base) if bit == "1" else result
        return result

    def _defined(self, surely: bool, what: str) -> None:
        # SCIP keeps every function inside its domain, which would bind even where another alternative holds.
        if self._optional and not surely:
            raise Unencodable(f"{what} inside an `or` may be undefined")

    def impose(self, constraints: Sequence[Constraint], scope: Scope) -> None:
        """The `or`s go last, to gain from the bounds that the rest give."""
        parts = [part for each in constraints for part in conjuncts(each.condition)]
        plain = [part for part in parts if isinstance(part, Comparison)]
        for each, excess in zip(plain, self._excesses(plain, scope), strict=True):
            self.model.require(excess, _least(each), 0)
        for part in parts:
            if not isinstance(part, Comparison):
                self.model.either(self.limits(part, scope))

    def _excesses(self, comparisons: Sequence[Comparison], scope: Scope) -> list[Terms]:
        """One that is a mere number is given as a share of its size, since it is judged by a fixed slack."""
        roots = [root for each in comparisons for root in (each.excess, each.left)]
        values = evaluate(roots, scope, self._algebra)
        found = []
        for each, value, left in zip(comparisons, values[::2], values[1::2], strict=True):
            excess = self.terms(value)
            if value_of(excess) and isinstance(left, dict):
                excess = {(): excess[()] / max(each.size or 1.0, _SIDE_SHARE * abs(left.get((), 0.0)))}
            found.append(excess)
        return found

    def limits(self, condition: Condition, scope: Scope) -> list[list[Limit | bool]]:
        """For each alternative of a condition, the limits that make it hold."""
        self._optional = True
        found = [
            [self.model.limit(self._excesses([each], scope)[0], _least(each), 0) for each in group]
            for group in alternatives(condition)
        ]
        self._optional = False
        return found


def _by_case(value: Value, count: int) -> Sequence[Terms]:
    if isinstance(value, ByMode):
        return [constant(x) for x in value.values.tolist()]
    return value.values if isinstance(value, ByCase) else [value] * count


def _least(comparison: Comparison) -> float:
    return 0.0 if comparison.relation == "==" else -math.inf
