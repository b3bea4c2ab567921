"""The worst moment of a condition along a trajectory, by branch and bound on time."""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from epiplan.verify.flow import Piece
from epiplan.verify.margins import Margin, Reading

_SHARPNESS = 1e-10
_NARROWEST = 2.0**-50
_MAX_SPLITS = 4000
_WHOLE = 2.0  # In place of a width: a piece that has had only the quick bound.


@dataclass(frozen=True)
class Worst:
    """The worst reading found, and a bound on the margin at all times."""

    time: float
    reading: Reading
    ceiling: float


def worst_moment(
    margin: Margin, pieces: Sequence[Piece], sharp: bool, interrupt: Callable[[], None]
) -> Worst:
    """Settle whether the margin stays at or below zero; if `sharp` or it does not, locate its maximum too."""
    heap = [(-margin.roughly(piece), i, 0.0, _WHOLE) for i, piece in enumerate(pieces)]
    heapq.heapify(heap)
    best, time, abandoned = margin.on(pieces[0], 0.0), float(pieces[0].start), -math.inf
    for _ in range(_MAX_SPLITS + 8 * len(pieces)):
        if not heap or _settled(-heap[0][0], best, sharp):
            break
        interrupt()
        ceiling, i, share, width = heapq.heappop(heap)
        piece, whole = pieces[i], width == _WHOLE
        for point in (0.0, 1.0) if whole else (share + width / 2,):
            reading = margin.on(piece, point)
            if reading.least > best.least:
                best, time = reading, _time(piece, point)
        blur = reading.most - reading.least
        if not whole and (width < _NARROWEST or -ceiling <= reading.most + blur / 8):
            abandoned = max(abandoned, -ceiling)  # The enclosure, not the width, now limits the bound.
            continue
        for part in ((0.0, 1.0),) if whole else ((share, width / 2), (share + width / 2, width / 2)):
            heapq.heappush(heap, (max(ceiling, -margin.over(piece, *part)), i, *part))
    return Worst(time, best, max(abandoned, -heap[0][0]) if heap else abandoned)


def _settled(ceiling: float, best: Reading, sharp: bool) -> bool:
    if best.least == math.inf or (ceiling <= 0 and not sharp):
        return True
    size = max(abs(best.left), abs(best.right))
    return (ceiling <= 0 or best.least > 0) and ceiling <= best.most + _SHARPNESS * size


def first_breach(margin: Margin, pieces: Sequence[Piece], latest: float) -> float:
    """About when the margin first turns positive, given that it is so at `latest`."""
    for piece in pieces:
        stack = [(0.0, 1.0)] if margin.roughly(piece) > 0 else []
        for _ in range(200):
            if not stack:
                break
            share, width = stack.pop()
            if _time(piece, share) >= latest or margin.on(piece, share).least > 0:
                return min(_time(piece, share), latest)
            if width > 2.0**-16 and margin.over(piece, share, width) > 0:
                stack += [(share + width / 2, width / 2), (share, width / 2)]
        if _time(piece, 1.0) >= latest:
            break
        if margin.on(piece, 1.0).least > 0:
            return _time(piece, 1.0)
    return latest


def _time(piece: Piece, share: float) -> float:
    return float(piece.start) + share * float(piece.length)
