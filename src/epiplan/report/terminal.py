"""An answer as plain text."""

import textwrap
from collections.abc import Sequence

from epiplan.report.wording import Wording

_WIDTH = 100


def aligned(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> list[str]:
    """Rows as lines, with the columns in `right` flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if i in right else cell.ljust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def section(title: str, sentences: Sequence[str]) -> list[str]:
    lines = [textwrap.fill(each, _WIDTH, initial_indent="  ", subsequent_indent="    ") for each in sentences]
    return ["", title, *lines] if lines else []


def as_text(words: Wording) -> str:
    periods = [(first, "to", *rest) for first, *rest in map(words.period, words.answer.periods)]
    return "\n".join(
        [
            words.answer.scenario.name,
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
