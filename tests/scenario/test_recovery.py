"""Starting over a cap."""

import math

import pytest
from support.scenarios import flows, periods, sir

import epiplan


def wards(changes=None):
    """Patients leave at 10% a day, or 20% with help: 190 fall to 100 in 6.4 days, or in 3.2."""
    return sir(
        {
            "start": "2027-01-04",
            "model.flows": flows("S H 0 * S", "H R gamma * H"),
            "initial": {"H": 190},
            "parameters": {"gamma": 0.1},
            "levels": [{"name": "open"}, {"name": "help", "cost_per_day": 1, "scale": {"gamma": 2}}],
            "schedule": {"days": 12, "step_days": 1},
            "limits.always": ["H <= 100", "R <= 1000"],
        }
        | (changes or {})
    )


@pytest.mark.parametrize(
    ("limit", "opening"), [("H <= 100", "H is 190, already over"), ("R >= 90", "already under")]
)
def test_the_answer_says_so_and_gives_the_earliest_day(limit, opening):
    result = epiplan.plan(wards({"limits.always": [limit]}))
    text = " ".join(str(result).split())
    assert result.status == "infeasible"
    assert opening in text
    assert "from 8 Jan 2027 at the earliest" in text
    assert "recover_by = 2027-01-08" in text
    assert "would do" not in text


@pytest.mark.parametrize("day", [4, 5, 6, 7])
def test_the_cheapest_way_back(day):
    scenario = wards({"limits.recover_by": day})
    result = epiplan.plan(scenario)
    assert (result.status, result.cost) == ("optimal", math.ceil(10 * math.log(1.9) - day))
    assert "At its worst, H reaches 190" in " ".join(str(result).split())
    assert (epiplan.check(scenario, periods((12, "open"))).status == "feasible") == (day == 7)


def test_only_the_limits_broken_at_the_start_are_waived():
    scenario = wards({"limits.recover_by": 7, "limits.always[1]": "R <= 10 or t >= 6"})
    assert epiplan.plan(scenario).status == "infeasible"


def test_a_day_that_is_too_soon_or_too_late():
    assert "from 8 Jan 2027 at the earliest" in str(epiplan.plan(wards({"limits.recover_by": 3})))
    with pytest.raises(epiplan.InputError, match=r"limits.recover_by: .* would never apply"):
        epiplan.plan(wards({"limits.recover_by": 12}))
