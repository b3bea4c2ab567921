"""Small scenarios for alert rules, and `followed`: a plain simulator, apart from the product's."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from unittest.mock import patch

import numpy as np
from support.scenarios import flows, sir

import epiplan
from epiplan.answers.alerts import policy, rivals
from epiplan.policies.readings import watched
from epiplan.policies.rules import read_rules
from epiplan.policies.simulation.simulator import RuleSimulator
from epiplan.scenario.history import problem_to_plan

WATCH = [
    {"name": "ill", "quantity": "I", "delay_days": 2},
    {"name": "new", "quantity": "cases", "average_days": 7, "delay_days": 1, "error": 0.1},
]
RULES = [
    {"level": "lockdown", "from": ["open"], "when": "new + 0.1 * ill >= 500 + 2 * t"},
    {"level": "lockdown", "from": ["lockdown"], "when": "new > 300 or ill > 2500"},
]


def town(changes=None):
    """Twelve weeks of an SIR epidemic whose transmission is known roughly."""
    named = flows("S I beta * S * I / N", "I R gamma * I")
    named[0]["name"] = "cases"
    given = {
        "name": "Town",
        "start": "2027-01-04",
        "model.flows": named,
        "levels": [
            {"name": "open", "min_days": 14},
            {"name": "lockdown", "cost_per_day": 1, "scale": {"beta": 0.4}, "min_days": 14},
        ],
        "schedule": {"days": 84, "step_days": 7},
        "limits.always": ["I <= 6000"],
        "uncertainty": {"draws": 20, "ranges": {"beta": [0.32, 0.44]}, "share": 0.9, "seed": 3},
        "policy": {"watch": WATCH},
    }
    return sir(given | (changes or {}))


def certain(changes=None):
    """The town with nothing random."""
    exact = [{key: value for key, value in each.items() if key != "error"} for each in WATCH]
    return town({"uncertainty": None, "policy": {"watch": exact}} | (changes or {}))


def brief():
    """A context in which searches make less effort, and judge on fewer draws."""
    return patch.multiple(policy, _MOST_EFFORT=80_000, _EXACT_EFFORT=20_000, _MOST_DRAWS=10_000)


@cache
def town_policy():
    with brief(), patch.object(rivals, "FORESIGHT_DRAWS", 5):
        return epiplan.policy(town(), time_limit=1)


def simulated(content, rules):
    scenario = epiplan.load(content)
    with ThreadPoolExecutor(1) as pool:
        simulator = RuleSimulator(scenario, problem_to_plan(scenario), pool)
        simulator.choose_steps(lambda: None)
        clauses = read_rules(rules, scenario, watched(scenario))
        return simulator, simulator.program(clauses, curves=True).follow(simulator.planning)


def followed(rules, beta, error=0.1, delay=0, seed=0):
    """The peak and the cost in the town for each `beta`, by the midpoint rule in twentieths of a day."""
    per_day, random, count = 20, np.random.default_rng(seed), len(beta)
    s, i, h = np.full(count, 99_900.0), np.full(count, 100.0), 1 / per_day
    first_rate, ill, ever, decided = beta * 99.9, [i], [0 * i], []
    locked, age = np.zeros(count, bool), np.full(count, math.inf)

    def infected_by(day):
        return ever[day * per_day] if day >= 0 else day * first_rate

    for day in range(0, 84, 7):
        new = (
            (infected_by(day - 1) - infected_by(day - 8)) / 7 * np.exp(error * random.standard_normal(count))
        )
        wish = np.zeros(count, bool)
        for rule in reversed(rules):
            test, late = compile(rule.get("when", "True"), "", "eval"), ill[max(day - 2, 0) * per_day]
            holds = np.array(
                [eval(test, {"new": x, "ill": y, "t": day}) for x, y in zip(new, late, strict=True)]
            )
            sources = rule.get("from", ["open", "lockdown"])
            wish[holds & np.where(locked, "lockdown" in sources, "open" in sources)] = (
                rule["level"] == "lockdown"
            )
        moves = (wish != locked) & (age >= 14)
        locked, age = locked ^ moves, np.where(moves, 0, age) + 7
        decided += [locked] * 7
        for tick in range(7 * per_day):
            then = day + tick // per_day - delay
            rate = beta * np.where(decided[then] if then >= 0 else False, 0.4, 1) / 100_000
            half_s, half_i = s - h / 2 * rate * s * i, i + h / 2 * (rate * s - 0.2) * i
            s, i = s - h * rate * half_s * half_i, i + h * (rate * half_s - 0.2) * half_i
            ill.append(i)
            ever.append(99_900 - s)
    return np.max(ill, axis=0), np.sum(decided, axis=0)
