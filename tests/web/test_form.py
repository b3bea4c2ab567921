import tomllib

import pytest

import epiplan
from epiplan import InputError
from epiplan.examples import example, titles
from epiplan.scenario.file.reading import changed
from epiplan.web.catalogue import Catalogue
from epiplan.web.form import fields, rewritten


@pytest.mark.parametrize("name", titles())
def test_every_field_of_every_example_changes_one_line_and_nothing_else(name, tmp_path):
    text = example(name)
    found = fields(Catalogue(tmp_path).scenario(text, name, None))
    assert len(found) > 5
    for field in found:
        typed = f"{field.before}123{field.after}"
        new = rewritten(text, {field.key: typed})
        assert tomllib.loads(new) == changed(
            tomllib.loads(text), {field.key: 123 if typed == "123" else typed}
        )
        assert len(set(new.splitlines()) - set(text.splitlines())) == 1
        assert new.count("#") == text.count("#")


def test_a_limit_offers_its_bound_on_either_side():
    limits = {"always": "200 >= I", "at_end": ["R <= 0.2 * N", "R <= 1 or S <= 2"]}
    scenario = epiplan.load(tomllib.loads(example("paper-1")) | {"limits": limits})
    assert [(each.label, each.before, each.value, each.after) for each in fields(scenario)[:3]] == [
        ("infectious people at most", "", "200", " >= I"),
        ("recovered people at most, at the end", "R <= ", "0.2 * N", ""),
        ("limit, at the end", "", "R <= 1 or S <= 2", ""),
    ]


def test_what_is_typed_stays_one_value():
    typed = '1"\n[other]\nx = "\\'
    assert tomllib.loads(rewritten("[a]\nb = 1\n", {"a.b": typed})) == {"a": {"b": typed}}


def test_comments_among_limits_are_passed_over():
    text = 'always = [ # was ["I <= 1"]\n  "I <= 1", # first\n  "I <= 1",\n]'
    assert rewritten(text, {"always[1]": "I <= 2"}) == text.replace('1",\n]', '2",\n]')


def test_a_key_is_added_to_a_table_of_any_form():
    for text in ("schedule = { days = 7 }", "schedule.days = 7\n[limits]", "[schedule]\ndays = 7\n[limits]"):
        new = tomllib.loads(rewritten(text, {"schedule.release_days": "3"}))
        assert new["schedule"] == {"days": 7, "release_days": 3}


def test_an_empty_field_is_named():
    with pytest.raises(InputError, match="is empty") as raised:
        rewritten("schedule = { days = 7 }", {"schedule.release_days": " "})
    assert raised.value.place == "schedule.release_days"
