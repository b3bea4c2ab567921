"""Where rows came from, so that a message can name the place."""

from dataclasses import dataclass

from epiplan.data.options import ReadOptions
from epiplan.data.remarks import Remarks, quote


@dataclass(frozen=True)
class Source:
    file: str
    options: ReadOptions
    remarks: Remarks
    separator: str | None = None
    sheet: str | None = None

    def at(self, line: int) -> str:
        """A line as the user's editor or spreadsheet numbers it."""
        return f"line {line}" if self.sheet is None else f"sheet {quote(self.sheet)}, row {line}"
