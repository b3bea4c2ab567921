"""Workers on a Dask cluster. Its scheduler hands the jobs of a lost worker to the others."""

import logging
import pickle
import time
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from epiplan.sweeps.jobs import Job, Reply
from epiplan.system.errors import InputError, SolverError

CONNECT_SECONDS = 10.0
_POLL_SECONDS = 0.2
_SURVEY_SECONDS = 2.0


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            remedy = 'In a clone of epiplan, run: pip install ".[dask]"'
            raise InputError(f"a cluster needs the extra named dask. {remedy}", "scheduler") from None
        self._address, self._pending = address, dict[str, Any]()
        self._ended: SimpleQueue[str] = SimpleQueue()
        try:
            self._client: Any = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError):
            remedy = "Check that it runs, and give its address as it prints it, such as tcp://127.0.0.1:8786."
            raise InputError(f"no Dask scheduler answers at {address}. {remedy}", "scheduler") from None
        self._threads, self._surveyed = 0, -_SURVEY_SECONDS
        self._survey()
        if not self._threads:
            logging.getLogger("epiplan").warning("The cluster at %s has no workers yet. Waiting.", address)

    @property
    def room(self) -> int:
        """More than are busy, so that a cluster that adapts to its load has reason to grow."""
        return 2 * self._threads + 8

    def submit(self, name: str, job: Job) -> None:
        def work(sent: bytes) -> Any:
            from epiplan.sweeps.jobs import work

            return work(pickle.loads(sent))

        # A local function and plain bytes pass through a scheduler on which epiplan is not installed.
        self._check_connection()
        future = self._pending[name] = self._client.submit(work, pickle.dumps(job), pure=False)
        future.add_done_callback(lambda _: self._ended.put(name))

    def finished(self, wait: bool) -> list[tuple[str, Reply]]:
        replies: list[tuple[str, Reply]] = []
        with suppress(Empty):
            while True:
                name = self._ended.get(wait and not replies, _POLL_SECONDS)
                replies.append((name, _reply(self._pending.pop(name))))
        if not replies or any(isinstance(reply, str) for _, reply in replies):
            self._check_connection()
        if time.monotonic() > self._surveyed + _SURVEY_SECONDS:
            self._survey()
        return replies

    def close(self) -> None:
        self._client.close()

    def _survey(self) -> None:
        self._surveyed = time.monotonic()
        with suppress(OSError, RuntimeError):  # A lost scheduler is reported by the next check.
            self._threads = sum(self._client.nthreads().values())

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise SolverError(
                f"the Dask scheduler at {self._address} is gone. Start it, and run the sweep again."
            )


def _reply(future: Any) -> Reply:
    try:
        reply: Reply = future.result()
    except ImportError:
        return "epiplan is not installed on the worker. Install it there."
    except Exception as error:  # Dask gives up on a job that has been on several workers as they died.
        return f"the cluster could not finish it ({type(error).__name__}). See the workers' logs."
    return reply
