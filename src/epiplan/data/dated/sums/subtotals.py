"""Finding, from the numbers alone, the categories that are totals of other categories.

`amounts` has a row for each category, in the file's order, and a column for each date. Finding parts that
add up to a total is a subset sum, so three cheap searches propose parts, and every date must confirm them.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Amounts = NDArray[np.float64]

_MOST_SUSPECTS = 40
_MOST_REGRESSED = 600
_MOST_TRIALS = 2000  # For each suspect.
_ROUNDING = 1e-9
_DEPENDENCE = 1e-7
_SPARE_BITS = 3  # Parts must fit 8 times better than the luckiest choice of parts would by chance.
_FREE_PARTS = 3  # The searches try about as many sets as there are of this size.
_MOST_LEVELS = 4
_UNASSIGNED_SHARE = 0.1  # A national total may take in cases of no known region.
_LEVEL_SLACK = 0.02
_AGREEING_DATES = 0.9


def totals_among(amounts: Amounts) -> list[int]:
    """The categories that look like totals of others, the largest first."""
    sizes = amounts.sum(axis=1)
    order = [int(i) for i in np.argsort(-sizes, kind="stable") if sizes[i] > 0]
    if len(amounts) < 3 or not order:
        return []
    found = {order[0]} if _is_grand_total(amounts, order[0]) else set()
    proposals = [*_by_regression(amounts, order[::-1])]
    for rank, suspect in enumerate(order[:_MOST_SUSPECTS]):
        proposals += [(suspect, parts) for parts in _neighbours(sizes, suspect)]
        proposals += [(suspect, parts) for parts in _by_trial(amounts, suspect, order[rank + 1 :])]
    found.update(total for total, parts in proposals if _confirmed(amounts, total, parts))
    return [index for index in order if index in found]


def _is_grand_total(amounts: Amounts, largest: int) -> bool:
    """Whether the others add up to nearly this one, once for each level of a hierarchy below it."""
    whole, others = amounts[largest], amounts.sum(axis=0) - amounts[largest]
    if np.abs(whole - others).sum() <= _LEVEL_SLACK * whole.sum():
        return True
    ratios = others[whole > 0] / whole[whole > 0]
    levels = max(1, round(float(np.median(ratios))))
    if levels > _MOST_LEVELS or len(amounts) <= 2 * levels + 1 or len(ratios) < 2:
        return False
    # With fewer and larger parts than that, these are more likely places of about the same size.
    if np.sort(amounts.sum(axis=1))[-2] > (1 - _UNASSIGNED_SHARE) * whole.sum():
        return False
    least = 1 - _UNASSIGNED_SHARE if levels == 1 else levels * (1 - _LEVEL_SLACK)
    return bool(np.mean((ratios >= least) & (ratios <= levels + _LEVEL_SLACK)) >= _AGREEING_DATES)


def _confirmed(amounts: Amounts, total: int, parts: list[int]) -> bool:
    whole = amounts[total]
    if total in parts or np.count_nonzero(amounts[parts].any(axis=1)) < 2:
        return False
    if not np.allclose(amounts[parts].sum(axis=0), whole, rtol=_ROUNDING, atol=_ROUNDING):
        return False
    # A count of n matches by chance about once in n; and on a further date, once in its square root.
    bits = np.log2(1 + np.abs(whole))
    evidence = (bits.sum() + bits.max()) / 2
    choices = len(amounts) * math.comb(len(amounts) - 1, min(len(parts), _FREE_PARTS))
    return bool(evidence >= math.log2(choices) + _SPARE_BITS)


def _neighbours(sizes: Amounts, suspect: int) -> Iterator[list[int]]:
    """Runs of categories of the right size, since a total's parts are usually listed together."""
    running = np.concatenate([[0], np.cumsum(sizes)])
    wanted = running + sizes[suspect]
    stops = np.minimum(np.searchsorted(running, wanted * (1 - _ROUNDING)), len(sizes))
    for start in np.flatnonzero(np.isclose(running[stops], wanted, rtol=_ROUNDING))[:_MOST_SUSPECTS]:
        yield list(range(start, stops[start]))


def _by_trial(amounts: Amounts, suspect: int, smaller: list[int]) -> Iterator[list[int]]:
    """A search among few categories, the largest first, that gives up a branch once it overshoots."""
    fitting = [index for index in smaller if (amounts[index] <= amounts[suspect]).all()]
    if not 2 <= len(fitting) <= _MOST_SUSPECTS:
        return
    slack = _ROUNDING * np.abs(amounts[suspect]).max()
    remaining = np.cumsum(amounts[fitting][::-1], axis=0)[::-1]
    branches: list[tuple[int, Amounts, list[int]]] = [(0, amounts[suspect], [])]
    for _ in range(_MOST_TRIALS):
        if not branches:
            return
        position, left, parts = branches.pop()
        if left.min() < -slack:
            continue
        if left.max() <= slack:
            yield parts
        elif position < len(fitting) and (remaining[position] - left).min() >= -slack:
            part = fitting[position]
            branches += [(position + 1, left, parts), (position + 1, left - amounts[part], [*parts, part])]


def _by_regression(amounts: Amounts, rising: list[int]) -> Iterator[tuple[int, list[int]]]:
    """With more dates than categories, a total is a linear combination of smaller ones that are no totals."""
    if len(rising) > min(_MOST_REGRESSED, 2 * amounts.shape[1]) or len(amounts) > 2 * _MOST_REGRESSED:
        return
    busiest = amounts[:, np.argsort(amounts.sum(axis=0))[-2 * len(rising) :]]
    # Gram-Schmidt, where each row of the basis carries its recipe in the last columns. Unlike LAPACK's QR,
    # it passes over dependent rows, and einsum starts no threads, which crawl on a busy machine.
    dates = busiest.shape[1]
    basis, rank = np.zeros((len(rising), dates + len(amounts))), 0
    for index in rising:
        row = np.concatenate([busiest[index], np.arange(len(amounts)) == index])
        row -= np.einsum("i,ij", np.einsum("ij,j", basis[:rank, :dates], row[:dates]), basis[:rank])
        if (novelty := math.hypot(*row[:dates])) > _DEPENDENCE * math.hypot(*busiest[index]):
            basis[rank], rank = row / novelty, rank + 1
        else:
            yield index, np.flatnonzero(row[dates:].round() == -1).tolist()
