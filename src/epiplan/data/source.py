"""Where rows came from, so that a message can name the place."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from epiplan.data.options import ReadOptions
from epiplan.data.remarks import Remarks, quote


@dataclass(frozen=True)
class Source:
    """`records` are JSON's: row 0 has their keys, and there are no titles or notes to look for.

    `merged` gives, by a column's position, the first row that took its number from a merged cell.
    """

    file: str
    options: ReadOptions
    remarks: Remarks
    separator: str | None = None
    sheet: str | None = None
    records: bool = False
    counts_from_1904: bool = False
    merged: Mapping[int, int] = field(default_factory=dict)

    def at(self, line: int) -> str:
        """A line as the user's editor or spreadsheet numbers it."""
        if self.records:
            return f"record {line}" if line else "the keys"
        return f"line {line}" if self.sheet is None else f"sheet {quote(self.sheet)}, row {line}"
