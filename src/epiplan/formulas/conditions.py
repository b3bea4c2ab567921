"""Conditions: comparisons joined by `and` and `or`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, Literal, TypeAlias

import numpy as np

from epiplan.formulas.expression import Expr, Operand, substitute_all
from epiplan.formulas.program import evaluate

Condition: TypeAlias = "Comparison | Junction"


@dataclass(frozen=True)
class Comparison:
    left: Expr
    relation: Literal["<=", ">=", "=="]
    right: Expr
    strict: bool = False
    """Whether equal sides break it. Bounds may ignore this, which only admits more plans."""
    size: float | None = field(default=None, compare=False)
    """How large a difference between the sides is in this problem, if that is known."""

    def yardstick(self, larger_side: Any, floor: float) -> Any:
        """What a tolerance is a share of: the larger side or `floor`, but never more than its size."""
        return np.minimum(np.maximum(larger_side, floor), self.size or np.inf)

    @property
    def excess(self) -> Expr:
        """Positive where an inequality is broken; non-zero where an equality is."""
        return self.right - self.left if self.relation == ">=" else self.left - self.right


@dataclass(frozen=True)
class Junction:
    kind: Literal["and", "or"]
    parts: tuple[Condition, ...]


@dataclass(frozen=True)
class Constraint:
    """A condition, and what to call it in answers."""

    condition: Condition
    label: str

    @property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(side.names for side in sides(self.condition)))

    def substitute(self, values: Mapping[str, Operand]) -> Constraint:
        new = iter(substitute_all(sides(self.condition), values))
        return replace(
            self, condition=rebuilt(self.condition, lambda c: replace(c, left=next(new), right=next(new)))
        )


def comparisons(condition: Condition) -> Iterator[Comparison]:
    if isinstance(condition, Comparison):
        yield condition
    else:
        for part in condition.parts:
            yield from comparisons(part)


def sides(condition: Condition) -> list[Expr]:
    """The left and right side of each comparison in turn."""
    return [side for each in comparisons(condition) for side in (each.left, each.right)]


def conjuncts(condition: Condition) -> Iterator[Condition]:
    """The parts that must each hold: comparisons and `or`s."""
    if isinstance(condition, Junction) and condition.kind == "and":
        for part in condition.parts:
            yield from conjuncts(part)
    else:
        yield condition


def rebuilt(condition: Condition, change: Callable[[Comparison], Condition]) -> Condition:
    if isinstance(condition, Comparison):
        return change(condition)
    return Junction(condition.kind, tuple(rebuilt(part, change) for part in condition.parts))


def inequalities(condition: Condition) -> Condition:
    """The same condition with each equality written as two inequalities."""

    def split(each: Comparison) -> Condition:
        if each.relation != "==":
            return each
        return Junction("and", (replace(each, relation="<="), replace(each, relation=">=")))

    return rebuilt(condition, split)


def worst(
    condition: Condition,
    excess: Callable[[Comparison], Any],
    larger: Callable[[Any, Any], Any] = max,
    smaller: Callable[[Any, Any], Any] = min,
) -> Any:
    """The excess of a whole condition: the largest over an `and`, the smallest over an `or`."""
    if isinstance(condition, Comparison):
        return excess(condition)
    parts = [worst(part, excess, larger, smaller) for part in condition.parts]
    return reduce(larger if condition.kind == "and" else smaller, parts)


def relative_excess(condition: Condition, values: Mapping[str, Any], floor: float = 0.0) -> Any:
    """A condition's excess in floats, as a share of its `yardstick`. Infinite where undefined."""

    def share(each: Comparison) -> Any:
        left, right, excess = evaluate([each.left, each.right, each.excess], values)
        size = each.yardstick(np.maximum(abs(left), abs(right)), max(floor, 1e-300))
        with np.errstate(all="ignore"):
            return np.nan_to_num((abs(excess) if each.relation == "==" else excess) / size, nan=np.inf)

    return worst(condition, share, np.maximum, np.minimum)
