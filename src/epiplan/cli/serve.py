"""`epiplan serve`: the local page."""

from pathlib import Path
from typing import Annotated

import typer


def serve(
    scenario: Annotated[
        Path | None, typer.Argument(help="A scenario to open first.", metavar="[SCENARIO]")
    ] = None,
    port: Annotated[int, typer.Option(help="0 takes any free port.", min=0, max=65535, metavar="N")] = 8765,
    browser: Annotated[bool, typer.Option("--open", help="Open the page in a browser.")] = False,
) -> None:
    """Explore plans on a page that only this machine can reach. It reads files under the current folder."""
    from epiplan.web import run

    run(Path.cwd(), scenario, port, browser)
