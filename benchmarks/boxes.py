"""How often a box misses the true state, over random steps of several models.

    python boxes.py [STEPS]

Each box starts as a point, since width could only hide an error, and takes steps of its own size. The truth
is SciPy's DOP853 at 1e-13; with a kink, which that would blur, it is our own integrator at 1e-13.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import numpy as np
from measuring import show
from scipy.integrate import solve_ivp

import epiplan
from epiplan.engines.discrete.legs import LegSchedule
from epiplan.engines.search.grid.axes import axes_of
from epiplan.engines.search.grid.coordinates import reshaped
from epiplan.engines.search.motion import stepper
from epiplan.engines.search.motion.stepper import Stage, Stepper
from epiplan.engines.search.motion.system import system_of
from epiplan.engines.search.rates import Rates
from epiplan.formulas.program import evaluate, rows
from epiplan.hybrid.problem import TIME, Variable

PEOPLE, BATCH, ACCURACIES = 1e6, 2000, (stepper.COARSEST, 1e-5, 1e-6, 1e-8)
INFECTION, LATENT = (
    "beta * S * I / N",
    ("E I E / 3", "I H 0.1 * gamma * I", "I R 0.9 * gamma * I", "H R H / 10"),
)
MODELS = {
    "SIR": [f"S I {INFECTION}", "I R gamma * I"],
    "SEIR with beds": [f"S E {INFECTION}", *LATENT],
    "seasons and waning": [f"S E {INFECTION} * (1 + 0.3 * cos(t / 9))", *LATENT, "R S R / 100"],
    "doses": [f"S E {INFECTION}", *LATENT, "S W 4000 * S / sqrt(S ** 2 + 1.6e7)", "W E beta * W * I / N"],
    "overflow, with a kink": [f"S I {INFECTION}", "I R gamma * min(I, 20000)", "I H 0.1 * max(I - 20000, 0)"],
}
RATES = {"beta": (0.02, 1.2), "gamma": (0.05, 0.5)}


def problem_of(flows: list[str]):
    rows = [dict(zip(("from", "to", "rate"), each.split(" ", 2), strict=True)) for each in flows]
    names = sorted({row[end] for row in rows for end in ("from", "to")})
    scenario = {
        "model": {"population": PEOPLE, "flows": rows},
        "parameters": {"beta": 0.5, "gamma": 0.2},
        "initial": {"I": 100},
        "levels": [{"name": "open"}],
        "schedule": {"days": 28, "step_days": 28},
        "limits": {"always": [" + ".join(names) + " <= 1e9"]},
    }
    problem = epiplan.load(scenario).problem
    fixed = {name: value for name, value in problem.parameters.items() if name not in RATES}
    return replace(
        replace(problem, parameters=fixed).numeric(),
        actions=tuple(Variable(name, "real", *span) for name, span in RATES.items()),
        resting={"beta": Fraction(1, 2), "gamma": Fraction(1, 5)},
    )


def trial(name: str, count: int, rng: np.random.Generator) -> list[object]:
    problem = problem_of(MODELS[name])
    schedule, names = LegSchedule(problem), list(problem.odes)
    grid = axes_of(problem, schedule, dict.fromkeys(names, PEOPLE), np.inf).system
    shape = reshaped(problem, Rates(problem, schedule, names)).formulas
    points, plain = (system_of(problem, schedule, boxes, False) for boxes in (False, True))

    def in_shape(states):
        return rows(evaluate([shape[x] for x in grid.names], dict(zip(names, states, strict=True))), BATCH)

    kinds = [(plain, np.asarray), (grid, in_shape)]
    misses, worst, lanes = np.zeros(len(ACCURACIES), int), 0.0, np.arange(BATCH)
    with ThreadPoolExecutor() as pool:

        def moved(system, states, accuracy):
            return (
                Stepper(system, schedule, None, pool, lambda: None)
                .move(stage, states.T, lanes, lanes, accuracy)
                .states.T
            )

        for _ in range(count // BATCH // len(kinds)):
            days, drawn = (
                rng.choice([1, 3.5, 7, 7, 14, 28]),
                {x: rng.uniform(*span, BATCH) for x, span in RATES.items()},
            )
            start = 10 ** rng.uniform(0, 5, BATCH) * 10 ** rng.uniform(-1, 0, (len(names), BATCH))
            start[0] = rng.uniform(0.02, 1, BATCH) * (PEOPLE - start[1:].sum(axis=0))
            inputs = np.array([drawn[x] for x in schedule.inputs]).T[None].copy()
            stage = Stage(
                np.array([[0, days, 0, 0, days / stepper.LOOKS if schedule.forced else 1e300]]), inputs, lanes
            )
            true = moved(points, start, 1e-13) if "kink" in name else solved(problem, start, drawn, days)
            for system, coordinates in kinds:
                there = coordinates(true)
                for i, accuracy in enumerate(ACCURACIES):
                    low, high = np.split(moved(system, np.tile(coordinates(start), (2, 1)), accuracy), 2)
                    # The truth is itself only so good.
                    beyond = np.maximum(low - there, there - high) / (abs(there) + 1e-300) - 1e-11
                    misses[i] += (beyond > 0).any(axis=0).sum()
                    worst = max(worst, np.nanmax(beyond))
    return [name, f"{count:,}", *misses.tolist(), f"{worst:.1g}"]


def solved(problem, start, drawn, days):
    def slopes(t, y):
        values = dict(zip(problem.odes, y.reshape(start.shape), strict=True)) | drawn | {TIME: t}
        return rows(evaluate(list(problem.odes.values()), values), BATCH).ravel()

    found = solve_ivp(
        slopes, (0, days), start.ravel(), "DOP853", [days], rtol=1e-13, atol=1e-30, max_step=0.1
    )
    return found.y.reshape(start.shape)


def main() -> None:
    count, rng = int(sys.argv[1]) if sys.argv[1:] else 1_000_000, np.random.default_rng(1)
    stepper._SLIGHT_WORK = 0
    table = [trial(name, count // len(MODELS), rng) for name in MODELS]
    show(["Model", "Steps", *(f"Misses at {each:g}" for each in ACCURACIES), "Worst"], table)


if __name__ == "__main__":
    main()
