"""Rules and scenarios that are refused, each with its place and a remedy."""

import json

import pytest
from support.alerts import RULES, certain

import epiplan


@pytest.mark.parametrize(
    ("rules", "place", "words"),
    [
        ([{"level": "lokdown"}], "rules[0].level", 'Did you mean "lockdown"?'),
        ([{"level": "open"}, {"level": "open", "from": ["opne"]}], "rules[1].from", 'Did you mean "open"?'),
        ([{"measures": ["masks"]}], "rules[0].measures", 'no measure "masks"'),
        ([{"level": "open", "when": "neww > 3"}], "rules[0].when", 'no reading "neww". Did you mean "new"?'),
        ([{"level": "open", "when": "ill > 3 and I > 3"}], "rules[0].when", '"I" is a compartment'),
        ([{"level": "open", "when": "cases > 3"}], "rules[0].when", "add it to policy.watch"),
        ([{"level": "open", "when": "beta > 3"}], "rules[0].when", '"beta" is a parameter'),
        ([{"level": "open", "when": "ill"}], "rules[0].when", "a comparison is missing"),
        ([{"level": "open", "when": 3}], "rules[0].when", "is no condition"),
        ([{"level": "open", "when": "ill > 1 or " * 100}], "rules[0].when", "limit of 1,000 characters"),
        ([{"level": "open", "whn": "ill > 3"}], "rules[0]", 'Did you mean "when"?'),
        ([{"level": None}], "rules[0].level", "is no name"),
        ([{"when": "ill > 3"}], "rules[0]", "names no level"),
        (["open"], "rules[0]", "is no rule"),
        ({"level": "open"}, "rules", "is no list"),
        ([{"level": "open"}] * 201, "rules", "over the limit of 200"),
    ],
)
def test_a_bad_rule(rules, place, words, tmp_path):
    path = tmp_path / "rule.json"
    path.write_text(json.dumps({"rules": rules}))
    with pytest.raises(epiplan.InputError) as caught:
        epiplan.check(certain(), path)
    assert (caught.value.file, caught.value.place) == (str(path), place)
    assert words in caught.value.message


@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        ({"controls": [{"name": "u", "min": 0, "max": 1}]}, "controls", "cannot set a control"),
        ({"schedule.step_days": {"min": 1, "max": 50}, "schedule.steps": 3}, "schedule.step_days", "fixed"),
        ({"schedule.finish": "earliest", "limits.at_end": ["I <= 5"]}, "schedule.finish", "cannot know"),
        ({"policy.watch[0].quantity": "J"}, "policy.watch[0].quantity", 'unknown name "J"'),
        ({"policy.watch[0].name": "new"}, "policy.watch[1].name", "used twice"),
        ({"policy.watch[0].name": "t"}, "policy.watch[0].name", "reserved"),
        ({"policy.watch[0].eror": 1}, "policy.watch[0].eror", 'Did you mean "error"?'),
        ({"policy": None, "limits": None}, "policy", "no limited quantity"),
    ],
)
def test_a_scenario_that_no_rule_can_run(changes, place, words):
    with pytest.raises(epiplan.InputError) as caught:
        epiplan.policy(certain(changes))
    assert caught.value.place == place
    assert words in caught.value.message


def test_a_rule_has_no_past_and_is_no_schedule(tmp_path):
    (tmp_path / "rule.json").write_text(json.dumps({"rules": RULES}))
    with pytest.raises(epiplan.InputError, match="a rule has no past"):
        epiplan.check(certain(), tmp_path / "rule.json", until=7)
    with pytest.raises(epiplan.InputError, match="is an alert rule"):
        epiplan.plan(certain(), keep=tmp_path / "rule.json", until=7)


def test_a_rule_made_for_other_readings_or_dates_gets_a_warning():
    saved = epiplan.check(certain(), {"rules": RULES}).to_dict()
    moved = epiplan.check(certain({"start": "2027-02-01", "policy.watch[0].delay_days": 5}), saved).to_dict()
    assert (len(saved["warnings"]), len(moved["warnings"])) == (0, 2)
