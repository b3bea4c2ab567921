"""What the sweep and tradeoff commands share: the progress bar, and handing over the table."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

from epiplan.report.sheets import Columns
from epiplan.sweeps.running import Watcher
from epiplan.sweeps.tables import table_csv, table_json, table_text
from epiplan.system.errors import SolverError
from epiplan.system.files import check_outputs, picture_format, write_atomically

_LOG_LINES = 10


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
        """A bar on a terminal, and a few lines elsewhere."""
        columns = BarColumn(), MofNCompleteColumn(), "cases", TimeElapsedColumn(), TimeRemainingColumn()
        bar, logged = Progress(*columns, console=Console(stderr=True), transient=True), [0]
        task = bar.add_task("", total=None)

        def show(done: int, count: int) -> None:
            bar.update(task, completed=done, total=count)
            if not sys.stderr.isatty() and _LOG_LINES * done // count > logged[0]:
                logged[0] = _LOG_LINES * done // count
                print(f"{done:,} of {count:,} cases", file=sys.stderr, flush=True)

        if sys.stderr.isatty():
            bar.start()
        try:
            yield show
        except KeyboardInterrupt:
            remedy = "Run the same command to go on." if self.out else "With --out, finished cases are kept."
            raise SolverError(f"interrupted. {remedy}") from None
        finally:
            if sys.stderr.isatty():
                bar.stop()

    def hand_over(self, table: Columns, draw: Callable[[str], bytes]) -> int:
        """Print first, so that nothing is lost if a file cannot be written. Returns the exit status."""
        print(table_json(table) if self.as_json else table_text(table), flush=True)
        if self.out:
            write_atomically(self.out, table_csv(table))
        if self.plot:
            write_atomically(self.plot, draw(picture_format(self.plot)))
        if self.out or self.plot:
            print(f"Wrote {' and '.join(map(str, filter(None, (self.out, self.plot))))}.", file=sys.stderr)
        return 3 if {"error", "unknown"} & set(table["status"]) else 0
