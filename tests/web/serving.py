"""A real server on a free loopback port, for the tests of the API and of the page."""

from contextlib import contextmanager
from threading import Event, Thread

import pytest

from epiplan.answers.answer import Answer, planned
from epiplan.engines.run import Run, Settings
from epiplan.web import searches


@contextmanager
def served(folder):
    pytest.importorskip("fastapi")
    pytest.importorskip("uvicorn")
    from epiplan.web.server import listening, server

    with listening(0) as listener:
        running = server(folder)
        thread = Thread(target=running.run, args=([listener],))
        thread.start()
        try:
            yield "http://{}:{}".format(*listener.getsockname())
        finally:
            running.should_exit = True
            thread.join()


def stall(monkeypatch, name="slow"):
    """Make the search of a scenario with this name find a plan and then go on until it is cancelled.

    The event returned is set when that has happened.
    """
    cancelled = Event()

    def stalling(scenario, problem, settings):
        if scenario.name != name:
            return planned(scenario, problem, settings)
        run = Run(problem, settings)
        run.offer(planned(scenario, problem, Settings()).outcome.plan)
        run.raise_floor(1.0)
        if settings.cancel.wait(120):
            cancelled.set()
        return Answer(scenario, problem, run.outcome({}, "it was cancelled"), settings)

    monkeypatch.setattr(searches, "planned", stalling)
    return cancelled
