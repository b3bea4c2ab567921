"""How wide the rest of a pass may be, if it is to end within a time and a memory budget."""

from collections.abc import Callable

_TELLING = 20_000  # Fewer nodes than this take too little time to judge by.


class Pace:
    def __init__(self, remaining: Callable[[], float], share: float, layers: int, room: float) -> None:
        """The pass may use a `share` of the seconds that remain, and `room` bytes."""
        self._remaining, self._before, self._layers, self._room = remaining, remaining(), layers, room
        self._seconds = share * self._before

    def widest(self, layer: int, work: int, used: float = 0.0) -> float:
        """After `layer` steps, which took `work` nodes times steps and left `used` bytes."""
        if work < _TELLING:
            return float("inf")
        spent = max((self._before - self._remaining()) / max(self._seconds, 1e-9), used / self._room, 1e-9)
        return max(work * (1 - spent) / spent / max(self._layers - layer, 1), 1.0)
