"""Workers on this machine. Each is a process of its own, so a crash or a hang costs one case at most."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Event

from epiplan.engines.run import Stop
from epiplan.sweeps.jobs import Job, Reply, work
from epiplan.system.errors import SolverError
from epiplan.system.processes import Overdue, Worker

_ATTEMPTS = 2
_POLL_SECONDS = 0.2
SPARE_SECONDS = 300.0
"""Beyond twice its time limit, how long a case may take."""


class Processes:
    def __init__(self, count: int) -> None:
        self.room = count + 1
        self._threads, self._closed = ThreadPoolExecutor(count), Event()
        self._workers = [Worker() for _ in range(count)]
        self._idle: SimpleQueue[Worker] = SimpleQueue()
        self._replies: SimpleQueue[tuple[str, Reply]] = SimpleQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def submit(self, name: str, job: Job) -> None:
        self._threads.submit(lambda: self._replies.put((name, self._attempt(job))))

    def finished(self, wait: bool) -> list[tuple[str, Reply]]:
        replies: list[tuple[str, Reply]] = []
        with suppress(Empty):
            while True:
                replies.append(self._replies.get(wait and not replies, _POLL_SECONDS))
        return replies

    def close(self) -> None:
        self._closed.set()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.kill()

    def _attempt(self, job: Job) -> Reply:
        worker = self._idle.get()
        try:
            seconds = 2 * job.settings.time_limit + SPARE_SECONDS
            for _ in range(_ATTEMPTS):
                try:
                    reply: Reply = worker.call(work, job, watch=self._watch, seconds=seconds)
                except Overdue:
                    return f"it hung, and was stopped after {seconds:g} s. Try it alone with epiplan plan."
                except SolverError:
                    continue
                return reply
            return "its process died twice, perhaps for lack of memory. Try again with fewer workers."
        except Exception as error:  # With no reply, the sweep would wait for ever.
            return f"it could not be handed to a worker ({error!r}). Try it alone with epiplan plan."
        finally:
            self._idle.put(worker)

    def _watch(self, _: object) -> None:
        if self._closed.is_set():
            raise Stop
