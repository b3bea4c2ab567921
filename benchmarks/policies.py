"""Alert rules for the city: the search beside a grid of thresholds, and time against the number of draws."""

import itertools
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from measuring import command, show

import epiplan
from epiplan.engines.run import usable_cores
from epiplan.examples import example
from epiplan.policies.rules import AlertStage, clause
from epiplan.policies.simulation.simulator import RuleSimulator

BEST_KNOWN = 520.3
"""The mean cost that long runs of differential evolution found, with the same readings and stages."""
TIME_LIMIT = 12  # The comparisons use what is left of it, and the whole command is to take under 15 s.
GRID_DRAWS, GRID_SHARE = 1000, 0.96  # A point above the share asked, since the winner of a grid is lucky.
LEVELS = {"lockdown": np.geomspace(4, 30, 16), "distancing": np.geomspace(0.3, 10, 8)}
LEAVE_AT = (1.0, 0.8, 0.6, 0.4)


def row(name: str, seconds: float, megabytes: float | str, document: dict) -> list[object]:
    fresh = document["fresh"]
    shares = (f"{share:.1%}" for share in (fresh["held"] / fresh["draws"], fresh["lower_limit"]))
    return [
        name,
        seconds,
        megabytes,
        f"{document['cost']:.1f}",
        f"{document['cost'] / BEST_KNOWN - 1:+.1%}",
        *shares,
    ]


def grid_rules(values: list) -> list[dict]:
    """A threshold on admissions for entering each level, and one for keeping it."""
    sources = [["open", "distancing"], ["lockdown"], ["open"], ["distancing", "lockdown"]]
    levels = [level for level in LEVELS for _ in range(2)]
    return [
        {"level": level, "from": present, "when": f"admitted >= {value}"}
        for level, present, value in zip(levels, sources, values, strict=True)
    ]


def grid(simulator: RuleSimulator) -> list[object]:
    began, names = time.perf_counter(), [f"k[{i}]" for i in range(4)]
    pairs = [[(x, x * share) for x in values for share in LEAVE_AT] for values in LEVELS.values()]
    points = np.array([[*a, *b] for a, b in itertools.product(*pairs)])
    clauses = [
        clause(AlertStage(x["level"]), x["from"], x["when"], ["admitted", *names]) for x in grid_rules(names)
    ]
    program, draws = (
        simulator.program(clauses, names, fine=False),
        simulator.sampler.table("choice", GRID_DRAWS),
    )
    costs = []
    for part in np.array_split(points, len(points) // 64):
        found = program.follow(draws, part.T)
        costs += np.where(
            (found.excess <= 0).mean(axis=1) >= GRID_SHARE, found.cost.mean(axis=1), np.inf
        ).tolist()
    judged = epiplan.check(simulator.scenario, {"rules": grid_rules(points[np.argmin(costs)].tolist())})
    return row(f"a grid of {len(points):,} rules", time.perf_counter() - began, "", judged.to_dict())


def scaling(simulator: RuleSimulator, rules: list[dict]) -> list[list[object]]:
    names = [each.name for each in simulator.readings]
    clauses = [clause(AlertStage(x["level"]), x.get("from", ()), x.get("when", ""), names) for x in rules]
    program, rows = simulator.program(clauses), []
    for count in (2_000, 20_000, 200_000):
        began = time.perf_counter()
        program.follow(simulator.sampler.table("fresh", count))
        seconds = time.perf_counter() - began
        rows.append([f"{count:,}", seconds, 1e6 * seconds / count])
    return rows


def main() -> None:
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(usable_cores()) as pool:
        folder, text = Path(name), example("alerts")
        (folder / "city.toml").write_text(text, encoding="utf-8")
        run = command(f"policy city.toml --json --time-limit {TIME_LIMIT}", folder)
        scenario = epiplan.load(tomllib.loads(text))
        simulator = RuleSimulator(scenario, scenario.problem, pool)
        simulator.choose_steps(lambda: None)
        simple = run.document["simple"] | {"cost": run.document["simple"]["fresh"]["mean_cost"]}
        show(
            ["City", "s", "MB", "Mean cost", f"Against {BEST_KNOWN}", "Holds", "Lower limit"],
            [
                row(f"`policy --time-limit {TIME_LIMIT}`", run.seconds, run.megabytes, run.document),
                row("its simplest rule", "", "", simple),
                grid(simulator),
            ],
        )
        show(
            ["Draws sampled and followed", "s", "Microseconds a draw"],
            scaling(simulator, run.document["rules"]),
        )


if __name__ == "__main__":
    main()
