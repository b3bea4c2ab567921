"""Command lines that cmd.exe, PowerShell and the shells of macOS and Linux all read alike."""

import re
from collections.abc import Sequence

from epiplan.system.characters import described, invisible, odd, remedy


def quoted(word: str) -> str:
    """In double quotes where it needs any, since cmd.exe knows no others."""
    return word if re.fullmatch(r"[\w./:-]+", word) else f'"{word}"'


def typing_slip(words: Sequence[str]) -> str | None:
    """What may be behind a refused command: marks that the shell passed on, or a word processor put in."""
    for word in words:
        if re.match(r"(--[\w-]+=)?'", word):
            return "cmd.exe passes single quotes on as part of the text. Use double quotes."
        if stray := odd(word[:1] + "".join(filter(invisible, word))):
            return f"the command has {described(stray)}. {remedy(stray)}"
    return None
