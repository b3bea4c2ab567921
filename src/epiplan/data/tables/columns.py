"""Gathering rows into named columns, in about as much memory as the file takes."""

from array import array
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from epiplan.data.options import setting
from epiplan.data.remarks import counted, quote
from epiplan.data.source import Source
from epiplan.data.tables.layout import HEAD_ROWS, TableLayout, data_rows, find_layout, is_comment
from epiplan.data.values.cells import Row
from epiplan.data.vocabulary import plain
from epiplan.system.errors import InputError

MAX_COLUMNS = 20_000
MAX_CELLS = 200_000_000

_TAIL_ROWS = 100
_BATCH_ROWS = 500


class Columns:
    """The cells of a table. Each column is kept as a few long strings, and split when it is asked for."""

    def __init__(self, rows: Iterator[Row], source: Source) -> None:
        self._source = source
        head = list(islice(rows, HEAD_ROWS + min(source.options.header_row or 0, 100_000)))
        if not head:
            raise InputError("is empty. Check that it is the right file.")
        if max(len(row.cells) for row in head) > MAX_COLUMNS:
            raise InputError(f"has more than the limit of {MAX_COLUMNS:,} columns. Keep those that you need.")
        self.layout: TableLayout = find_layout(head, source)
        body = head[self.layout.first :]
        if not body:
            raise InputError("has a header but no rows of data. Check that the export is complete.")
        header = self.layout.header
        self._header = header.cells if header else []
        self._width = len(self._header)
        # A sheet's cells cannot slip sideways, so there a column without a name is only that.
        if header is None or source.sheet is not None:
            self._width = max(self._width, *(len(row.cells) for row in body))
        self._chunks: list[list[str]] = [[] for _ in range(self._width)]
        self._short = array("I")
        self._skipped = 0
        self.lines = array("I")
        self._gather(chain(body, rows))
        self._name()

    def cells(self, name: str) -> list[str]:
        """A column's cells as the file has them."""
        return "\0".join(self._chunks[self.positions[name]]).split("\0")

    def sample(self, name: str) -> list[str]:
        """Up to 200 different cells that are not blank, from all along a column."""
        chunks = self._chunks[self.positions[name]]
        spread = "\0".join(chunks[:: len(chunks) // 20 + 1]).split("\0")
        found = [cell for cell in dict.fromkeys(spread) if cell.strip()]
        found = found or [cell for cell in dict.fromkeys(self.cells(name)) if cell.strip()]
        return found[:: len(found) // 200 + 1]

    def pick(self, name: str, rows: list[int]) -> list[str]:
        """The cells of some rows, without splitting the whole column."""
        chunks = self._chunks[self.positions[name]]
        split = {chunk: chunks[chunk].split("\0") for chunk in {row // _BATCH_ROWS for row in rows}}
        return [split[row // _BATCH_ROWS][row % _BATCH_ROWS] for row in rows]

    def _gather(self, rows: Iterator[Row]) -> None:
        pending: list[Row] = []
        has_comments = not self._source.records
        for row in rows:
            cells = row.cells
            if cells == self._header or (
                has_comments and cells[0].startswith(("#", "`")) and is_comment(row)
            ):
                self._skipped += 1
                continue
            pending.append(row)
            if len(pending) == _BATCH_ROWS + _TAIL_ROWS:
                self._store(pending[:_BATCH_ROWS])
                del pending[:_BATCH_ROWS]
        if not pending:
            raise InputError("has a header but no rows of data. Check that the export is complete.")
        del pending[data_rows(pending, self.layout.kinds, self._source) :]
        for start in range(0, len(pending), _BATCH_ROWS):
            self._store(pending[start : start + _BATCH_ROWS])
        remarks = self._source.remarks
        if self._skipped:
            remarks.note(f"Skipped {counted(self._skipped, 'row')} of comments or repeated headers.")
        if self._short and self._source.sheet is None:
            remarks.warn(
                f"Fewer cells than the header has in {counted(len(self._short), 'row')}, first on line "
                f"{self._short[0]}. The last cells were taken as empty: check that nothing is cut or shifted."
            )

    def _store(self, rows: list[Row]) -> None:
        lines, cells = zip(*rows, strict=True)
        self.lines.extend(lines)
        if len(self.lines) * self._width > MAX_CELLS:
            raise InputError(f"has more than the limit of {MAX_CELLS:,} cells. Keep those that you need.")
        if set(map(len, cells)) != {self._width}:
            cells = tuple(map(self._squared, rows))
        for chunks, column in zip(self._chunks, zip(*cells, strict=True), strict=True):
            chunks.append("\0".join(column))

    def _squared(self, row: Row) -> list[str]:
        lacking = self._width - len(row.cells)
        if lacking > 0 and "".join(self._header[len(row.cells) :]).strip():
            self._short.append(row.line)
        if self._source.sheet is None and (extra := "".join(row.cells[self._width :]).strip()):
            options = self._source.remarks.remedy(
                f", or set {setting('separator')} or {setting('header_row')}", ""
            )
            raise InputError(
                f"has {len(row.cells)} cells but the header has {self._width}, which leaves {quote(extra)} "
                f"over. Put quotes around any cell that contains {quote(self._source.separator or ',')}"
                f"{options}.",
                self._source.at(row.line),
            )
        return row.cells[: self._width] + [""] * lacking

    def _name(self) -> None:
        """Call unnamed columns by position, or drop them if empty, and tell repeated names apart."""
        names = [" ".join(cell.split()) for cell in self._header]
        if self.layout.header and is_comment(self.layout.header):
            names[0] = names[0].lstrip("# ")
        names += [""] * (self._width - len(names))
        repeats = Counter(map(plain, names))
        self.positions: dict[str, int] = {}
        self.headers: dict[str, str] = {}
        self.headings: dict[str, str] = {}
        group = ""
        for index, header in enumerate(names):
            group = " ".join("".join(self.layout.groups[index : index + 1]).split()) or group
            if not header and not any(chunk.replace("\0", "").strip() for chunk in self._chunks[index]):
                continue
            name = header or f"column {index + 1}"
            if (header and repeats[plain(header)] > 1) or (not header and name in repeats):
                name = f"{name} (column {index + 1})"
            self.positions[name], self.headers[name] = index, header
            self.headings[name] = f"{group} {header}".strip()
