"""A second process, for work that may overrun, swallow Ctrl-C or crash. It can be killed at any moment.

It is a loky pool of one. Unlike `multiprocessing`, loky never imports the caller's script. No thread of the
process waits on standard input, which on Windows would deadlock the import of a native library.
"""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from threading import Lock, Thread
from typing import Any

from epiplan.system.errors import SolverError

_POLL_SECONDS = 0.05
_PARENT_POLL_SECONDS = 0.2
# A file in the user's folder must not stand in for a module, and BLAS must leave the cores to the pool.
_ENVIRONMENT = {"PYTHONSAFEPATH": "1", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
_starting = Lock()
_to_parent: list[Any] = []


class Overdue(SolverError):
    """A call passed its deadline, and its process was killed."""


class Worker:
    """Use it as a context manager. With `verbose`, what the process prints goes to standard error."""

    def __init__(self, verbose: bool = False) -> None:
        self._verbose = verbose
        self._pool: Any = None

    def __enter__(self) -> "Worker":
        self._submit(os.getpid)  # The process starts while the caller prepares its first call.
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def _submit(self, function: Callable[..., Any], *args: Any) -> "Future[Any]":
        from loky import ProcessPoolExecutor

        with _may_start_processes():
            if self._pool is None:
                self._news, self._sender = multiprocessing.Pipe(duplex=False)
                setup = self._sender, os.getpid(), self._verbose
                self._pool = ProcessPoolExecutor(1, initializer=_prepare, initargs=setup, env=_ENVIRONMENT)
            future: Future[Any] = self._pool.submit(function, *args)
        return future

    def kill(self) -> None:
        """End the process, and any that it started. The next call starts a new one."""
        if (pool := self._pool) is not None:
            self._pool = None
            pool.shutdown(kill_workers=True)
            self._news.close()
            self._sender.close()

    def call(
        self, function: Callable[..., Any], *args: Any, watch: Callable[[Any], None], seconds: float = 1e100
    ) -> Any:
        """The result of `function(*args, send)` in the process, which is killed after `seconds`.

        `watch` gets whatever is sent, and None many times a second. If it raises, the process is killed.
        """
        deadline = time.monotonic() + seconds
        try:
            future = self._submit(_answer, function, args)
            while True:
                done = wait([future], 0 if self._news.poll() else _POLL_SECONDS).done
                if self._news.poll():
                    watch(self._news.recv())
                elif done:
                    return _result(future)
                else:
                    watch(None)
                if time.monotonic() > deadline:
                    raise Overdue(f"the solver gave no answer in {seconds:g} s, and was stopped.")
        except BrokenExecutor:
            self.kill()
            raise _crash("its process ended") from None
        except OSError as error:
            self.kill()
            raise SolverError(f"the solver's process could not start ({error.strerror}).") from None
        except BaseException:
            self.kill()
            raise


def _result(future: "Future[Any]") -> Any:
    succeeded, content = future.result()
    if not succeeded:
        raise _crash(content)
    return content


def _crash(cause: str) -> SolverError:
    return SolverError(f"the solver crashed: {cause}. Try --engine local, or rescale the problem.")


@contextmanager
def _may_start_processes() -> Iterator[None]:
    """A daemon, such as a Dask worker, is denied children lest they outlive it. Ours never do."""
    with _starting:
        current = multiprocessing.current_process()
        daemon, current.daemon = current.daemon, False
        try:
            yield
        finally:
            current.daemon = daemon


def _prepare(sender: Any, parent: int, verbose: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    with suppress(OSError):
        if not verbose:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        os.dup2(2, 1)  # Standard output is kept for the parent's answer.
    _to_parent.append(sender)
    Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """However the parent ends, nobody is then left to stop a solver."""
    import psutil

    with suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_PARENT_POLL_SECONDS)
    os._exit(1)


def _answer(function: Callable[..., Any], args: tuple[Any, ...]) -> tuple[bool, Any]:
    try:
        return True, function(*args, _to_parent[0].send)
    except Exception as error:
        return False, f"{type(error).__name__}: {error}"
