"""Bad input names the file, the place and the remedy."""

import copy
import random
import tomllib
from datetime import date

import pytest
from support.scenarios import city, flows, template

import epiplan
from epiplan.examples import example

NAN, INF = float("nan"), float("inf")
FREE = {"schedule.step_days": {"min": 7, "max": 14}}
CITY = [
    ({"shedule": {}}, "shedule", 'Did you mean "schedule"'),
    ({"levels[1].cost_per_week": 7}, "levels[1].cost_per_week", 'Did you mean "cost_per_day"'),
    ({"model.flows[0].form": "S"}, "model.flows[0].form", 'Did you mean "from"'),
    ({"levels[2].scale": {"bta": 0.3}}, "levels[2].scale", 'no parameter "bta". Did you mean "beta"'),
    ({"limits.always": ["icu <= 200"]}, "limits.always[0]", 'Did you mean "ICU"'),
    ({"limits.always": ["ICU"]}, "limits.always[0]", "comparison is missing"),
    ({"limits.at_end": ["ICU == 0"]}, "limits.at_end[0]", "Use <= or >="),
    ({"initial.Icu": 2}, "initial", 'Did you mean "ICU"'),
    ({"parameters.beta": -0.5}, "parameters.beta", "negative"),
    ({"parameters.beta": NAN}, "parameters.beta", "not a finite number"),
    ({"parameters.beta": True}, "parameters.beta", "true is not a number"),
    ({"parameters.beta": [0.5, 0.4]}, "parameters.beta", "no [groups]"),
    ({"parameters.beta": "gamma", "parameters.gamma": "beta"}, "parameters.", "in terms of itself"),
    ({"parameters.beta": {"changes": {"30": 1}}}, "parameters.beta", "no value for day 0"),
    ({"parameters.beta": {"value": 1, "changes": {"May": 1}}}, "parameters.beta.changes", "not a date"),
    ({"parameters.beta": {"value": 1, "chnges": {}}}, "parameters.beta.chnges", 'Did you mean "changes"'),
    ({"parameters.beta": {"file": "none.csv"}}, "parameters.beta", 'no file "none.csv"'),
    ({"parameters": {"R0": 1.2, "beta": 0.5}, "levels[1].scale": {"R0": 0.6}}, "parameters", "Keep one"),
    (
        {"schedule.step_days": {"min": 0, "max": 91}, "schedule.steps": 4, "levels[0].next": ["distancing"]},
        "schedule.step_days.min",
        'get round the next of "open"',
    ),
    ({"parameters.stay": 0}, "model.flows[4]", "division by zero"),
    ({"parameters.critical": 1.5}, "model.flows[3]", "can be negative"),
    ({"model.flows[1].rate": "100"}, "model.flows[1]", "when E is empty"),
    ({"model.flows[1].rate": "sigma * I"}, "model.flows[1]", "when E is empty"),
    ({"model.flows[1].rate": "open('x')"}, "model.flows[1].rate", 'no function "open"'),
    ({"model.flows[1].to": "E"}, "model.flows[1]", "are the same"),
    ({"model.flows[1].to": "beta"}, "parameters.beta", "is a compartment"),
    ({"model.flows[1].to": "N"}, "model.flows[1]", "reserved"),
    ({"model.population": INF}, "model.population", "not a finite number"),
    ({"model.population": 0}, "model.population", "must be above 0"),
    ({"model.population": None}, "model.population", "missing"),
    ({"model.preset": "sier"}, "model.preset", "Did you mean"),
    ({"initial.I": 2_000_000}, "initial", "above the population"),
    ({"initial.S": 1_000_000}, "initial", "above the population"),
    ({"initial.I": "1 - N"}, "initial", "negative"),
    ({"levels[1].name": "a\x1b[2Jb"}, "levels[1].name", "is no name"),
    ({"levels[1].name": "open"}, "levels[1].name", "used twice"),
    ({"levels[1].next": ["lockdwn"]}, "levels[1].next", 'Did you mean "lockdown"'),
    ({"levels[1].forced": {"from": 9, "until": 9}}, "levels[1].forced[0]", "until is not after from"),
    ({"levels[1].forced": {"from": date(2027, 2, 1)}, "start": None}, "levels[1].forced[0]", "Set start"),
    ({"levels[1].contacts": {"school": 0}}, "levels[1].contacts", "no setting or group"),
    (
        {"levels[1].set.beta": 1, "measures": [{"name": "m", "set": {"beta": 2}}]},
        "measures[0].set",
        "together",
    ),
    ({"schedule.days": "182"}, "schedule.days", "without quotes"),
    ({"schedule.finish": "soon"}, "schedule.finish", '"earliest"'),
    ({"schedule.finish": "earliest"}, "schedule.finish", "Add limits.at_end"),
    (FREE, "schedule.steps", "missing"),
    (FREE | {"schedule.steps": 3}, "schedule", "cannot add up to 182"),
    ({"objective.minimize": "deaths"}, "objective.minimize", "final(EXPR)"),
    ({"uncertainty.draws": [{"bet": 1}]}, "uncertainty.draws[0]", 'Did you mean "beta"'),
    ({"uncertainty.draws": [{}, {"sigma": 1}]}, "uncertainty.draws[1]", "not a plain number"),
    ({"uncertainty.draws": 10}, "uncertainty", "go together"),
    ({"uncertainty": {"draws": 9, "ranges": {"beta": [2, 1]}}}, "uncertainty.ranges.beta", "lower end first"),
    ({"format": 2}, "format", "Upgrade"),
    ({"schedule.step_days": 0.001}, "schedule.step_days", "limit of 5,000"),
    ({"schedule.days": 1e6}, "schedule.days", "at most 36500"),
    ({"measures": [{"name": str(i)} for i in range(11)]}, "measures", "limit of 4,096"),
    ({"uncertainty.draws": 10**6}, "uncertainty.draws", "at most 2000"),
    ({"groups": {"names": list(map(str, range(101))), "sizes": [1]}}, "groups.names", "limit of 100"),
    (
        {
            "groups": {"names": list(map(str, range(100))), "sizes": [1] * 100},
            "model.flows": flows(*(f"X{i} X{i + 1} X{i}" for i in range(10))),
        },
        "model",
        "limit of 1000",
    ),
]
AGES = [
    ({"parameters.ward_share": [0.1, 0.2]}, "parameters.ward_share", "2 values for 3 groups"),
    ({"parameters.icu_days": None}, "parameters", "needs icu_days"),
    ({"parameters.doses_per_dy": 9}, "parameters.doses_per_dy", 'Did you mean "doses_per_day"'),
    ({"parameters.beta": 0.1}, "parameters", "Keep one"),
    ({"groups.sizes": [1, 2]}, "groups.sizes", "2 sizes for 3 groups"),
    ({"groups.contacts.home": [[1, 2], [3, 4]]}, "groups.contacts.home", "not 3 by 3"),
    ({"groups.names": ["a", "b", "home"]}, "groups.names[2]", "is taken"),
    ({"limits.always": ["ICU[olde] <= 5"]}, "limits.always[0]", 'Did you mean "ICU[old]"'),
    ({"limits.always": ["icu_share * I <= 5"]}, "limits.always[0]", "differs by group"),
    ({"initial.I": [300_000, 0, 0]}, "initial", 'population of group "young"'),
]


