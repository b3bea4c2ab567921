"""A flat program made safe for SCIP, which takes any number up to 1e-9 for zero.

Rows are scaled, and whatever is then too small is rounded outward. So the result is a relaxation with
nothing left for SCIP to drop: a lost term can weaken a bound, and cannot make it false.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from epiplan.engines.scip.program.solver import Flat, Terms
from epiplan.formulas.ranges import Range
from epiplan.hybrid.units import unit_for

FAINT = 1e-8
"""The least coefficient, and the least bound other than zero, that SCIP is given."""
_COST_SPREAD = 1e7  # The most that a coefficient of the loss may be, once scaled.


def conditioned(flat: Flat, span: Callable[[Terms], Range]) -> Flat:
    """`span` bounds a polynomial over the program's variables. The loss is divided by `loss_unit`."""
    ends = [_outward(low, high) for low, high in zip(flat.lower, flat.upper, strict=True)]
    unit = loss_unit(flat.loss)
    loss, (least, _) = _split(flat.loss, unit, span)
    rows = (_row(*each, span) for each in flat.rows)
    return replace(
        flat,
        lower=[low for low, _ in ends],
        upper=[high for _, high in ends],
        rows=[
            (terms, low, high) for terms, low, high in rows if terms and (low, high) != (-math.inf, math.inf)
        ],
        options=[(switch, i, *_outward(low, high)) for switch, i, low, high in flat.options],
        # A faint term with no least value leaves the loss with none either.
        loss=loss | {(): least} if math.isfinite(least) else {},
        unit=unit if math.isfinite(least) else None,
    )


def loss_unit(loss: Terms) -> float:
    """About its smallest coefficient, so that SCIP's tolerances hide no term."""
    sizes = [abs(x) for key, x in loss.items() if key] or [1.0]
    return unit_for(max(min(sizes), max(sizes) / _COST_SPREAD))


def _row(
    terms: Terms, lower: float, upper: float, span: Callable[[Terms], Range]
) -> tuple[Terms, float, float]:
    unit = unit_for(max((abs(x) for key, x in terms.items() if key), default=1.0))
    kept, (least, most) = _split(terms, unit, span)
    low = lower / unit - most if lower > -math.inf else lower
    high = upper / unit - least if upper < math.inf else upper
    return kept, *_outward(low, high)


def _split(terms: Terms, unit: float, span: Callable[[Terms], Range]) -> tuple[Terms, Range]:
    """In `unit`s: the terms that SCIP can hold, and the range of the others together with the constant."""
    scaled = {key: x / unit for key, x in terms.items()}
    kept = {key: x for key, x in scaled.items() if key and abs(x) >= FAINT}
    return kept, span({key: x for key, x in scaled.items() if key not in kept})


def _outward(low: float, high: float) -> Range:
    if 0 < high - low < FAINT:
        low, high = low - FAINT, high + FAINT
    if 0 < abs(low) < FAINT:
        low = 0.0 if low > 0 else -FAINT
    if 0 < abs(high) < FAINT:
        high = 0.0 if high < 0 else FAINT
    return low, high
