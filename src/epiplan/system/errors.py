"""The errors that users see."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from epiplan.system.characters import described, odd, remedy, revealed


class InputError(ValueError):
    """Bad input. Reads as `file: place: what is wrong and how to mend it`, with nothing invisible in it."""

    def __init__(self, message: str, place: str = "", file: str = "") -> None:
        super().__init__(message, place, file)
        self.message, self.place, self.file = revealed(message), place, file

    def __str__(self) -> str:
        return ": ".join(revealed(part) for part in (self.file, self.place, self.message) if part)

    def within(self, *, place: str = "", file: str = "") -> "InputError":
        """The same error, with the place and the file filled in where they were unknown."""
        return InputError(self.message, self.place or place, self.file or file)


@contextmanager
def located(place: str = "", file: str = "") -> Iterator[None]:
    """Give bad input found inside a place and a file. An error about another file keeps its own place."""
    try:
        yield
    except InputError as error:
        raise (error if error.file else error.within(place=place, file=file)) from None


class SolverError(RuntimeError):
    """An engine broke down, so nothing is known about the problem."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known name, or else listing them."""
    names = list(known)
    if stray := odd("".join(each for each in name if not any(each in other for other in names))):
        return f"It has {described(stray)}. {remedy(stray)}"
    lowered = {candidate.lower(): candidate for candidate in names}
    if close := get_close_matches(name.lower(), lowered, n=1):
        return f'Did you mean "{lowered[close[0]]}"?'
    if not names:
        return "None is defined."
    return f"Choose from: {', '.join(names[:16])}{', ...' if len(names) > 16 else '.'}"
