"""Reading the tables that users supply. What is ambiguous is refused or reported."""

from importlib import import_module
from typing import TYPE_CHECKING

from epiplan.data.options import ReadOptions

if TYPE_CHECKING:
    from epiplan.data.dated.series import Series, read_series
    from epiplan.data.tables.matrix import Matrix, read_matrix
    from epiplan.data.tables.table import Table, read_table
else:
    _HOMES = {
        **dict.fromkeys(("Matrix", "read_matrix"), "tables.matrix"),
        **dict.fromkeys(("Series", "read_series"), "dated.series"),
        **dict.fromkeys(("Table", "read_table"), "tables.table"),
    }

    def __getattr__(name: str) -> object:
        # The readers load NumPy, which code that only needs ReadOptions should not wait for.
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


__all__ = ["Matrix", "ReadOptions", "Series", "Table", "read_matrix", "read_series", "read_table"]
