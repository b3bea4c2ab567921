"""What the sweep and tradeoff commands share: the progress bar, and handing over the table."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from epiplan.cli.progress import counted_progress
from epiplan.report.sheets import Columns, sheet
from epiplan.scenario.scenario import Scenario
from epiplan.sweeps.running import Watcher
from epiplan.sweeps.tables import table_columns, table_json, table_text
from epiplan.system.errors import SolverError
from epiplan.system.files import check_outputs, picture_format, write_atomically, write_each


@dataclass(frozen=True)
class SweepOutputs:
    out: Path | None
    plot: Path | None
    as_json: bool

    @property
    def journal(self) -> Path | None:
        return self.out and self.out.with_name(f"{self.out.name}.journal")

    def check(self, inputs: Iterable[Path]) -> None:
        inputs = list(inputs)
        check_outputs(filter(None, (self.out, self.plot)), inputs)
        check_outputs(filter(None, (self.journal,)), inputs)
        if self.plot:
            picture_format(self.plot)

    @contextmanager
    def progress(self) -> Iterator[Watcher]:
        try:
            with counted_progress("cases") as show:
                yield show
        except KeyboardInterrupt:
            remedy = "Run the same command to go on." if self.out else "With --out, finished cases are kept."
            raise SolverError(f"interrupted. {remedy}") from None

    def hand_over(self, table: Columns, scenario: Scenario, draw: Callable[[str], bytes]) -> int:
        """Print first, so that nothing is lost if a file cannot be written. Returns the exit status."""
        print(table_json(table) if self.as_json else table_text(table, scenario), flush=True)
        write_each(
            [
                (self.out, lambda path: write_atomically(path, sheet(table_columns(table), path))),
                (self.plot, lambda path: write_atomically(path, draw(picture_format(path)))),
            ]
        )
        if self.out or self.plot:
            print(f"Wrote {' and '.join(map(str, filter(None, (self.out, self.plot))))}.", file=sys.stderr)
        return 3 if {"error", "unknown"} & set(table["status"]) else 0
