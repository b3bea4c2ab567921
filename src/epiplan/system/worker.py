"""The child's side of `child.py`: calls come in on standard input, and messages leave on standard output."""

import os
import pickle
import sys
from queue import SimpleQueue
from threading import Thread
from typing import Any


def serve() -> None:
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a solver prints must not get into the channel.
    calls: SimpleQueue[Any] = SimpleQueue()
    Thread(target=_listen, args=(calls,), daemon=True).start()

    def send(content: Any, kind: str = "news") -> None:
        channel.write(pickle.dumps((kind, content)))
        channel.flush()

    while True:
        function, args = calls.get()
        try:
            send(function(*args, send), "result")
        except Exception as error:
            send(f"{type(error).__name__}: {error}", "failure")


def _listen(calls: "SimpleQueue[Any]") -> None:
    try:
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(1)  # The parent has gone, however it ended, and nobody is left to stop the solver.
