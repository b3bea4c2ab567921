"""A table of named columns, each read as text, numbers or dates on request."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from epiplan.data.formats.opening import open_rows
from epiplan.data.options import DEFAULTS, ReadOptions
from epiplan.data.remarks import printable, quote, some
from epiplan.data.source import Source
from epiplan.data.tables.columns import Columns
from epiplan.data.values.dates import DateReader
from epiplan.data.values.numbers import read_numbers
from epiplan.data.vocabulary import name_key
from epiplan.system.errors import InputError, suggestion


class Table:
    """The data rows of a file, counted from 0. Columns may be named in any case and spacing.

    Reading a column can add to `notes` and `warnings`, so show them afterwards.
    """

    def __init__(self, store: Columns, source: Source) -> None:
        self.store, self.source = store, source
        self.columns: tuple[str, ...] = tuple(store.positions)
        self.unnamed: tuple[str, ...] = tuple(name for name, header in store.headers.items() if not header)

    def __len__(self) -> int:
        return len(self.store.lines)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was understood, and what was skipped."""
        return tuple(self.source.remarks.notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was assumed without proof. Users should always see these."""
        return tuple(self.source.remarks.warnings)

    def find(self, name: str) -> str | None:
        """The column that matches a name, if any. An exact match wins; a tie is an InputError."""
        if name in self.store.positions:
            return name
        key, headers = name_key(name), self.store.headers
        found = [column for column in self.columns if key in (name_key(column), name_key(headers[column]))]
        found = found or [column for column in self.columns if key == name_key(self.store.headings[column])]
        if len(found) > 1:
            message = f"{quote(name)} could be {some([quote(c) for c in found])}. Give one of these exactly."
            raise InputError(message, file=self.source.file)
        return found[0] if found else None

    def require(self, name: str) -> str:
        """Like `find`, but an unknown name is an InputError that suggests the nearest."""
        if (column := self.find(name)) is None:
            advice = suggestion(name, map(printable, self.columns))
            raise InputError(f"has no column {quote(name)}. {advice}", file=self.source.file)
        return column

    def place(self, row: int, column: str) -> str:
        """A cell's line and column, for an InputError."""
        return f"{self.source.at(self.store.lines[row])}, column {quote(self.find(column) or column)}"

    def texts(self, column: str) -> list[str]:
        """The cells without surrounding spaces. Codes such as NA and 01 stay as they are."""
        return list(map(str.strip, self.store.cells(self.require(column))))

    def numbers(self, column: str, rows: Sequence[int] | None = None) -> NDArray[np.float64]:
        """Finite numbers, NaN where missing. The whole column settles their format, even with `rows`."""
        name = self.require(column)
        self.warn_if_merged(name)
        return read_numbers(
            self.store.cells(name),
            rows,
            self.source,
            quote(name),
            lambda row: self.place(row, name),
            lambda: self._others(name),
        )

    def warn_if_merged(self, name: str) -> None:
        if line := self.source.merged.get(self.store.positions[name]):
            self.source.remarks.warn(
                f"In {quote(name)}, a merged cell's number was given to each cell that it covers, first in "
                f"{self.source.at(line)}. If it is their total, it now counts more than once: unmerge it."
            )

    def dates(self, column: str, rows: Sequence[int] | None = None) -> list[date]:
        """Days, or the first days of weeks. A missing date is an InputError; leave it out with `rows`."""
        return self.date_reader(column).read(rows)

    def date_reader(self, column: str) -> DateReader:
        name = self.require(column)
        return DateReader(
            self.store.cells(name),
            self.source,
            name,
            self.context,
            lambda row: self.place(row, name),
            lambda: self._others(name),
        )

    @property
    def context(self) -> str:
        """The titles and headers, in which publishers say what their dates mean."""
        return " ; ".join((self.store.layout.title, *self.columns))

    def _others(self, name: str) -> Iterator[str]:
        for column in self.columns:
            if column != name:
                yield from self.store.sample(column)


def read_table(path: Path, options: ReadOptions | None = DEFAULTS) -> Table:
    """Read a table that has at least one row of data. Bad input is an InputError.

    Give None for `options` where the user has no way to set any, and no message will recommend one.
    """
    try:
        rows, source = open_rows(path, options)
        return Table(Columns(rows, source), source)
    except InputError as error:
        raise error.within(file=str(path)) from None
