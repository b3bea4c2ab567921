"""Verifying one plan in many problems. The verifier holds the interpreter's lock, so processes help it."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Event, Thread

from epiplan.engines.run import Stop
from epiplan.hybrid.outcome import Verification
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import Problem
from epiplan.system.errors import SolverError
from epiplan.system.processes import Worker
from epiplan.verify import verify

_START_SECONDS = 1.5  # About what a process needs before it is of use.
_MOST_HELPERS = 7


def _helpers(seconds: float, threads: int) -> int:
    """For work that would take so long alone."""
    return int(min(threads - 1, _MOST_HELPERS, seconds / (2 * _START_SECONDS)))


def shared_seconds(seconds: float, threads: int) -> float:
    """How long work takes that would take `seconds` alone. It counts on one helper at most."""
    return (seconds + _START_SECONDS) / 2 if _helpers(seconds, threads) else seconds


def verify_each(
    problems: Sequence[Problem], plan: Plan, interrupt: Callable[[], None], threads: int
) -> list[Verification]:
    """This process works from the front, and helpers from the back. It does whatever they have not."""
    began, closed = time.monotonic(), Event()
    found = {0: verify(problems[0], plan, interrupt)}
    count = _helpers((time.monotonic() - began) * (len(problems) - 1), threads)

    def watch(_: object) -> None:
        if closed.is_set():
            raise Stop

    def assist(last: int) -> None:
        with suppress(Stop, SolverError, OSError), Worker() as worker:
            for index in range(last, 0, -count):
                found[index] = worker.call(_verified, problems[index], plan, watch=watch)

    helpers = [Thread(target=assist, args=(len(problems) - 1 - i,), daemon=True) for i in range(count)]
    try:
        for each in helpers:
            each.start()
        return [found.get(i) or verify(problem, plan, interrupt) for i, problem in enumerate(problems)]
    finally:
        closed.set()
        for each in filter(Thread.is_alive, helpers):
            each.join()


def _verified(problem: Problem, plan: Plan, _: object) -> Verification:
    return verify(problem, plan)
