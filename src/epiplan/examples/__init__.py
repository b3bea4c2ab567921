"""The commented scenarios that `epiplan init` writes."""

import re
import tomllib
from importlib.resources import files

from epiplan.system.errors import InputError, suggestion


def _text(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")


def titles() -> dict[str, str]:
    names = sorted(each.name for each in files(__name__).iterdir() if each.name.endswith(".toml"))
    return {name.removesuffix(".toml"): tomllib.loads(_text(name))["name"] for name in names}


def example(name: str) -> str:
    if name not in titles():
        raise InputError(f'no template "{name}". {suggestion(name, titles())}')
    return _text(f"{name}.toml")


def companions(name: str) -> dict[str, str]:
    """The tables that an example reads, by file name."""
    return {file: _text(file) for file in re.findall(r'^file = "(.+?)"', example(name), re.MULTILINE)}
