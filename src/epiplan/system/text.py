"""Reading a file's bytes, and its text in whatever form of Unicode an editor saved it."""

import codecs
import os
from pathlib import Path

from epiplan.system.errors import InputError, located
from epiplan.system.files import CLOSE_IT, in_use

MAX_TEXT_BYTES = 8 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 2000


class Undecodable(InputError):
    """The bytes are not text in the encoding that was given or detected."""

    def __init__(self, encoding: str, line: int) -> None:
        super().__init__("is not Unicode text. Save the file as UTF-8.", f"line {line}")
        self.encoding = encoding


def read_bytes(path: Path, most: int, remedy: str) -> bytes:
    """A file's content, refused unread if it has more than `most` bytes."""
    try:
        if path.stat().st_size <= most:
            with path.open("rb") as stream:
                raw = stream.read(most + 1)  # A pipe or a device states no size.
            if len(raw) <= most:
                return raw
    except OSError as error:
        held = in_use(error) and os.path.isfile(path)
        advice = f"{CLOSE_IT}, or ask for permission to read it" if held else "Check the path"
        raise InputError(f"cannot be read ({error.strerror}). {advice}.") from None
    raise InputError(f"is larger than the limit of {most // 2**20} MB. {remedy}")


def decoded(raw: bytes, encoding: str | None = None) -> str:
    """Text in `encoding`, or else in the UTF-8, UTF-16 or UTF-32 that it shows, with no byte-order mark."""
    name = encoding or _unicode_form(raw)
    try:
        return raw.decode(name).lstrip("\ufeff")
    except UnicodeError as error:
        raise Undecodable(name, raw.count(b"\n", 0, getattr(error, "start", 0)) + 1) from None


def read_text(path: Path) -> str:
    """The text of a scenario, a domain, a plan or a fit, with plain newlines."""
    with located(file=str(path)):
        text = decoded(read_bytes(path, MAX_TEXT_BYTES, "Is it the right file?"))
        if text.startswith("{\\rtf"):
            raise InputError("is rich text. Save it as plain text; in TextEdit, choose Make Plain Text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _unicode_form(raw: bytes) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    # UTF-16 without a mark shows itself by the zero half of each ASCII character.
    head = raw[:_SNIFFED_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) * 5 <= len(head):
        return "utf-8"
    return "utf-16-be" if even > odd else "utf-16-le"
