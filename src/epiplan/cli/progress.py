"""Live progress on standard error: one line that updates on a terminal, a line per improvement elsewhere."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epiplan.hybrid.outcome import Progress

_TICK = 0.2


def _line(now: "Progress | None", seconds: float) -> str:
    if now is None:
        return f"{seconds:6.1f} s  starting"
    best, bound = ("-" if value is None else f"{value:.6g}" for value in (now.objective, now.bound))
    gap = "-" if now.gap is None else f"{now.gap:.2%}"
    return f"{seconds:6.1f} s  {now.engine}  best {best}  bound {bound}  gap {gap}"


@contextmanager
def live_progress() -> Iterator[Callable[["Progress"], None]]:
    began, done = time.monotonic(), threading.Event()
    latest: list[Progress | None] = [None]

    def tick() -> None:
        while not done.wait(_TICK):
            print(
                f"\r{_line(latest[0], time.monotonic() - began)}\x1b[K", end="", file=sys.stderr, flush=True
            )
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def show(now: "Progress") -> None:
        before, latest[0] = latest[0], now
        news = (
            before is None or before.objective != now.objective or now.seconds > logged[0] + 1 or now.gap == 0
        )
        if not ticker.is_alive() and news and _line(before, 0) != _line(now, 0):
            logged[0] = now.seconds
            print(_line(now, time.monotonic() - began), file=sys.stderr, flush=True)

    logged, ticker = [0.0], threading.Thread(target=tick, daemon=True)
    if sys.stderr.isatty():
        ticker.start()
    try:
        yield show
    finally:
        done.set()
        if ticker.is_alive():
            ticker.join()
