import pytest

import epiplan
from epiplan.examples import example
from epiplan.sweeps import running
from epiplan.sweeps.jobs import work


@pytest.fixture
def paper(tmp_path):
    """The file of the paper's Problem 1."""
    path = tmp_path / "paper.toml"
    path.write_text(example("paper-1"))
    return path


@pytest.fixture
def scenario(paper):
    return epiplan.load(paper)


@pytest.fixture
def jobs(monkeypatch):
    """The jobs that sweeps hand out. They are done in this process, which saves starting others."""
    seen = []

    class Inline:
        room = 1

        def __init__(self, count):
            self.replies = []

        def submit(self, name, job):
            seen.append(job)
            self.replies.append((name, work(job)))

        def finished(self, wait):
            replies, self.replies = self.replies, []
            return replies

        def close(self):
            pass

    monkeypatch.setattr(running, "Processes", Inline)
    return seen
