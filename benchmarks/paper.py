"""Rerun the experiments of Gestetner and Say's paper, and draw them.

Every instance is solved by the engine that epiplan would choose, and by SCIP on the paper's literal
formulation, with and without the valid inequalities. A literal run that reaches the cap counts as the cap.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
from instances import CAPS, FIXED, RATES, STEPS, VARIABLE, Instance
from matplotlib.figure import Figure
from measuring import show

import epiplan
from epiplan.engines.choice import solve
from epiplan.engines.run import Settings

PUBLISHED = dict(zip(product((1, 2), RATES, CAPS), (12, 12, 12, 12, 4, 9, 11, 12), strict=True))
"""Instances solved, of 12, in the paper's Table 2."""
WAYS = {
    "epiplan": Settings(),
    "literal": Settings(engine="scip", formulation="paper"),
    "bare": Settings(engine="scip", formulation="paper", inequalities=False),
}


@dataclass(frozen=True)
class Trial:
    solved: bool
    seconds: float
    days: float


Trials = dict[tuple[str, Instance], Trial]


def tried(way: str, instance: Instance, cap: float) -> Trial:
    settings = WAYS[way] if way == "epiplan" else replace(WAYS[way], time_limit=cap)
    outcome = solve(epiplan.load(instance.scenario()).problem, settings)
    solved = outcome.status in ("optimal", "infeasible")
    days = -outcome.objective if outcome.status == "optimal" else np.nan
    return Trial(solved, outcome.seconds if solved else settings.time_limit, days)


def tables(trials: Trials, fixed: list[Instance], variable: list[Instance]) -> None:
    rows = []
    for (problem, rates, cap), published in PUBLISHED.items():
        members = [each for each in fixed if (each.problem, each.rates, each.cap) == (problem, rates, cap)]
        counts = [f"{sum(trials[way, each].solved for each in members)}/{len(members)}" for way in WAYS]
        rows += [[problem, str(rates[0]), cap, f"{published}/12", *counts]] if members else []
    show(["Problem", "b", "K", "The paper", "epiplan", "Literal", "Literal, no inequalities"], rows)
    rows = []
    for problem, step in product((1, 2), STEPS):
        members = [each for each in fixed if (each.problem, each.step) == (problem, step)]
        times = [float(np.median([trials[way, each].seconds for each in members])) for way in WAYS]
        rows.append(
            [problem, step, f"{np.nanmean([trials['epiplan', each].days for each in members]):.1f}", *times]
        )
    show(["Problem", "Step", "Mean lockdown days", "Median s: epiplan", "Literal", "No inequalities"], rows)
    for problem in (1, 2):
        for cases in sorted({each.cases for each in fixed}):
            days = [trials["epiplan", i].days for i in fixed if (i.problem, i.cases) == (problem, cases)]
            print(f"Problem {problem}, {cases} initial cases: {np.nanmean(days):.1f} lockdown days")
    both = [each for each in fixed if trials["literal", each].solved or trials["bare", each].solved]
    gains = [trials["bare", each].seconds / trials["literal", each].seconds for each in both] or [1]
    mean = np.exp(np.mean(np.log(gains)))
    print(f"Speed-up from the inequalities on {len(both)}: geometric mean {mean:.2f}, most {max(gains):.1f}")
    differ = [key for key, trial in trials.items() if abs(trial.days - trials["epiplan", key[1]].days) > 0.05]
    print(f"Optima on which the formulations differ: {differ}\n")
    rows = []
    for step in STEPS:
        pairs = [(trials["epiplan", each], trials["epiplan", replace(each, step=step)]) for each in variable]
        saved = np.array([held.days - free.days for free, held in pairs])
        slower = float(np.median([free.seconds / held.seconds for free, held in pairs]))
        rows.append([step, f"{(saved > 0).sum()}/{len(saved)}", float(saved.mean()), slower])
    show(["Free steps against", "Better in", "Mean days saved", "Median times slower"], rows)
    print(
        f"Free steps solved in the literal formulation: {sum(trials['literal', i].solved for i in variable)}"
    )


