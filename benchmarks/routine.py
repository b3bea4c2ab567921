"""The whole routine on synthetic epidemics: a fixed calendar, refitting and replanning, and an alert rule.

All three start from a fit of 42 days and run for 84. The truth differs from the fitted model: people are
infected one by one, stays in E and I have two stages, intensive care lasts 14 days and not 12, and each
level's effect is off by about 10%. R0 starts between 1.25 and 1.45, and changes by 2% a day.
Where no plan is found, lockdown applies until the next is made.
"""

import argparse
import copy
import sys
import tempfile
from pathlib import Path

import numpy as np
from epidemics import ASSUMED, Epidemic, wandering
from measuring import show

import epiplan

SEEN, DAYS, STEP, REPLAN, RELEASE = 42, 84, 7, 14, 14
PEOPLE, INFECTIOUS, CAP = 5_000_000, 2000, 250
LEVELS = {"open": (0, 1.0), "distancing": (1, 0.7), "lockdown": (3, 0.35)}  # Cost a day, and factor on R0.
PLAN_DRAWS, RULE_DRAWS = 10, 100


def scenario(epidemic: Epidemic, table: Path, taken: list[str], draws: int):
    """Fitted to every row so far, and starting today."""
    epidemic.write(table)
    today = STEP * len(taken)
    content = epidemic.scenario(table, SEEN + today)
    content["fit"]["draws"] = draws
    watch = [
        {"name": "in_icu", "quantity": "ICU"},
        {"name": "admitted", "quantity": "admissions", "average_days": 7, "error": 0.1},
    ]
    content |= {
        "levels": [
            {"name": name, "cost_per_day": cost, "scale": {"R0": x}} for name, (cost, x) in LEVELS.items()
        ],
        "schedule": {"days": DAYS - today, "step_days": STEP, "release_days": RELEASE},
        "limits": {"always": [f"ICU <= {CAP}"]},
        "policy": {"watch": watch},
    }
    keep = [
        {"start_day": STEP * i - today, "end_day": STEP * (i + 1) - today, "level": x}
        for i, x in enumerate(taken)
    ]
    return epiplan.load(content, fit=epiplan.fit(content, keep=keep or None, forecast_days=1))


def planned(epidemic: Epidemic, table: Path, taken: list[str], seconds: float) -> list[str]:
    """The level for each week that is left."""
    periods = epiplan.plan(
        scenario(epidemic, table, taken, PLAN_DRAWS), time_limit=seconds, gap=0.05, threads=1
    ).periods
    weeks = [each.level for each in periods for _ in range(round((each.end_day - each.start_day) / STEP))]
    return weeks or ["lockdown"] * (DAYS // STEP - len(taken))


def wanted(rules: list[dict], epidemic: Epidemic, taken: list[str]) -> str:
    """What the alert rule asks for, given the counts as they were reported."""
    readings = {"in_icu": epidemic.icu, "admitted": np.mean(epidemic.reported[-7:]), "t": STEP * len(taken)}
    present = taken[-1] if taken else "open"
    for rule in rules:
        if present in rule.get("from", [present]) and eval(rule.get("when", "True"), {}, readings):
            return rule["level"]
    return "open"


def outcomes(seed: int, table: Path, seconds: float) -> dict[str, tuple[float, int, float]]:
    """By routine: the cost, the days over the cap, and the peak as a share of the cap."""
    generator = np.random.default_rng(seed)
    r0 = wandering(generator, generator.uniform(1.25, 1.45), 0.02, SEEN + DAYS + RELEASE, (0.9, 2.2))
    effects = {
        name: x * np.exp(0.1 * generator.standard_normal() * (x < 1)) for name, (_, x) in LEVELS.items()
    }
    past = Epidemic(generator, PEOPLE, INFECTIOUS, r0, 2, ASSUMED | {"icu_days": 14})
    past.run(SEEN)
    calendar = planned(past, table, [], seconds)
    rules = epiplan.policy(scenario(past, table, [], RULE_DRAWS), time_limit=seconds, threads=1).rules
    found = {}
    for routine in ("fixed calendar", "refit and replan", "alert rule"):
        epidemic, taken, weeks = copy.deepcopy(past), [], calendar
        for week in range(DAYS // STEP):
            if routine == "refit and replan" and week and week * STEP % REPLAN == 0:
                weeks = taken + planned(epidemic, table, taken, seconds)
            taken.append(wanted(rules, epidemic, taken) if routine == "alert rule" else weeks[week])
            epidemic.run(STEP, effects[taken[-1]])
        epidemic.run(RELEASE)
        beds = np.array(epidemic.in_icu[SEEN:])
        found[routine] = STEP * sum(LEVELS[x][0] for x in taken), int((beds > CAP).sum()), beds.max() / CAP
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=10, help="the time limit of each search")
    args = parser.parse_args()
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(args.count):
            results.append(outcomes(seed, Path(folder, "counts.csv"), args.seconds))
            print(seed, results[-1], file=sys.stderr)
    rows, base = [], np.array([each["fixed calendar"][0] for each in results])
    for routine in results[0]:
        cost, over, peak = np.array([each[routine] for each in results]).T
        saving = f"{(base - cost).mean():.0f} ± {(base - cost).std(ddof=1) / len(cost) ** 0.5:.0f}"
        rows.append(
            [
                routine,
                f"{cost.mean():.0f}",
                saving,
                f"{over.mean():.1f}",
                int((over > 0).sum()),
                f"{peak.max():.0%}",
            ]
        )
    show(
        [
            "",
            "Mean cost",
            "Saving",
            "Mean days over the cap",
            f"Epidemics over it, of {args.count}",
            "Worst peak",
        ],
        rows,
    )