@pytest.mark.parametrize(
    ("scenario", "place", "message"),
    [(city(changes), *rest) for changes, *rest in CITY] + [(template("ages", c), *rest) for c, *rest in AGES],
    ids=[f"{place} {message}" for _, place, message in CITY + AGES],
)
def test_the_place_and_the_remedy_are_named(scenario, place, message):
    with pytest.raises(epiplan.InputError) as caught:
        epiplan.load(scenario)
    assert caught.value.place.startswith(place)
    assert message in caught.value.message


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_however_an_editor_saves_it_a_scenario_reads_the_same(tmp_path, encoding, newline):
    text = example("city").replace("A city", "Città\u00a0")
    (tmp_path / "s.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    assert epiplan.load(tmp_path / "s.toml").content == tomllib.loads(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"name = 'x'\ndays = = 3", "line 2.*not valid TOML"),
        (b"name = 'x'\n# Citt\xe0 ", "line 2: is not Unicode"),
        (b"x = " + b"[" * 5000, "nested too deeply"),
        (b"#" * 9_000_000, "limit of 8 MB"),
        (b"", "model: is missing"),
    ],
    ids=range(5),
)
def test_a_file_that_is_no_scenario(tmp_path, content, message):
    (tmp_path / "s.toml").write_bytes(content)
    with pytest.raises(epiplan.InputError, match=f"s.toml: .*{message}"):
        epiplan.load(tmp_path / "s.toml")


ODD = [0, -1, 1, 2.5, 1e15, 1e-100, NAN, True, "", "x", "N", "t", "1/t", "S", "I[old]", "beta", "contacts(1)"]
ODD += [
    "log(t)",
    "R0",
    "2027-01-01",
    date(1, 1, 1),
    date(9999, 1, 1),
    [],
    [1],
    [[1]],
    ["I"],
    {},
    [{}],
    {"x": 1},
]
ODD += [{"value": 1}, {"file": "."}, {"min": 0, "max": 9}, "\0", 10**400, [0, 0, 0], "I <= 1 or t >= 3"]


def damaged(generator, scenario):
    """A copy with some values replaced by odd ones, or by others from the same file."""
    scenario = copy.deepcopy(scenario)
    for _ in range(generator.randint(1, 2)):
        slots, holders = [], [scenario]
        for holder in holders:
            keys = list(holder) if isinstance(holder, dict) else range(len(holder))
            slots += [(holder, key) for key in keys]
            holders += [holder[key] for key in keys if isinstance(holder[key], dict | list)]
        (holder, key), (other, other_key) = generator.choices(slots, k=2)
        holder[key] = copy.deepcopy(generator.choice([*ODD, *[other[other_key]] * 10]))
        if generator.random() < 0.1:
            del holder[key]
    return scenario


@pytest.mark.parametrize("name", ["hospital", "ages", "uncertainty", "paper-2"])
def test_a_damaged_scenario_is_either_read_or_refused(name):
    generator, refused = random.Random(name), 0
    for _ in range(200):
        try:
            epiplan.load(damaged(generator, template(name)))
        except epiplan.InputError as error:
            refused += bool(error.place)
    assert 100 < refused < 200