def scatter(
    axes, pairs: dict[str, list[tuple[float, float]]], title: str, labels: tuple[str, str], log: bool
) -> None:
    for (name, points), marker in zip(pairs.items(), "os^", strict=False):
        axes.plot(*zip(*points, strict=True), marker, markersize=4, alpha=0.7, label=name)
    values = np.array([point for points in pairs.values() for point in points])
    ends = [np.nanmin(values), np.nanmax(values)]
    axes.plot(ends, ends, color="grey", linewidth=0.8)
    scale = "log" if log else "linear"
    axes.set(title=title, xlabel=labels[0], ylabel=labels[1], xscale=scale, yscale=scale)
    axes.legend(frameon=False, fontsize=8)


def heat(axes, members: list[Instance], value: Callable[[Instance], float], title: str) -> None:
    cases = sorted({each.cases for each in members})
    table = np.array(
        [
            [np.nanmean([value(i) for i in members if (i.step, i.cases) == (d, n)]) for n in cases]
            for d in STEPS
        ]
    )
    axes.imshow(table, cmap="Blues", vmin=0, vmax=1.8 * np.nanmax(table), aspect="auto")
    for (row, column), cell in np.ndenumerate(table):
        axes.text(column, row, f"{cell:.3g}", ha="center", va="center")
    axes.set(title=title, xlabel="initial cases", ylabel="step, days")
    axes.set_xticks(range(len(cases)), cases)
    axes.set_yticks(range(len(STEPS)), STEPS)


def draw(trials: Trials, fixed: list[Instance], variable: list[Instance], path: Path) -> None:
    sheet = Figure(figsize=(13, 10), layout="constrained")
    axes = sheet.subplots(3, 3)
    problems = {problem: [each for each in fixed if each.problem == problem] for problem in (1, 2)}
    pairs = {
        f"Problem {p}": [(trials["bare", i].seconds, trials["literal", i].seconds) for i in members]
        for p, members in problems.items()
    }
    scatter(axes[0, 0], pairs, "Figure 2: valid inequalities", ("seconds without", "seconds with"), True)
    for column, (field, title) in enumerate(
        (("days", "Figure 5: lockdown days"), ("seconds", "Figure 6: seconds")), 1
    ):
        pairs = {
            f"{step}-day steps": [
                tuple(getattr(trials["epiplan", each], field) for each in (replace(free, step=step), free))
                for free in variable
            ]
            for step in STEPS
        }
        scatter(axes[0, column], pairs, title, ("fixed steps", "free steps"), field == "seconds")
    for problem, members in problems.items():
        heat(
            axes[problem, 0],
            members,
            lambda i: trials["literal", i].seconds,
            f"Figure 3: Problem {problem}, mean seconds, literal",
        )
        heat(
            axes[problem, 1],
            members,
            lambda i: trials["epiplan", i].seconds,
            f"Figure 3: Problem {problem}, mean seconds, epiplan",
        )
        heat(
            axes[problem, 2],
            members,
            lambda i: trials["epiplan", i].days,
            f"Figure 4: Problem {problem}, mean lockdown days",
        )
    sheet.savefig(path, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cap", type=float, default=10.0, help="seconds for each literal run (default 10)")
    parser.add_argument("--jobs", type=int, default=1, help="runs at once")
    parser.add_argument("--quick", action="store_true", help="seven instances in place of 112")
    parser.add_argument("--out", type=Path, default=Path("paper.png"))
    args = parser.parse_args()
    fixed, variable = (
        [i for i in every if not args.quick or (i.rates, i.cap, i.cases) == (RATES[1], 250, 60)]
        for every in (FIXED, VARIABLE)
    )
    keys = [(way, each) for way in WAYS for each in fixed + variable if each.step or way != "bare"]
    with ProcessPoolExecutor(args.jobs) as pool:
        results = dict(
            zip(keys, pool.map(tried, *zip(*keys, strict=True), [args.cap] * len(keys)), strict=True)
        )
    tables(results, fixed, variable)
    draw(results, fixed, variable, args.out)
