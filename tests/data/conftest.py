import pytest
from openpyxl import Workbook

from epiplan.data import ReadOptions, read_series


@pytest.fixture
def write(tmp_path):
    """Save text or bytes as a file, and give its path."""

    def save(content, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    """Save sheets of rows as an xlsx file, and give its path."""

    def save(epoch=None, **sheets):
        book = Workbook()
        book.remove(book.active)
        book.epoch = epoch or book.epoch
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.fixture
def series(write):
    """Read a series from lines that bars divide. The values are in `n`, unless the rows are counted."""

    def read(text, *, weeks=None, dated_by=None, **choices):
        column = None if choices.get("count") else "n"
        options = ReadOptions(weeks=weeks, dated_by=dated_by)
        return read_series(write(text.replace("|", "\n")), **{"column": column, **choices}, options=options)

    return read
