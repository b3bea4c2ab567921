"""Scenarios as mappings, for tests to change."""

import tomllib

from epiplan.examples import example
from epiplan.scenario.file.reading import changed


def flows(*rows):
    """Flows from rows such as "S I beta * S * I / N". A dash stands for the outside."""
    pairs = (zip(("from", "to", "rate"), row.split(maxsplit=2), strict=True) for row in rows)
    return [{key: value for key, value in each if value != "-"} for each in pairs]


def template(name, changes=None):
    return changed(tomllib.loads(example(name)), changes or {})


def city(changes=None):
    """The city over half a year. Its optimum is 273."""
    return template("city", {"schedule.days": 182} | (changes or {}))


def sir(changes=None, **parameters):
    """A short epidemic whose peak of about 15,400 falls inside a step."""
    scenario = {
        "model": {"population": 100_000, "flows": flows("S I beta * S * I / N", "I R gamma * I")},
        "parameters": {"beta": 0.4, "gamma": 0.2} | parameters,
        "initial": {"I": 100},
        "levels": [{"name": "open"}, {"name": "lockdown", "cost_per_day": 1, "set": {"beta": 0.25}}],
        "schedule": {"days": 112, "step_days": 14},
        "limits": {"always": ["I <= 14500"]},
    }
    return changed(scenario, changes or {})


def periods(*rows):
    """Periods from rows of (last day, level, *measures)."""
    starts = [0, *(row[0] for row in rows)]
    return [
        {"start_day": start, "end_day": end, "level": level, "measures": measures}
        for start, (end, level, *measures) in zip(starts, rows, strict=False)
    ]
