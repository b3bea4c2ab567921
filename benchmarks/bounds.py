"""Plans and bounds on scenarios of real size, and what each part of the method adds.

    python bounds.py [--data FOLDER] [--parts]

The folder holds contacts_italy, which the scenario with age groups needs.
"""

import argparse
import os
import shutil
import tempfile
from pathlib import Path
from unittest.mock import patch

from measuring import SCENARIOS, show

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the command does.
SEARCH = "epiplan.engines.search"
PARTS = [  # What is left out, on which scenario, and the name and value that do so.
    ("grids", "two-winters", "engine.axes_of", lambda *_: None),
    ("pruning by the pass before", "two-winters", "grid.refinement.Sweep.prospects", None),
    ("several steps between cuts", "daily", "grid.strides._LONGEST", 1),
    ("the guide for plans", "daily", "grid.refinement.Refinement.ahead", lambda *_: None),
    ("ignoring rules", "six-measures", "grid.refinement._MOST_MOVES", 10**9),
    ("tangents", "four-regions", "engine.raise_floor", lambda *_: None),
    ("focused beams", "six-measures", "restarts._IDLE_BEAMS", 0),
    ("cells along three directions", "ages-settings", "cells._DIRECTIONS", 99),
]
TIME_LIMIT, PARTS_TIME_LIMIT = 30, 12


def planned(file: Path, seconds: float) -> list[object]:
    import epiplan

    bounded = []
    result = epiplan.plan(
        file, time_limit=seconds, progress=lambda now: now.bound is not None and bounded.append(now.seconds)
    )
    gap = "none" if result.gap is None else "proved" if result.status == "optimal" else f"{result.gap:.0%}"
    figures = (f"{each:,.1f}" if each is not None else "none" for each in (result.objective, result.bound))
    return [*figures, gap, result.seconds, min(bounded, default="")]


def without(name: str, value: object):
    from epiplan.engines.search.grid.sweep import Prospects

    def forgetful(sweep) -> Prospects:
        return Prospects(sweep.dropped, sweep.floor, sweep.level, sweep.ignored)

    return patch(f"{SEARCH}.{name}", forgetful if value is None else value)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--parts", action="store_true", help="leave out one part of the method at a time")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(SCENARIOS / "real-size", folder, dirs_exist_ok=True)
        if args.data:
            shutil.copytree(args.data / "contacts_italy", Path(folder, "contacts_italy"))
        files = {x.stem: x for x in sorted(Path(folder).glob("*.toml")) if args.data or "ages" not in x.stem}
        if not args.parts:
            rows = [[name, *planned(file, TIME_LIMIT)] for name, file in files.items()]
            show(["Scenario", "Plan", "Bound", "Gap", "s", "First bound, s"], rows)
            return
        whole, rows = {}, []
        for part, case, name, value in (each for each in PARTS if each[1] in files):
            whole[case] = whole.get(case) or planned(files[case], PARTS_TIME_LIMIT)
            with without(name, value):
                rows.append([part, case, *whole[case][:3], *planned(files[case], PARTS_TIME_LIMIT)[:3]])
        show(["Part", "Scenario", "Plan", "Bound", "Gap", "Without: plan", "Bound", "Gap"], rows)


if __name__ == "__main__":
    main()
