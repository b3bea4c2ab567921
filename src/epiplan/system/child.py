"""A second process for solvers that may overrun, swallow Ctrl-C or crash. It can be killed at any moment."""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO, Any

from epiplan.system.errors import SolverError

_POLL_SECONDS = 0.05
_PACKAGE_PARENT = Path(__file__).parents[2]


class Child:
    """Use it as a context manager. With `verbose`, what the solvers print goes to standard error."""

    def __init__(self, verbose: bool = False) -> None:
        self._verbose = verbose
        self._process: subprocess.Popen[bytes] | None = None
        self._messages: SimpleQueue[tuple[str, Any]] = SimpleQueue()

    def __enter__(self) -> "Child":
        self._started()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def _started(self) -> "subprocess.Popen[bytes]":
        if self._process is None:
            # The package may have been found on a path that a fresh interpreter lacks.
            program = "import sys; sys.path.append(sys.argv[1]); import epiplan.system.worker as w; w.serve()"
            try:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", program, str(_PACKAGE_PARENT)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=None if self._verbose else subprocess.DEVNULL,
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
                    start_new_session=True,
                )
            except OSError as error:
                raise SolverError(f"the solver's process could not start ({error.strerror}).") from None
            self._messages = SimpleQueue()
            Thread(target=_relay, args=(self._process.stdout, self._messages), daemon=True).start()
        return self._process

    def kill(self) -> None:
        if (process := self._process) is not None:
            self._process = None
            process.kill()
            process.wait()
            with contextlib.suppress(OSError):
                process.stdin.close()  # type: ignore[union-attr]

    def call(self, function: Callable[..., Any], *args: Any, watch: Callable[[Any], None]) -> Any:
        """The result of `function(*args, send)` in the child.

        `watch` gets whatever is sent, and None many times a second. If it raises, the child is killed.
        """
        process = self._started()
        try:
            with contextlib.suppress(OSError):  # A dead child shows itself below.
                pickle.dump((function, args), process.stdin)  # type: ignore[arg-type]
                process.stdin.flush()  # type: ignore[union-attr]
            while True:
                try:
                    kind, content = self._messages.get(timeout=_POLL_SECONDS)
                except Empty:
                    kind, content = "news", None
                if kind == "result":
                    return content
                if kind != "news":
                    cause = content or f"its process ended with status {process.wait()}"
                    raise SolverError(
                        f"the solver crashed: {cause}. Try --engine local, or rescale the problem."
                    )
                watch(content)
        except BaseException:
            self.kill()
            raise


def _relay(stream: IO[bytes], messages: "SimpleQueue[tuple[str, Any]]") -> None:
    with stream, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))
    messages.put(("ended", None))
