"""How wide the rest of a pass may be, if it is to end within a time and a memory budget."""

import math
from collections.abc import Callable

_TELLING = 20_000  # Fewer nodes than this take too little time to judge by.


class Pace:
    def __init__(
        self, remaining: Callable[[], float], share: float, layers: int, room: float, taper: float = 0.0
    ) -> None:
        """The pass may use a `share` of the seconds that remain, and `room` bytes.

        The first of the `layers` is to be exp(`taper`) times as wide as the last.
        """
        self._narrowing = math.exp(-taper / layers)
        self._remaining, self._before, self._layers, self._room = remaining, remaining(), layers, room
        self._seconds = share * self._before

    def widest(self, layer: int, work: int, used: float = 0.0, waiting: int = 0) -> float:
        """After `layer` steps, which took `work` nodes times steps and left `used` bytes.

        The nodes that are `waiting` to take the next step are paid for first.
        """
        if work < _TELLING:
            return float("inf")
        spent = max((self._before - self._remaining()) / max(self._seconds, 1e-9), used / self._room, 1e-9)
        shares = sum(self._narrowing**k for k in range(max(self._layers - layer, 1)))
        return max((work * (1 - spent) / spent - waiting) / shares, 1.0)
