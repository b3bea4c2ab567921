"""An answer as plain text."""

import textwrap
from collections.abc import Sequence

from rich.cells import cell_len

from epiplan.report.wording import Wording

_WIDTH = 100


def aligned(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> list[str]:
    """Rows as lines, with the columns in `right` flush right."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            _padded(cell, width, i in right) for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def _padded(cell: str, width: int, right: bool) -> str:
    """By the columns that it takes on screen: two for a Chinese character, and none for a combining mark."""
    spaces = " " * (width - cell_len(cell))
    return spaces + cell if right else cell + spaces


def wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent="  ")


def paragraphs(texts: Sequence[str]) -> list[str]:
    return ["", *map(wrapped, texts), ""]


def section(title: str, sentences: Sequence[str]) -> list[str]:
    lines = [textwrap.fill(each, _WIDTH, initial_indent="  ", subsequent_indent="    ") for each in sentences]
    return ["", title, *lines] if lines else []


def as_text(words: Wording) -> str:
    periods = [(first, "to", *rest) for first, *rest in map(words.period, words.answer.periods)]
    return "\n".join(
        [
            words.answer.scenario.name,
            *paragraphs(words.opening),
            words.headline,
            *([""] if periods else []),
            *(f"  {line}" for line in aligned(periods, right=(0, 2, 3))),
            *section("Parts of the objective", words.parts),
            *section("Limits", words.limits),
            *section("What stands in the way", words.obstacles),
            *section("If the numbers are wrong", words.fragility),
            *section("For comparison", words.comparisons),
            *section("What was proved", words.proof),
            *section("After the plan", words.warnings),
        ]
    )
