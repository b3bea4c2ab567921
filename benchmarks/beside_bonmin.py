"""epiplan beside CasADi with Bonmin, on the city over 26 and 52 weeks.

Bonmin gets the usual transcription: a binary per level and week, multiple shooting on the logarithms of the
compartments with Runge-Kutta steps of a day, the cap on every day with a margin of 0.2%, linear dwell rules,
and a feasible start. It runs once for as long as epiplan took, and once up to the cap. Its plans go through
our verifier.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import command, edited, measured, show

import epiplan
from epiplan.examples import example

LEVELS = {"open": (0, 1.0), "distancing": (1, 0.6), "lockdown": (3, 0.3)}


def bonmin(weeks: int, seconds: float) -> list[str]:
    import casadi

    costs, scales = np.array(list(LEVELS.values())).T
    z, on = casadi.SX.sym("z", 4), casadi.SX.sym("on", 3)
    s, e, i, icu = casadi.vertsplit(casadi.exp(z))
    beta = 0.5 * casadi.dot(scales, on)
    rates = casadi.vertcat(
        -beta * i / 1e6, beta * s * i / 1e6 / e - 1 / 3, e / i / 3 - 0.2, 0.002 * i / icu - 0.1
    )
    day = casadi.simpleRK(casadi.Function("slope", [z, on], [rates]), 1).expand()
    days = [z]
    for _ in range(7):
        days.append(day(days[-1], on, 1))
    week = casadi.Function("week", [z, on], [days[-1], casadi.vertcat(*(each[3] for each in days[1:]))])
    chosen, states = casadi.SX.sym("chosen", 3, weeks), casadi.SX.sym("states", 4, weeks)
    state = guess = np.log([1e6 - 702, 400, 300, 2])
    equal, below, guesses = [], [], []
    for k in range(weeks):
        end, beds = week(state, chosen[:, k])
        state, guess = states[:, k], week(guess, [0, 0, 1])[0]
        equal += [end - state, casadi.sum1(chosen[:, k]) - 1]
        below.append(beds - np.log(200 * 0.998))
        if k + 1 < weeks:
            below.append(chosen[:, k] - (chosen[:, k - 1] if k else [1, 0, 0]) - chosen[:, k + 1])
        guesses.append(guess)
    zero, limit = casadi.vertcat(*equal), casadi.vertcat(*below)
    program = {
        "x": casadi.veccat(chosen, states),
        "f": 7 * casadi.sum2(costs[None] @ chosen),
        "g": casadi.vertcat(zero, limit),
    }
    settings = {"time_limit": seconds, "bb_log_level": 0, "nlp_log_level": 0, "sb": "yes"}
    options = {
        "discrete": [True] * 3 * weeks + [False] * 4 * weeks,
        "bonmin": settings,
        "error_on_fail": False,
    }
    found = casadi.nlpsol("city", "bonmin", program, options)(
        x0=casadi.vertcat(*[0, 0, 1] * weeks, *guesses),
        lbx=[0] * 3 * weeks + [-30] * 4 * weeks,
        ubx=[1] * 3 * weeks + [14] * 4 * weeks,
        lbg=[0] * zero.numel() + [-np.inf] * limit.numel(),
        ubg=0,
    )
    table = np.array(found["x"])[: 3 * weeks].reshape(weeks, 3)
    whole = float(found["f"]) < 1e9 and np.allclose(table.max(axis=1), 1, atol=1e-4)
    return [list(LEVELS)[row.argmax()] for row in table] if whole else []


def attempt(weeks: int, seconds: float, scenario: Path) -> tuple[str, float]:
    words = [sys.executable, str(Path(__file__).resolve()), "--weeks", str(weeks), "--cap", str(seconds)]
    done = measured(words, scenario.parent, 2 * seconds + 30)
    levels = json.loads(done.out.rpartition("PLAN")[2]) if "PLAN" in done.out else []
    if not levels:
        return "no plan", done.seconds
    result = epiplan.check(
        scenario, [epiplan.Period(7 * k, 7 * k + 7, name) for k, name in enumerate(levels)]
    )
    return f"{result.cost:g}, {'valid' if result.status == 'feasible' else 'invalid'}", done.seconds


def compare(cap: float) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "city.toml")
        for weeks in (26, 52):
            path.write_text(edited(example("city"), {"days = 364": f"days = {7 * weeks}"}))
            command("plan city.toml --time-limit 1", path.parent)  # Fills the kernel cache.
            ours = command("plan city.toml --json", path.parent)
            (early, _), (late, seconds) = (attempt(weeks, limit, path) for limit in (ours.seconds, cap))
            answer = f"{ours.document['cost']:g}, {ours.document['status']}"
            rows.append([weeks, answer, ours.seconds, early, late, seconds, seconds / ours.seconds])
    show(["Weeks", "epiplan", "s", "Bonmin in that time", "Bonmin in the end", "s", "Ratio"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cap", type=float, default=120.0, help="Bonmin's time limit in seconds")
    parser.add_argument("--weeks", type=int, help="only run Bonmin, and print its levels")
    args = parser.parse_args()
    if args.weeks:
        print("PLAN", json.dumps(bonmin(args.weeks, args.cap)))
    else:
        compare(args.cap)
