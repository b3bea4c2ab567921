"""The choices that settle what a file leaves open."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from epiplan.system.errors import InputError

SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}

_CHOICES = {"decimal": (".", ","), "date_order": ("dmy", "mdy", "ymd"), "weeks": ("iso", "mmwr")}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Whatever is None is worked out from the file.

    `sheet` is a name or a position, and `header_row` a line or sheet row. Both count from 1;
    `header_row = 0` says that there is no header.
    """

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    weeks: str | None = None
    sheet: str | int | None = None
    header_row: int | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                listed = " or ".join(f'"{choice}"' for choice in choices)
                raise InputError(f'"{value}" is not known. Use {listed}.', name)
        mark = self.delimiter
        if mark is not None and (len(mark) != 1 or mark in '"\r\n\0'):
            message = f'"{mark}" cannot separate cells. Give one character, "tab" or "space".'
            raise InputError(message, "separator")
        if self.header_row is not None and self.header_row < 0:
            raise InputError("cannot be negative. Count from 1, or give 0 for no header.", "header_row")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                message = f'"{self.encoding}" is not known. Use a name such as "utf-8" or "cp1252".'
                raise InputError(message, "encoding") from None

    @property
    def delimiter(self) -> str | None:
        """The separator as a character, where it was given by name."""
        return None if self.separator is None else SEPARATOR_NAMES.get(self.separator.lower(), self.separator)


DEFAULTS = ReadOptions()


def setting(name: str, *values: str) -> str:
    """An option as both a scenario and the command line spell it, for messages."""
    flag = "--" + name.replace("_", "-")
    if not values:
        return f"{name} ({flag})"
    listed = " or ".join(f'"{value}"' for value in values)
    return f"{name} = {listed} ({flag} {values[0]})"


def without_settings(message: str) -> str:
    """A message about a table that takes no options: a plain form is the remedy in place of an option."""
    sentences = re.split(r"(?<=\.) (?=[A-Z])", message)
    if not any("(--" in each for each in sentences):
        return message
    kept = [sentences[0], *(each for each in sentences[1:] if "(--" not in each)]
    return " ".join([*kept, "Use a plain UTF-8 CSV file, with dates like 2027-01-04 and numbers like 0.5."])


@contextmanager
def no_settings() -> Iterator[None]:
    """Around the reading of a table that takes no options, so that its errors recommend none."""
    try:
        yield
    except InputError as error:
        raise InputError(without_settings(error.message), error.place, error.file) from None
