"""Legal input that is probably a slip gets a warning, and a common mistake gets its own remedy."""

import pytest
from support.scenarios import city, template

import epiplan
from epiplan.examples import titles


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"model.flows[0].to": "e"}, "e and E are two different compartments"),
        ({"model.flows[2].to": "Intensive"}, "No flow enters ICU"),
        ({"initial": {}}, "Everybody starts in S"),
        ({"model.flows[4].rate": "ICU / 10", "levels[1].scale": {"stay": 0.5}}, "levels[1] changes stay"),
    ],
)
def test_a_likely_slip(changes, warning):
    (found,) = epiplan.load(city(changes)).warnings
    assert found.startswith(warning)


@pytest.mark.parametrize("name", titles())
def test_the_templates_have_none(name):
    assert not epiplan.load(template(name)).warnings


@pytest.mark.parametrize("number", ["0,2", "1,000,000", "1/3", "1 000"])
def test_a_number_as_people_type_it(tmp_path, number):
    (tmp_path / "s.toml").write_text(f"[parameters]\nbeta = {number}\n")
    with pytest.raises(epiplan.InputError, match=r"line 2.*Write numbers as"):
        epiplan.load(tmp_path / "s.toml")


def test_a_plan_table_is_not_told_of_options_that_it_cannot_have(tmp_path):
    (tmp_path / "plan.csv").write_text("start_date;level\n04/01/2027;distancing\n")
    with pytest.raises(epiplan.InputError, match="dates like 2027-01-04") as caught:
        epiplan.check(city(), tmp_path / "plan.csv")
    assert "--" not in caught.value.message


def test_arguments_of_the_wrong_kind():
    with pytest.raises(epiplan.InputError, match="a Domain is no scenario"):
        epiplan.plan(epiplan.Domain())
    with pytest.raises(epiplan.InputError, match="time_limit: None is no number"):
        epiplan.plan(city(), time_limit=None)
    with pytest.raises(epiplan.InputError, match="is no text"):
        epiplan.Domain().goal(["x == 1"])
