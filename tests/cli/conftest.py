import sys
from types import SimpleNamespace

import pytest

from epiplan.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `epiplan` with some words, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(words):
        monkeypatch.setattr(sys, "argv", ["epiplan", *words.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ended.value.code or 0, out=out, err=err)

    return run
