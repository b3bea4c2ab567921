"""Workers on this machine. Each is a process of its own, so a crash takes down one case at most."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Event

from epiplan.engines.run import Stop
from epiplan.sweeps.jobs import Job, Reply, work
from epiplan.system.child import Child
from epiplan.system.errors import SolverError

_ATTEMPTS = 2
_MOMENT = 0.2


class Processes:
    """Unlike `multiprocessing`, these never import the caller's script, and they end when the caller does."""

    def __init__(self, count: int) -> None:
        self.room = count + 1
        self._threads, self._closed = ThreadPoolExecutor(count), Event()
        self._children = [Child() for _ in range(count)]
        self._idle: SimpleQueue[Child] = SimpleQueue()
        self._replies: SimpleQueue[tuple[str, Reply]] = SimpleQueue()
        for child in self._children:
            self._idle.put(child)

    def submit(self, name: str, job: Job) -> None:
        self._threads.submit(lambda: self._replies.put((name, self._attempt(job))))

    def finished(self, wait: bool) -> list[tuple[str, Reply]]:
        replies: list[tuple[str, Reply]] = []
        with suppress(Empty):
            while True:
                replies.append(self._replies.get(wait and not replies, _MOMENT))
        return replies

    def close(self) -> None:
        self._closed.set()
        self._threads.shutdown(cancel_futures=True)
        for child in self._children:
            child.kill()

    def _attempt(self, job: Job) -> Reply:
        child = self._idle.get()
        try:
            for _ in range(_ATTEMPTS):
                with suppress(SolverError):
                    reply: Reply = child.call(work, job, watch=self._watch)
                    return reply
            return "its process died twice, perhaps for lack of memory. Try again with fewer workers."
        except Exception as error:  # With no reply, the sweep would wait for ever.
            return f"it could not be handed to a worker ({error!r}). Try it alone with epiplan plan."
        finally:
            self._idle.put(child)

    def _watch(self, _: object) -> None:
        if self._closed.is_set():
            raise Stop
