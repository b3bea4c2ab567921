"""`epiplan init`: write a commented starter scenario."""

from pathlib import Path
from typing import Annotated

import typer

from epiplan.system.errors import InputError
from epiplan.system.shells import quoted


def init(
    template: Annotated[
        str, typer.Argument(help="Which example; see --list.", metavar="[TEMPLATE]")
    ] = "city",
    out: Annotated[Path | None, typer.Option(help="Where to write it.  [default: TEMPLATE.toml]")] = None,
    listing: Annotated[bool, typer.Option("--list", help="List the templates.")] = False,
) -> None:
    """Write a commented starter scenario. It never replaces a file."""
    from epiplan.examples import companions, example, titles
    from epiplan.system.files import check_outputs, write_atomically

    if listing:
        print("\n".join(f"{name:<16}{title}" for name, title in titles().items()))
        return
    text, path = example(template), out or Path(f"{template}.toml")
    files = {path: text} | {path.parent / name: content for name, content in companions(template).items()}
    check_outputs(files, ())
    for target in files:
        if target.exists() or target.is_symlink():
            raise InputError(
                "exists already. Remove it, or choose another place with --out.", file=str(target)
            )
    for target, content in files.items():
        write_atomically(target, content)
    command = "fit" if "[fit]" in text else "policy" if "[policy]" in text else "plan"
    print(f"Wrote {', '.join(map(str, files))}. Next: epiplan {command} {quoted(str(path))}")
