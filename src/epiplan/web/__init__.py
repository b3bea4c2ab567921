"""The local page and its JSON API."""

from importlib.util import find_spec
from pathlib import Path

from epiplan.system.errors import InputError


def run(folder: Path, scenario: Path | None, port: int, browser: bool) -> None:
    """Serve until Ctrl-C."""
    if not all(map(find_spec, ("fastapi", "tomlkit", "uvicorn"))):
        raise InputError(
            'the page needs the extra named serve. In a clone of epiplan, run: pip install ".[serve]"'
        )
    from epiplan.web.server import serve

    serve(folder, scenario, port, browser)
