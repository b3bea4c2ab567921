"""Bounds on the Jacobian of ODEs over a tube, across their kinks too.

Each kink gets an offset, added to its value. With the right offsets the true equations give the rates of the
smooth ones, so the offsets' columns say how much a wrongly held argument matters. Where a kink may be crossed
in the tube, its slope lies between those of its arguments.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from flint import arb

from epiplan.formulas.calculus import gradients
from epiplan.formulas.expression import Expr, apply, symbol
from epiplan.formulas.program import Array, Program
from epiplan.hybrid.problem import TIME
from epiplan.verify.balls import BALLS, Ball, above, between
from epiplan.verify.odes.branches import first_lead, moving_kinks, rewritten

Bound = Callable[[Sequence[Ball], Ball, Array, Sequence[bool], Array], Array]

_MARGIN = 4.0  # Twice over because offsets range both ways, and twice more for rounding.


def _chosen(either: Callable[[Ball, Ball], Ball]) -> Callable[[bool | None, tuple[Ball, Ball]], Ball]:
    return lambda first, pair: either(*pair) if first is None else pair[not first]


_CHOOSING = replace(
    BALLS,
    operations={
        **BALLS.operations,
        "pair": lambda a, b: (a, b),
        "slope": _chosen(between),
        **{f"chosen {op}": _chosen(BALLS.operations[op]) for op in ("min", "max")},
    },
)


class Jacobian:
    def __init__(self, odes: Mapping[str, Expr]) -> None:
        kinks = moving_kinks(odes)
        offsets = [f"@offset{i}" for i in range(len(kinks))]
        sides = [f"@side{i}" for i in range(len(kinks))]
        moved: dict[Expr, int] = {}

        def offset(i: int, a: Expr, b: Expr) -> Expr:
            moved[kink := apply(kinks[i].op, a, b)] = i
            return kink + symbol(offsets[i])

        def choice(op: str, i: int, a: Expr, b: Expr) -> Expr:
            return apply(op, symbol(sides[i]), apply("pair", a, b))

        # The rows of the offsets hold the gradients of the leads.
        roots, names = rewritten([*odes.values(), *map(first_lead, kinks)], kinks, offset), [*odes, *offsets]
        found = gradients(roots, names, lambda kink, left, right: choice("slope", moved[kink], left, right))
        entries = [value for row in found for value in row.values()]
        in_order = sorted(moved, key=moved.__getitem__)
        entries = rewritten(entries, in_order, lambda i, a, b: choice(f"chosen {kinks[i].op}", i, a, b))
        self._program = Program(entries, [*names, *sides, TIME])
        self._rows = [i for i, row in enumerate(found) for _ in row]
        self._columns = [names.index(name) for row in found for name in row]

    def bind(self, constants: Mapping[str, Ball]) -> Bound:
        """The function that bounds the Jacobian: its diagonal signed, the rest in size.

        It takes the ranges of a path and of time, the radii of a tube in the states and then in the
        offsets, which arguments are held, and lower bounds on their leads along the path. The matrix
        has a column for each radius. The offsets' rows are zero.
        """
        function = self._program.bind(_CHOOSING, constants)

        def bound(
            ranges: Sequence[Ball], time: Ball, tube: Array, firsts: Sequence[bool], leads: Array
        ) -> Array:
            size, centres = len(ranges), [*ranges, *[0] * len(leads)]
            box = [x + arb(0, r) for x, r in zip(centres, tube.tolist(), strict=True)]
            clear = leads > 0
            while True:
                sides = [first if sure else None for first, sure in zip(firsts, clear, strict=True)]
                entries = function([*box, *sides, time])
                matrix = np.zeros((len(box), len(box)))
                matrix[self._rows, self._columns] = [
                    above(entry if i == j < size else entry.abs_upper())
                    for i, j, entry in zip(self._rows, self._columns, entries, strict=True)
                ]
                # A lead's gradient rests only on the kinks inside it, so this argument is not circular.
                kept = leads > _MARGIN * (matrix[size:] @ tube) + sys.float_info.min
                if kept[clear].all():
                    matrix[size:] = 0
                    return matrix
                clear &= kept

        return bound
