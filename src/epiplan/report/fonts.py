"""Fonts for names in any script: Matplotlib's own first, and then whichever on this machine has the rest."""

import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

DEFAULT = "DejaVu Sans"
_SHAPES_TEXT = (3, 11)  # From this release on, Matplotlib joins letters and sets them right to left.
_SHAPED_SCRIPTS = range(0x0590, 0x1100)  # Hebrew, Arabic, and the scripts of South and South-East Asia.
_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "BOPOMOFO", "IDEOGRAPHIC", "FULLWIDTH", "HALFWIDTH")
_MOST_SHOWN = 8


class FontWarning(UserWarning):
    """A picture was drawn, but some of its text cannot be read."""


@dataclass(frozen=True)
class FontChoice:
    families: list[str]
    warnings: list[str]


def fonts_for(text: str) -> FontChoice:
    wanted = {each for each in text if each.isprintable() and not each.isascii()}
    missing, families = wanted - _covered(_default_font(), wanted), [DEFAULT]
    offers = {name: _covered(path, missing) for name, path in _installed()} if missing else {}
    while best := max(offers, key=lambda name: len(offers[name] & missing), default=None):
        if not offers[best] & missing:
            break
        families.append(best)
        missing -= offers[best]
    return FontChoice(families, [*_lacking(sorted(missing)), *_unshaped(wanted - missing)])


def _default_font() -> str:
    return font_manager.findfont(font_manager.FontProperties(family=[DEFAULT]))


def _covered(path: str, characters: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return set()
    return {each for each in characters if font.scalable and font.get_char_index(ord(each))}


@cache
def _installed() -> list[tuple[str, str]]:
    """A file of each upright family, with the plain sans-serif ones first."""
    manager = font_manager.fontManager
    # Matplotlib lists the fonts only once, and would not know of one that was installed on our advice.
    for path in set(font_manager.findSystemFonts()) - {each.fname for each in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    files: dict[str, str] = {}
    for each in sorted(manager.ttflist, key=lambda x: (x.weight not in (400, "normal"), x.fname)):
        # A font of last resort has a box for every character.
        if each.style == "normal" and "lastresort" not in each.name.lower().replace(" ", ""):
            files.setdefault(each.name, each.fname)
    return sorted(files.items(), key=lambda each: ("Sans" not in each[0], "Mono" in each[0], each[0]))


def _lacking(characters: list[str]) -> Iterator[str]:
    by_font: dict[str, list[str]] = {}
    for each in characters:
        by_font.setdefault(_font_with(each), []).append(each)
    for font, found in by_font.items():
        shown = " ".join(found[:_MOST_SHOWN]) + " ..." * (len(found) > _MOST_SHOWN)
        yield (
            f"No font on this machine has {shown}, so the picture shows boxes. "
            f"Install one that does, such as {font}, and run this again."
        )


def _font_with(character: str) -> str:
    """Noto has a family for each script, named as Unicode names its letters."""
    script = unicodedata.name(character, "unnamed").split()[0].split("-")[0]
    if script in _EAST_ASIAN:
        return "Noto Sans CJK"
    if unicodedata.category(character)[0] in "LM":
        return "Noto Sans" if script in ("LATIN", "GREEK", "CYRILLIC") else f"Noto Sans {script.title()}"
    return "Noto Sans Symbols 2 or Noto Emoji"


def _unshaped(characters: set[str]) -> Iterator[str]:
    if mpl.__version_info__[:2] < _SHAPES_TEXT and any(ord(each) in _SHAPED_SCRIPTS for each in characters):
        yield (
            f"Matplotlib {mpl.__version__} does not join or order the letters of this script. "
            'Run pip install "matplotlib>=3.11", or use the report.'
        )
