"""epiplan beside SCIPPlan, on the paper's 96 instances and on the navigation instances.

SCIPPlan pins an older PySCIPOpt, so install `scipplan==0.2.2a0` in an environment of its own and give that
folder. It gets the paper's closed form with the valid inequalities, and the same gap. Two things are in its
favour: it has only whole steps, and in Problem 2 it need not hold the cap after its plan ends. A run that
reaches the cap counts as the cap. Its plans go through our verifier.
"""

import argparse
import re
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import groupby
from pathlib import Path

from instances import FIXED, Instance
from measuring import Measured, command, measured, show

import epiplan
from epiplan.domains import problem_of
from epiplan.hybrid.plan import Plan, Step
from epiplan.verify import verify

SHRINK = "exp((b/(b - c))*log(1 + Y/X))*exp(-1.0*(b/(b - c))*log(1 + (Y/X)*exp((b - c)*Dt)))"
INFECTED = f"Y*{SHRINK}*exp((b - c)*Dt)"
LEFT = "exp((b/(b - c))*log(X + Y))*exp(-1.0*(c/(b - c))*log(X + Y*exp((b - c)*Dt)))"
BOUNDS = ["X >= 0", "X <= N", "Y >= 0", "Y <= K", "Z >= 0", "Z <= N", "X + Y + Z == N"]


def domain_file(instance: Instance) -> str:
    constants = zip(
        ("bo", "bl", "c", "N", "K", "I0"), (*instance.rates, 5000, instance.cap, instance.cases), strict=True
    )
    rate = [
        "b - bo + Lock >= 0",
        "b - bo - Lock <= 0",
        "b - bl + (1 - Lock) >= 0",
        "b - bl - (1 - Lock) <= 0",
    ]
    monotone = [f"{SHRINK} <= 1", f"{LEFT} + Z <= N"]
    sections = {
        "constants": [f"{name} = {value}" for name, value in constants],
        "pvariables": [
            *(f"state_continuous: {name}" for name in "XYZ"),
            *("action_boolean: Lock", "action_continuous: Dt", "auxiliary_continuous: b"),
        ],
        "transitions": [
            f"X_dash - X*{SHRINK} == 0",
            f"Y_dash - {INFECTED} == 0",
            f"Z_dash - N + {LEFT} == 0",
        ],
        "initials": ["X == N - I0", "Y == I0", "Z == 0"],
        "instantaneous_constraints": [
            *rate,
            "b <= bo",
            "b >= bl",
            f"Dt == {instance.step}",
            *BOUNDS,
            *monotone,
        ],
        "temporal_constraints": [f"{INFECTED} <= K"],
        "goals": [*BOUNDS, "Z <= 0.2*N" if instance.problem == 1 else "Z >= 0.8*N"],
        "reward": ["-1.0*Lock"],
    }
    return "\n---\n".join(f"{name}:\n" + "\n".join(lines) for name, lines in sections.items()) + "\n"


def run_peer(peer: Path, words: str, folder: Path, cap: float) -> tuple[Measured, list[dict[str, float]]]:
    """The run, and the values that it printed for each step."""
    done = measured([str(peer / "bin" / "scipplan"), *words.split(), "--provide-sols"], folder, cap)
    printed = re.findall(r"^(\w+) at step (\d+) by value (-?[\d.]*\d)", done.out, re.MULTILINE)
    return done, [{name: float(x) for name, _, x in row} for _, row in groupby(printed, lambda each: each[1])]


def peer_on(instance: Instance, peer: Path, cap: float) -> tuple[Measured, str]:
    """The run, and how its plan stands against our optimum of the same problem."""
    steps = 182 // instance.step
    horizon = f"-H {steps}" if instance.problem == 1 else ""  # With none, it grows from 1.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "translation").mkdir()
        Path(folder, "translation", "solutions_pandemic_1.txt").write_text(domain_file(instance))
        done, plan = run_peer(peer, f"-D pandemic -I 1 {horizon} -G 0.0001", Path(folder), cap)
    if not plan:
        return done, "none"
    scenario = instance.scenario(steps * instance.step if instance.problem == 1 else None)
    periods = [
        epiplan.Period(
            i * instance.step, (i + 1) * instance.step, "lockdown" if round(step["Lock"]) else "open"
        )
        for i, step in enumerate(plan)
    ]
    theirs, ours = epiplan.check(scenario, periods), epiplan.plan(scenario)
    if theirs.status != "feasible":
        return done, "invalid"
    keys = [(each.periods[-1].end_day, each.cost) for each in (theirs, ours)]
    assert keys[0] >= keys[1], "a verified plan beats our optimum"
    return done, "optimal" if keys[0] == keys[1] else "dearer"


