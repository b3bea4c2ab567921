"""The files that a scenario names, found from the scenario's own folder."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from epiplan.scenario.file.schema import Column, TableKeys
from epiplan.system.errors import InputError

if TYPE_CHECKING:
    from epiplan.data import ReadOptions, Series


@dataclass
class Folder:
    """With a `fence`, no file outside it is opened. `used` and `warnings` collect what reading turned up."""

    path: Path
    fence: Path | None = None
    used: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def find(self, name: str) -> Path:
        try:
            path = self.path / name
            if self.fence is not None and not path.resolve().is_relative_to(self.fence.resolve()):
                raise InputError(f'"{name}" is outside the folder being served. Copy it inside.')
            found = path.is_file()
        except (OSError, RuntimeError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            found = False
        if not found:
            raise InputError(f'no file "{name}". Give its path from the folder of the scenario.')
        self.used.append(path)
        return path

    def series(self, source: Column, cumulative: bool = False) -> "Series":
        from epiplan.data import read_series

        series = read_series(
            self.find(source.file),
            column=source.column,
            date_column=source.date_column,
            where=source.where,
            sum_rows=source.sum_rows,
            cumulative=cumulative,
            options=read_options(source),
        )
        self.pass_on(source.file, series.warnings)
        return series

    def pass_on(self, name: str, warnings: Iterable[str]) -> None:
        """Pass on what the reader of a table had to assume."""
        self.warnings.extend(f"{name}: {warning}" for warning in warnings)


def read_options(keys: TableKeys) -> "ReadOptions":
    from epiplan.data import ReadOptions

    return ReadOptions(**{name: getattr(keys, name) for name in TableKeys.model_fields})
