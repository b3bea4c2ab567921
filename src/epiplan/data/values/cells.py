"""Rows as a file has them, and a first guess at what each cell holds."""

from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from epiplan.data.values.calendars import week_parts
from epiplan.data.values.numerals import UNSAVED, WITHHELD, is_number
from epiplan.data.values.ranges import names_period
from epiplan.data.vocabulary import is_missing


class Row(NamedTuple):
    """A row that is not blank, with the line or sheet row on which it starts."""

    line: int
    cells: list[str]

    def filled(self) -> list[int]:
        return [index for index, cell in enumerate(self.cells) if cell.strip()]

    def text(self) -> str:
        return " ".join(cell.strip() for cell in self.cells if cell.strip())


class Kind(Enum):
    MISSING = auto()
    NUMBER = auto()
    DATE = auto()
    TEXT = auto()


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    if is_number(cell) or cell == UNSAVED:
        return Kind.NUMBER
    if is_missing(cell) or WITHHELD.fullmatch(cell.strip()):
        return Kind.MISSING
    return Kind.DATE if names_period(cell) or week_parts(cell) else Kind.TEXT


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date, which titles, headers and notes seldom are."""
    return kind_of(cell) in (Kind.NUMBER, Kind.DATE)
