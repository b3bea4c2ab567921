"""What `plan` and `check` return."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from epiplan.answers.answer import Answer
from epiplan.answers.explanation import explain
from epiplan.hybrid.outcome import Status, Verification
from epiplan.report.document import as_document, dumps
from epiplan.report.sheets import sheet, trajectory
from epiplan.report.terminal import as_text
from epiplan.report.wording import Wording
from epiplan.scenario.file.calendar import Period
from epiplan.system.files import check_report_name, picture_format, write_beside


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A schedule with its proof. The explanations behind `str` and `to_dict` are worked out on first use."""

    _answer: Answer
    _inputs: tuple[Path, ...] = ()

    @property
    def status(self) -> Status:
        return self._answer.outcome.status

    @property
    def objective(self) -> float | None:
        """What was minimised: the cost, or a final or peak value."""
        return self._answer.objective

    @property
    def bound(self) -> float | None:
        """No plan has a lower objective."""
        return self._answer.bound

    @property
    def gap(self) -> float | None:
        return self._answer.outcome.gap

    @property
    def cost(self) -> float | None:
        return self._answer.cost

    @property
    def engine(self) -> str:
        return self._answer.outcome.engine

    @property
    def seconds(self) -> float:
        return self._answer.outcome.seconds

    @property
    def periods(self) -> tuple[Period, ...]:
        return self._answer.periods

    @property
    def verification(self) -> Verification | None:
        return self._answer.outcome.verification

    @cached_property
    def _words(self) -> Wording:
        return Wording(self._answer, explain(self._answer))

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        given = self._answer.settings is None
        return as_document(self._words) | ({"trajectory": self.trajectory()} if given else {})

    def trajectory(self) -> dict[str, list[Any]]:
        """Daily values by column, ready for `pandas.DataFrame`. With no plan, those of no intervention."""
        return trajectory(self._answer)

    def save(self, path: str | os.PathLike[str]) -> None:
        self._write(path, dumps(self.to_dict()) + "\n")

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        """The trajectory as CSV, or as a workbook if the name ends in .xlsx."""
        self._write(path, sheet(self.trajectory(), Path(path)))

    def save_plot(self, path: str | os.PathLike[str]) -> None:
        """A PNG, SVG or PDF picture, by the name's ending."""
        from epiplan.report.charts import caption, plot

        title = caption(self._answer.scenario.name, self._words.opening, self._words.headline)
        self._write(path, plot(self._answer, picture_format(Path(path)), title))

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """One HTML file that needs nothing else."""
        from epiplan.report.html import as_html

        check_report_name(Path(path))
        self._write(path, as_html(self._words))

    def _write(self, path: str | os.PathLike[str], content: str | bytes) -> None:
        write_beside(Path(path), content, [*self._answer.scenario.files, *self._inputs])

    def _repr_html_(self) -> str:
        from epiplan.report.html import as_fragment

        return as_fragment(self._words)

    def __str__(self) -> str:
        return as_text(self._words)

    def __repr__(self) -> str:
        return f"<Result {self.status}, objective {self.objective}, {len(self.periods)} periods>"
