"""The scenarios on offer: the packaged examples, and the files under the folder being served."""

import os
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

from epiplan import examples
from epiplan.api.fits import Fit, fit
from epiplan.api.scenarios import load
from epiplan.scenario.file.folder import Folder
from epiplan.scenario.file.syntax import parse_toml
from epiplan.scenario.labels import WORDS_ONLY
from epiplan.scenario.scenario import Scenario, build
from epiplan.system.errors import InputError
from epiplan.system.text import read_text

MAX_LISTED = 200
_MOST_FOLDERS = 500
_DEPTH = 3
_NOT_FITTED = ("name", "limits", "objective", "schedule", *WORDS_ONLY)


class Catalogue:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self._last_fit: tuple[str, Fit] | None = None

    def listing(self) -> dict[str, Any]:
        found = self._files()
        return {
            "examples": [{"name": name, "title": title} for name, title in examples.titles().items()],
            "files": [name for name in found if name.endswith(".toml")][:MAX_LISTED],
            "fits": [name for name in found if name.endswith(".json")][:MAX_LISTED],
        }

    def _files(self) -> list[str]:
        found = []
        for place, folders, names in islice(os.walk(self.root), _MOST_FOLDERS):
            here = Path(place).relative_to(self.root)
            folders[:] = sorted(each for each in folders if each[0] != "." and len(here.parts) < _DEPTH)
            for name in sorted(names):
                wanted = name.endswith((".toml", ".json")) and name[0] != "." and name != "pyproject.toml"
                if wanted and Path(os.path.realpath(Path(place, name))).is_relative_to(self.root):
                    found.append((here / name).as_posix())
        return found

    def _find(self, name: str, ending: str) -> Path:
        if not name.lower().endswith(ending):
            raise InputError(f'"{name}" does not end in {ending}. Choose a file that does.')
        return Folder(self.root, self.root).find(name)

    def text(self, example: str | None = None, file: str | None = None) -> str:
        if example is not None and file is None:
            return examples.example(example)
        if file is not None and example is None:
            return read_text(self._find(file, ".toml"))
        raise InputError("name either an example or a file.")

    def scenario(self, text: str, example: str | None, file: str | None) -> Scenario:
        """The scenario in `text`. Its tables are found beside the example or file that it came from."""
        folder = fence = self.root
        if file is not None:
            folder = self._find(file, ".toml").parent
        elif example is not None and examples.companions(example):
            folder = fence = Path(examples.__file__).parent
        return build(parse_toml(text), "", folder, fence)

    def fitted(self, scenario: Scenario, saved: str | None, announce: Callable[[], None]) -> Scenario:
        """The scenario from a saved fit; or else, if it has a [fit] section, from one made now."""
        if saved is not None:
            return load(scenario, fit=self._find(saved, ".json"))
        if scenario.spec.fit is None:
            return scenario
        for each in scenario.spec.fit.observations:
            scenario.folder.find(each.file)
        stamps = [(str(path), path.stat().st_mtime_ns, path.stat().st_size) for path in scenario.folder.used]
        key = repr([stamps, *(each for each in scenario.content.items() if each[0] not in _NOT_FITTED)])
        last = self._last_fit
        if last is None or last[0] != key:
            announce()
            last = self._last_fit = key, fit(scenario)
        scenario.folder.warnings.extend(last[1].warnings)
        return load(scenario, fit=last[1])
