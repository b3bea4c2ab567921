"""What the reader has to say about a file that it could read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

_PLAIN_FORM = "Use a plain UTF-8 CSV file, with dates like 2027-01-04 and numbers like 0.5."


@dataclass
class Remarks:
    """Notes say what was understood. Warnings say what was assumed, or looks wrong in the data."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    takes_options: bool = True

    def remedy(self, by_option: str, otherwise: str = _PLAIN_FORM) -> str:
        """Advice that names an option, or other advice where the user has no way to give one."""
        return by_option if self.takes_options else otherwise

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


def printable(text: str) -> str:
    """A user's text on one line, with control characters spelled out so that no terminal obeys them."""
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def quote(text: str) -> str:
    """A user's text in quotes, cut to a length that suits a message."""
    text = text.strip()
    return f'"{printable(text[:60])}{"..." if len(text) > 60 else ""}"'


def some(items: Sequence[object], limit: int = 4) -> str:
    """The first few items, and how many more there are."""
    listed = ", ".join(map(str, items[:limit]))
    return listed if len(items) <= limit else f"{listed} and {len(items) - limit:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
