"""The files that a scenario names, found from the scenario's own folder."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from epiplan.data import ReadOptions
from epiplan.scenario.file.schema import Column, TableKeys
from epiplan.scenario.file.syntax import as_typed, backslash_fault
from epiplan.system.characters import described, odd
from epiplan.system.errors import InputError

if TYPE_CHECKING:
    from epiplan.data import Series

# \\host\share with either slash, the device forms \\?\ and \??\, and addresses such as smb://host.
_NETWORK = re.compile(r"\s*([\\/]{2}|[\\/]\?\?[\\/]|[a-z][a-z0-9+.-]+:[\\/]{2})", re.IGNORECASE)


@dataclass
class Folder:
    """With a `fence`, no file outside it is opened. `used` and `warnings` collect what reading turned up."""

    path: Path
    fence: Path | None = None
    used: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def place(self, name: str) -> Path:
        """Where a name leads. A backslash parts folders on every system, so that a scenario can travel."""
        if self.fence is not None:
            self._keep_inside(name, self.fence)
        path = self.path / name
        return path if os.path.exists(path) else self.path / name.replace("\\", "/")

    def find(self, name: str) -> Path:
        if (spelt := as_typed(name)) != name:
            raise backslash_fault(spelt)
        path = self.place(name)
        try:
            inside = self.fence is None or path.resolve().is_relative_to(self.fence.resolve())
            found = inside and path.is_file()
        except (OSError, RuntimeError, ValueError):
            inside, found = True, False
        if not inside:
            raise _outside(name)
        if not found:
            stray = odd(name)
            hint = f" Its name has {described(stray)}." if stray else ""
            raise InputError(f'no file "{name}".{hint} Give its path from the folder of the scenario.')
        self.used.append(path)
        return path

    def _keep_inside(self, name: str, fence: Path) -> None:
        """By the text alone: Windows offers the user's credentials to any host whose path is looked up."""
        if _NETWORK.match(name):
            remedy = "Copy the file into the folder being served."
            raise InputError(f'"{name}" is a network path, which the page does not open. {remedy}')
        for spelling in (name, name.replace("\\", "/")):
            if not Path(os.path.normpath(self.path / spelling)).is_relative_to(os.path.normpath(fence)):
                raise _outside(name)

    def series(self, source: Column, cumulative: bool = False) -> "Series":
        from epiplan.data import read_series

        series = read_series(
            self.find(source.file),
            column=source.column,
            date_column=source.date_column,
            where=source.where,
            exclude=source.exclude,
            sum_rows=source.sum_rows,
            count=source.count,
            cumulative=cumulative,
            options=read_options(source),
        )
        self.pass_on(source.file, series.warnings)
        return series

    def pass_on(self, name: str, warnings: Iterable[str]) -> None:
        """Pass on what the reader of a table had to assume."""
        self.warnings.extend(f"{name}: {warning}" for warning in warnings)


def _outside(name: str) -> InputError:
    return InputError(f'"{name}" is outside the folder being served. Copy it inside.')


def read_options(keys: TableKeys) -> ReadOptions:
    return ReadOptions(**{name: getattr(keys, name) for name in TableKeys.model_fields})
