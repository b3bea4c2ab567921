"""Characters that cannot be seen, or that pass for others: what word processors and web pages leave."""

import unicodedata
from collections.abc import Callable

_TYPOGRAPHIC = {
    **dict.fromkeys("\u201c\u201d\u201e\u201f\u00ab\u00bb\u2033", '"'),
    **dict.fromkeys("\u2018\u2019\u201a\u201b\u2032\u00b4", "'"),
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212", "-"),
    **dict.fromkeys("\u00d7\u00b7\u2217\u2219\u22c5", "*"),
    **dict.fromkeys("\u00f7\u2044\u2215", "/"),
    **dict.fromkeys("\u060c\u3001", ","),
}
_FULL_WIDTH = range(0xFF01, 0xFF5F)
_UNNAMED = {"\t": "tab", "\n": "line break", "\r": "carriage return", "\ufeff": "byte-order mark"}
_MOST_SUSPECTS = 8


def invisible(character: str) -> bool:
    return not character.isprintable() and character not in "\t\n"


def plain(character: str) -> str:
    """What was probably meant: the character itself, where there is nothing odd about it."""
    if invisible(character):
        return " " if character.isspace() else ""
    if ord(character) in _FULL_WIDTH:
        return unicodedata.normalize("NFKC", character)
    return _TYPOGRAPHIC.get(character, character)


def odd(text: str) -> str:
    """The first character that is invisible or typographic, if there is one."""
    return next((each for each in text if plain(each) != each), "")


def _name(character: str) -> str:
    return _UNNAMED.get(character) or unicodedata.name(character, "control character").lower()


def described(character: str) -> str:
    name = _name(character)
    return f"{'an' if name[0] in 'aeiou' else 'a'} {name} (U+{ord(character):04X})"


def remedy(character: str) -> str:
    meant = plain(character)
    if meant in ('"', "'"):
        return f"Type a straight {meant} in its place, and switch off smart quotes in the editor."
    if meant.strip():
        return f"Type {meant} in its place."
    return "Type an ordinary space in its place." if meant else "It cannot be seen, so type that part anew."


def revealed(text: str) -> str:
    """The text with each invisible character spelt out, as in `stay<no-break space>home`."""
    return "".join(f"<{_name(each)}>" if invisible(each) else each for each in text)


def to_blame(text: str, position: int, fails_at: Callable[[str], int | None]) -> int | None:
    """Where an odd character stands that makes a parser fail at `position`, if one does.

    `fails_at` gives the position at which the parser fails on a text. A character is to blame if it stands
    at the fault, or if the parser gets past its line once it is made plain.
    """
    if odd(text[position : position + 1]):
        return position
    start, end = text.rfind("\n", 0, position) + 1, (text + "\n").index("\n", position)
    suspects = sorted((i for i in range(start, end) if odd(text[i])), key=lambda i: abs(i - position))
    for i in suspects[:_MOST_SUSPECTS]:
        failure = fails_at(text[:i] + plain(text[i]) + text[i + 1 :])
        if failure is None or failure > end:
            return i
    return None