def paper(peer: Path, cap: float, jobs: int, instances: list[Instance]) -> None:
    ours = {}
    for each in instances:
        began = time.perf_counter()
        assert epiplan.plan(each.scenario()).status in ("optimal", "infeasible")
        ours[each] = time.perf_counter() - began
    with ThreadPoolExecutor(jobs) as pool:
        theirs = dict(zip(instances, pool.map(lambda each: peer_on(each, peer, cap), instances), strict=True))
    kinds = dict.fromkeys((each.problem, each.step) for each in instances)
    groups = {
        f"Problem {p}, {d} days": [i for i in instances if (i.problem, i.step) == (p, d)] for p, d in kinds
    }
    rows = []
    for name, members in (groups | {"all": instances}).items():
        mine, peers = sum(ours[each] for each in members), sum(theirs[each][0].seconds for each in members)
        verdicts = [theirs[each][1] for each in members]
        counts = [verdicts.count(kind) for kind in ("optimal", "dearer", "invalid", "none")]
        rows.append(
            [
                name,
                len(members),
                mine,
                peers,
                peers / mine,
                sum(theirs[i][0].capped for i in members),
                *counts,
            ]
        )
    show(
        [
            "Instances",
            "",
            "epiplan, s",
            "SCIPPlan, s",
            "Ratio",
            "Capped",
            "Optimal",
            "Dearer",
            "Invalid",
            "No plan",
        ],
        rows,
    )
    thirteen = [each for each in instances if (each.problem, each.step) == (1, 14)]
    results = [epiplan.plan(each.scenario(), engine="scip") for each in thirteen]
    assert all(each.status == "optimal" for each in results)
    mine, peers = sum(each.seconds for each in results), sum(theirs[each][0].seconds for each in thirteen)
    show(
        ["13 steps", "--engine scip, s", "SCIPPlan, s", "Ratio"], [[len(thirteen), mine, peers, peers / mine]]
    )


def navigation(peer: Path, cap: float) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for path in sorted(peer.rglob("solutions_navigation_*.txt")):
            ours = command(f"solve {path} -H 4 --time-limit 20 --json", Path(folder))
            done, steps = run_peer(peer, f"-D navigation -I {path.stem[-1]} -H 4", Path(folder), cap)
            result = ours.document
            found = "no plan"
            if result["objective"] is not None:
                found = f"{-result['objective']:.3f}, {result['verification']['verdict']}"
            bound = "none" if result["bound"] is None else f"{-result['bound']:.3f}"
            rows.append([path.stem[-1], found, bound, ours.seconds, judged(path, steps), done.seconds])
    show(["Navigation", "epiplan's makespan", "Bound", "s", "SCIPPlan's", "s"], rows)


def judged(path: Path, steps: list[dict[str, float]]) -> str:
    """The peer prints three decimals, so its plans are expected to miss an exact goal by a little."""
    if not steps:
        return "no plan"
    plan = Plan(
        tuple(Step(Fraction(s["Dt"]), {k: Fraction(x) for k, x in s.items() if k != "Dt"}) for s in steps)
    )
    broken = verify(problem_of(epiplan.Domain.read(path), len(steps)), plan).violations
    return f"{float(plan.end):.3f}, " + (
        f"off by {max(each.amount for each in broken):.2g}" if broken else "proved"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("peer", type=Path, help="the virtual environment that has scipplan")
    parser.add_argument("--cap", type=float, default=120.0, help="seconds for each run of the peer")
    parser.add_argument("--jobs", type=int, default=1, help="runs of the peer at once")
    parser.add_argument("--quick", action="store_true", help="six instances, and no navigation")
    args = parser.parse_args()
    paper(args.peer.resolve(), args.cap, args.jobs, [*FIXED[:3], *FIXED[-3:]] if args.quick else FIXED)
    if not args.quick:
        navigation(args.peer.resolve(), args.cap)
