"""Small seeded scenarios, with limits placed where they decide the answer."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from support.exhaustive import Exhaustive
from support.scenarios import flows

MODELS = {
    "bailey": flows("S I beta * S * I / (S + I)", "I R gamma * I"),
    "icu": flows(
        "S E beta * S * I / N", "E I E / 2", "I H 0.2 * gamma * I", "I R 0.8 * gamma * I", "H R H / 6"
    ),
    "seasonal": flows("S I beta * (1 + 0.4 * sin(t / 4)) * S * I / N", "I R gamma * I", "R S R / 20"),
    "wary": flows("S I beta * S * I / N * exp(-3 * I / N)", "I R gamma * I / (1 + I / 4000)"),
    "mixed": flows("S I beta * S * (I / N) ** 0.9", "I R gamma * I", "S R 20 * S / sqrt(S ** 2 + 400)"),
    "odd": flows(
        "S I beta * S * I / N * (1.2 + cos(9 * I / N)) / 2", "I R gamma * I * (1 + (S / N - 0.8) ** 2)"
    ),
    "births": flows(
        *("S I beta * S * I / N", "I R gamma * I", "- S N / 200", "S - S / 200", "R - R / 200"),
        *("I H 0.1 * I", "H D H / 9"),
    ),
    "sir": flows("S I beta * S * I / N", "I R gamma * I"),
    "imports": flows(
        "S E beta * S * I / N", "- E 5 * (1 + sin(t))", "E I E / 2", "I R gamma * I", "I - I / 50"
    ),
    "departures": flows("S I beta * S * I / N", "I R gamma * I", "S - S / 90", "R V 0 * R", "V - V / 3"),
    "doses": flows("S I beta * S * I / N * max(1 - V / 6000, 0.4)", "I R gamma * I", "S V min(S / 20, 350)"),
    "overflow": flows("S I beta * S * I / N", "I R gamma * min(I, 900)", "I D 0.08 * max(I - 900, 0)"),
    "nested": flows(
        "S I beta * S * I / N * min(0.7 + abs(t - 11) / 20, max(1.2 - I / 3000, 0.8))", "I R gamma * I"
    ),
}


@dataclass
class Case:
    scenario: dict
    kept: list
    oracle: Exhaustive

    @property
    def keeping(self):
        """The arguments of `plan` that keep the opening steps."""
        times = self.oracle.times
        periods = [
            {
                "start_day": float(times[i]),
                "end_day": float(times[i + 1]),
                "level": level,
                "measures": list(on),
            }
            for i, (level, on) in enumerate(self.kept)
        ]
        return {"keep": periods, "until": float(times[len(periods)])} if periods else {}


@lru_cache(maxsize=1)
def random_case(seed, lattice=False, draws=False, mixed=False):
    """With `lattice`, only what that engine accepts. With `mixed`, sums in the objective, and kinks."""
    rng = np.random.default_rng([seed, lattice, draws])
    model = "bailey" if lattice else list(MODELS)[seed % len(MODELS)]
    levels, measures, steps = [(2, 0, 8), (3, 0, 6), (2, 1, 5), (1, 2, 5)][rng.integers(4)]
    step = int(rng.choice([3, 4, 6]))
    days = step * steps - int(rng.choice([0, 0, 1]))
    scenario = {
        "model": {"population": 10_000, "flows": MODELS[model]},
        "parameters": {"beta": round(rng.uniform(0.35, 0.7), 2), "gamma": round(rng.uniform(0.12, 0.25), 2)},
        "initial": {"I": int(rng.integers(20, 300))},
        "levels": [_option(rng, f"level {i}", i, step, days) for i in range(levels)],
        "measures": [_option(rng, f"measure {i}", 1, step, days) for i in range(measures)],
        "schedule": {"days": days, "step_days": step},
    }
    _vary(rng, scenario, lattice)
    if draws:
        listed = [{"gamma": round(rng.uniform(0.12, 0.25), 3)} for _ in range(4)]
        scenario["uncertainty"] = {"draws": listed, "share": float(rng.choice([1, 1, 0.75, 0.5]))}
    kept = []
    if rng.random() < 0.25:
        names = [each["name"] for each in scenario["measures"]]
        for _ in range(2):
            kept.append((f"level {rng.integers(levels)}", tuple(n for n in names if rng.random() < 0.5)))
    oracle = Exhaustive(scenario, kept)
    _limit(rng, scenario, oracle, "H" if model == "icu" else "I", lattice)
    if mixed:
        _mix(rng, scenario, oracle)
    return Case(scenario, kept, oracle)


def _mix(rng, scenario, oracle):
    """Each term gets a factor that makes it vary about as much as the cost does."""
    middle = round(float(np.median(oracle.peak("I"))) / 2)
    pool = ["final(R)", "final(N - S)", "integral(I)", f"integral(max(I - {middle}, 0) + 0.1 * I)", "peak(I)"]
    pool += [f"peak(abs(I - {middle}) + 0.1 * R)", "integral(I * cos(t / 5))", "final(I ** 2)", "final(S)"]
    terms = [str(each) for each in rng.choice(pool, rng.integers(1, 4), replace=False)]
    spreads = [np.ptp(oracle.values({"objective": {"minimize": each}})) or 1 for each in terms]
    factors = [(np.ptp(oracle.costs) or 1) / each * rng.uniform(0.3, 3) for each in spreads]
    parts = [f"{factor:.3g} * {term}" for factor, term in zip(factors, terms, strict=True)]
    scenario["objective"] = {"minimize": " + ".join([*["0.7 * cost"] * (rng.random() < 0.75), *parts])}
    if rng.random() < 0.5:
        scenario["limits"]["always"] = [f"max(I, 0.2 * R) <= {1.9 * middle * rng.uniform(1, 1.5):.5g}"]


def _option(rng, name, strictness, step, days):
    option = {"name": name}
    if strictness:
        option["cost_per_day"] = round(rng.uniform(0.5, 2) * strictness, 1)
        option["scale"] = {"beta": round(rng.uniform(0.35, 0.75) / strictness, 2)}
    start = int(rng.integers(days))
    window = [{"from": start, "until": start + int(rng.integers(1, 2 * step))}]
    rules = [
        (0.35, "min_days", int(rng.integers(1, 3 * step + 1))),
        (0.25, "max_periods", int(rng.integers(1, 3))),
        (0.2, "max_total_days", int(rng.integers(days // 2, days))),
        (0.2, "start_cost", int(rng.integers(1, 6))),
        (0.1, "forced", window),
        (0.1, "forbidden", [{"from": days - window[0]["until"] % days - 1, "until": days - start % 2 + 1}]),
    ]
    return option | {key: value for chance, key, value in rules if rng.random() < chance}


def _vary(rng, scenario, lattice):
    schedule, levels = scenario["schedule"], scenario["levels"]
    extras = [
        (0.25, "release_days", int(rng.integers(1, 12))),
        (0.25, "switch_cost", 1.5),
        (0.25, "finish", "earliest"),
    ]
    schedule |= {key: value for chance, key, value in extras if rng.random() < chance}
    if len(levels) == 3 and rng.random() < 0.5:
        levels[rng.choice([0, 2])]["next"] = ["level 1"]
    if len(levels) > 1 and rng.random() < 0.3:
        levels[-1]["set"] = {"beta": scenario["parameters"]["gamma"]}
        del levels[-1]["scale"]
    if lattice:
        return
    for holder in (schedule, *scenario["measures"]):
        if rng.random() < 0.35:
            holder["delay_days"] = float(rng.choice([0, 1.5, schedule["step_days"], 7]))
    if rng.random() < 0.3:
        beta = scenario["parameters"]["beta"]
        scenario["parameters"]["beta"] = {"value": beta, "changes": {"8.5": 1.3 * beta, "13": 0.8 * beta}}


def _limit(rng, scenario, oracle, watched, lattice):
    def near(values, share):
        """A little off some schedule's own value, and now and then below them all."""
        return float(f"{np.quantile(values, share) * rng.uniform(0.97, 1.03):.5g}")

    formula = str(rng.choice([watched, watched, f"{watched} + 0.05 * R"]))
    cap = near(oracle.peak(formula), rng.choice([0, 0.15, 0.4, 0.6, 0.8]))
    growing = "" if lattice or rng.random() < 0.7 else " * (0.9 + t / 100)"
    scenario["limits"] = limits = {"always": [f"{formula} <= {cap}{growing}"]}
    if "finish" in scenario["schedule"]:
        limits["at_end"] = [f"R >= {near(oracle.final('R'), rng.uniform(0.1, 0.6))}"]
    elif rng.random() < 0.4:
        name, relation = [("R", "<="), ("R", ">="), ("I", "<="), ("S", ">=")][rng.integers(4)]
        limits["at_end"] = [f"{name} {relation} {near(oracle.final(name), 0.5)}"]
    aim = rng.choice(["cost", "cost", f"peak({watched})", "final(N - S)"])
    scenario["objective"] = {"minimize": str(aim)}
    if rng.random() < (0.2 if aim == "cost" else 0.7):
        limits["max_cost"] = near(oracle.costs, 0.6)
