"""Finished cases on disk, a line each, so that a sweep that is killed loses only those under way."""

import hashlib
import json
import os
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from epiplan.engines.run import Settings
from epiplan.scenario.labels import without_words
from epiplan.scenario.revisions import REVISION
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError
from epiplan.system.files import CLOSE_IT, in_use, write_atomically

Row = dict[str, Any]
_HEADER = b'{"format": 1, "journal": "epiplan sweep"}\n'


@cache
def release() -> str:
    return version("epiplan")


def fingerprint(scenario: Scenario, settings: Settings, *more: object) -> str:
    """A digest of all that an answer rests on. The inputs of the runs stand for a fit that has no file."""
    options = release(), REVISION, float(settings.time_limit), float(settings.gap), settings.engine
    past = scenario.fitted and (scenario.fitted.until, scenario.fitted.history)
    digest = hashlib.sha256(repr((options, without_words(scenario.content), past, *more)).encode())
    for run in (scenario.problem.parameters, *scenario.variants):
        digest.update(repr(sorted(run.items())).encode())
    for path in dict.fromkeys(scenario.folder.used):
        # The scenario's own file counts as it was read, for it may be edited while the sweep runs.
        if str(path) != scenario.file:
            try:
                with path.open("rb") as stream:
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
            except OSError as error:
                raise InputError(f"cannot be read ({error.strerror}). Put it back.", file=str(path)) from None
    return digest.hexdigest()


class Journal:
    """Results by fingerprint. With no path, they last only as long as this object."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.rows: dict[str, Row] = {}
        if path is None or not path.exists():
            return
        try:
            with path.open("rb") as stream:
                if stream.read(len(_HEADER)) != _HEADER:
                    raise InputError("is not the journal of a sweep. Choose another name.", file=str(path))
                for line in stream:
                    with suppress(ValueError, KeyError, TypeError):  # A kill can cut a line short.
                        entry = json.loads(line)
                        self.rows[entry["case"]] = dict(entry["row"])
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}). Check the path.", file=str(path)) from None

    def record(self, case: str, row: Row) -> None:
        self.rows[case] = row
        if self.path is None:
            return
        if not self.path.exists():
            write_atomically(self.path, _HEADER)
        try:
            with self.path.open("ab") as stream:
                # The line break comes first, to end a line that was cut short.
                stream.write(b"\n" + json.dumps({"case": case, "row": row}).encode())
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            remedy = CLOSE_IT if in_use(error) else "Make room, and run the sweep again"
            message = f"cannot be written ({error.strerror}). {remedy}."
            raise InputError(message, file=str(self.path)) from None
