"""epiplan beside a plain CasADi and Ipopt script, on four problems with controls.

The script is the usual one: multiple shooting with a classical Runge-Kutta step a day, each state scaled by
its size, exact derivatives, limits on every day, and a start in the middle of each range. It gets its
equations from our reader, and its plan goes through our verifier. Times run from the start of Python.
"""

import argparse
import json
import sys
import time
from fractions import Fraction
from itertools import pairwise

import numpy as np
from measuring import SCENARIOS, command, measured, show

CASES = ("flatten-the-curve", "lives-and-output", "overflow-deaths", "doses-by-age")
MARGIN = 2e-3  # Limits are seen once a day, so the script stays this far inside them.
SAME = 1e-6  # A plan within this share of the last counts as that plan.


def shooting(problem) -> np.ndarray:
    """The controls' values, by step."""
    import casadi

    from epiplan.engines.continuous.symbols import SYMBOLS
    from epiplan.formulas.program import evaluate
    from epiplan.hybrid.problem import DURATION, TIME

    controls = [each for each in problem.actions if each.kind == "real"]
    low, high = np.array([each.bounds for each in controls]).T
    x, u = casadi.SX.sym("x", len(problem.odes)), casadi.SX.sym("u", len(controls))
    given = casadi.SX.sym("given", 2 + len(problem.signals))
    scope = dict(problem.rest) | dict(zip(problem.odes, casadi.vertsplit(x), strict=True))
    scope |= {each.name: low[i] + (high[i] - low[i]) * u[i] for i, each in enumerate(controls)}
    scope |= dict(zip([TIME, DURATION, *problem.signals], casadi.vertsplit(given), strict=True))

    def function(formulas):
        return casadi.Function("f", [x, u, given], [casadi.vertcat(*evaluate(formulas, scope, SYMBOLS))])

    def shares(limits):
        pairs = [(each.condition.left, each.condition.right) for each in limits]
        return function(
            [
                (a - (1 - MARGIN * (a.names <= problem.odes.keys())) * b) / float(b.value or 1)
                for a, b in pairs
            ]
        )

    slope, always, at_end = (
        function(list(problem.odes.values())),
        shares(problem.temporal),
        shares(problem.goals),
    )
    cost, final = (
        function([-problem.objective.cost_weight * problem.reward]),
        function([problem.objective.groups[0][0]]),
    )

    def step(days):
        state, seen, later = x, [], np.eye(given.numel())[0]
        for day in range(days):
            a = slope(state, u, given + day * later)
            b = slope(state + a / 2, u, given + (day + 0.5) * later)
            c = slope(state + b / 2, u, given + (day + 0.5) * later)
            state = state + (a + 2 * b + 2 * c + slope(state + c, u, given + (day + 1) * later)) / 6
            seen.append(always(state, u, given))
        return casadi.Function("step", [x, u, given], [state, casadi.vertcat(*seen)])

    spans = list(pairwise(problem.timing.times))
    known = [[float(a), float(b - a), *(float(s.at(a)) for s in problem.signals.values())] for a, b in spans]
    steps = {days: step(days) for days in {int(b - a) for a, b in spans}}
    start = np.array([float(problem.initial[name].value) for name in problem.odes])
    guess = [start]
    for each in known:
        guess.append(steps[each[1]](guess[-1], 0.5, each)[0].full().ravel())
    size = np.abs(guess).max(axis=0) + 1e-12
    opti = casadi.Opti()
    states, chosen = opti.variable(len(start), len(spans)), opti.variable(len(controls), len(spans))
    state, loss, usual = start, 0, float(final(guess[-1], 0.5, known[-1]))
    for k, each in enumerate(known):
        end, seen = steps[each[1]](state, chosen[:, k], each)
        loss, usual = loss + cost(state, chosen[:, k], each), usual + float(cost(guess[k], 0.5, each))
        opti.subject_to([end / size == states[:, k], *[seen <= 0] * bool(seen.numel())])
        state = size * states[:, k]
    if problem.goals:
        opti.subject_to(at_end(state, chosen[:, -1], known[-1]) <= 0)
    opti.subject_to(opti.bounded(0, casadi.vec(chosen), 1))
    opti.minimize((loss + final(state, chosen[:, -1], known[-1])) / usual * len(spans))
    opti.set_initial(states, (np.array(guess[1:]) / size).T)
    opti.set_initial(chosen, 0.5)
    opti.solver("ipopt", {"print_time": False, "detect_simple_bounds": True}, {"print_level": 0, "sb": "yes"})
    found = np.reshape(opti.solve_limited().value(chosen), (len(controls), -1)).T
    return low + (high - low) * (1 - 1e-7) * np.where(found < 1e-6, 0, found.clip(0, 1))


def peer(name: str) -> dict:
    import epiplan
    from epiplan.hybrid.plan import Plan, Step
    from epiplan.verify import verify

    problem = epiplan.load(SCENARIOS / f"{name}.toml").problem.numeric()
    names = [each.name for each in problem.actions if each.kind == "real"]
    steps = [
        Step(b - a, problem.rest | dict(zip(names, map(Fraction, row), strict=True)))
        for (a, b), row in zip(pairwise(problem.timing.times), shooting(problem), strict=True)
    ]
    found = verify(problem, Plan(tuple(steps)))
    return {"objective": abs(found.objective), "verdict": found.verdict, "at": time.time()}


def own(name: str) -> dict:
    import epiplan

    found = {}
    result = epiplan.plan(
        SCENARIOS / f"{name}.toml",
        time_limit=30,
        progress=lambda now: found.setdefault(now.objective, time.time()),
    )
    at = min(when for x, when in found.items() if x is not None and x <= result.objective * (1 + SAME))
    return {"objective": result.objective, "bound": result.bound, "at": at}


def timed(side: str, name: str, cap: float) -> dict:
    began = time.time()
    done = measured([sys.executable, __file__, "--side", side, name], SCENARIOS.parent, cap)
    return {"seconds": cap} if done.capped else done.document | {"seconds": done.document["at"] - began}


def compare(names: list[str], cap: float) -> None:
    rows = []
    command("plan ../../src/epiplan/examples/city.toml --time-limit 1", SCENARIOS)  # Fills the kernel cache.
    for name in names:
        ours, theirs = timed("own", name, cap), timed("peer", name, cap)
        answer = f"{theirs['objective']:.6g}, {theirs['verdict']}" if "verdict" in theirs else "no plan"
        figures = [f"{ours[key]:.6g}" for key in ("objective", "bound")]
        rows.append(
            [name, *figures, ours["seconds"], answer, theirs["seconds"], ours["seconds"] / theirs["seconds"]]
        )
    show(["Problem", "epiplan", "Its bound", "s to that plan", "The script", "s, verified", "Ratio"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", default=CASES)
    parser.add_argument("--cap", type=float, default=60.0, help="seconds after which the script is stopped")
    parser.add_argument("--side", choices=("own", "peer"), help="run only this, and print its figures")
    args = parser.parse_args()
    if args.side:
        print(json.dumps({"own": own, "peer": peer}[args.side](args.names[0])))
    else:
        compare(args.names, args.cap)
