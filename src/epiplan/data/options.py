"""The choices that settle what a file leaves open."""

import re
from dataclasses import dataclass

from epiplan.data.remarks import printable
from epiplan.system.errors import InputError

SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}

_CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "weeks": ("iso", "mmwr"),
    "dated_by": ("start", "end"),
}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Whatever is None is worked out from the file.

    `sheet` is a name or a position, and `header_row` a line or sheet row. Both count from 1;
    `header_row = 0` says that there is no header. `member` is a file in a zip archive, and `dated_by`
    says whether plain dates a week apart are the weeks' first days or their last.
    """

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    weeks: str | None = None
    sheet: str | int | None = None
    header_row: int | None = None
    member: str | None = None
    dated_by: str | None = None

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


def example(flag: str, argument: str) -> str:
    """A flag with a user's text as its argument, in the double quotes that every shell accepts."""
    text = printable(argument)
    if re.fullmatch(r"[\w=.+:/-]+", text):
        return f"{flag} {text}"
    escaped = text.replace('"', '\\"')
    return f'{flag} "{escaped}"'
