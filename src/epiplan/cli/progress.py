"""Live progress on standard error: one line that updates on a terminal, and a few lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epiplan.hybrid.outcome import Progress

_LOG_SECONDS = 1.0
_LOG_LINES = 10

Show = Callable[[str, bool, int, int | None], None]
"""Takes a text, whether a log should have it too, and how much is done of how much."""


@contextmanager
def _display(counted: bool) -> Iterator[Show]:
    if not sys.stderr.isatty():
        began = time.monotonic()

        def log(text: str, worth_logging: bool, *_: int | None) -> None:
            if worth_logging:
                print(text if counted else f"{time.monotonic() - began:6.1f} s  {text}", file=sys.stderr)

        yield log
        return
    from rich import progress as rich
    from rich.console import Console

    text = rich.TextColumn("{task.description}", markup=False)
    columns = [rich.BarColumn(), text, rich.TimeElapsedColumn(), rich.TimeRemainingColumn()]
    shown = columns if counted else [rich.SpinnerColumn(), rich.TimeElapsedColumn(), text]
    with rich.Progress(*shown, console=Console(stderr=True), transient=True, redirect_stdout=False) as live:
        task = live.add_task("starting", total=None)
        yield lambda text, _, done, total: live.update(task, description=text, completed=done, total=total)


@contextmanager
def live_progress() -> Iterator[Callable[["Progress"], None]]:
    """For a search. A log gets each better plan, and a better bound once a second."""
    logged: Progress | None = None

    def report(now: "Progress") -> None:
        nonlocal logged
        news = logged is None or (
            _line(logged) != _line(now)
            and (
                logged.objective != now.objective
                or now.gap == 0
                or now.seconds > logged.seconds + _LOG_SECONDS
            )
        )
        logged = now if news else logged
        show(_line(now), news, 0, None)

    with _display(counted=False) as show:
        yield report


@contextmanager
def counted_progress(things: str) -> Iterator[Callable[[int, int], None]]:
    """For work that comes in a known number of parts. A log gets each tenth."""
    logged = 0

    def report(done: int, count: int) -> None:
        nonlocal logged
        before, logged = logged, max(logged, _LOG_LINES * done // count)
        show(f"{done:,} of {count:,} {things}", logged > before, done, count)

    with _display(counted=True) as show:
        yield report


def _line(now: "Progress") -> str:
    best, bound = ("-" if value is None else f"{value:.6g}" for value in (now.objective, now.bound))
    if now.engine == "policy":  # A rule has no bound.
        return f"policy  candidate {best}"
    gap = "-" if now.gap is None else f"{now.gap:.2%}"
    return f"{now.engine}  best {best}  bound {bound}  gap {gap}"
