import json
import math

import pytest
from support.scenarios import periods, sir, template

import epiplan

U = {"name": "u", "min": 0, "max": 0.5, "cost_per_day": "u**2"}
HALF = [{"start_day": 0, "end_day": 112, "controls": {"u": 0.375}}]


def controlled(changes=None, **control):
    own = {key: value for key, value in (U | control).items() if value is not None}
    return sir({"levels": None, "controls": [own], "parameters.beta": "0.4 * (1 - u)"} | (changes or {}))


@pytest.mark.parametrize(
    ("scenario", "place", "message"),
    [
        (controlled(max=None), "controls[0]", "has no range. Give min and max"),
        (controlled(min=1), "controls[0]", "above max"),
        (controlled(min=[0, 0]), "controls[0]", "no [groups]"),
        (controlled(name="gamma"), "controls[0].name", "a parameter too"),
        (controlled(name="I", cost_per_day=1), "controls[0].name", "a compartment"),
        (controlled(cost_per_day="u * I"), "controls[0].cost_per_day", "cost + 0.1 * integral(I)"),
        (
            controlled({"uncertainty.draws": [{"gamma": 1}]}, cost_per_day="gamma * u"),
            "controls[0].cost_per_day",
            "by draw",
        ),
        (
            controlled({"levels": [{"name": "open", "scale": {"gamma": 2}}]}, cost_per_day="gamma * u"),
            "controls[0].cost_per_day",
            'changes "gamma"',
        ),
        (
            controlled({"uncertainty.draws": [{"gamma": 1}], "objective.minimize": "gamma * cost + peak(I)"}),
            "objective.minimize",
            "by draw",
        ),
        (
            controlled({"uncertainty.draws": [{"gamma": 2}], "objective.minimize": "(1 - gamma) * peak(I)"}),
            "objective.minimize",
            "is -1 in a draw",
        ),
        (controlled(forced={"until": 7, "min": 2}), "controls[0].forced[0]", "own range"),
        (
            controlled({"objective.minimize": "cost - final(S)"}),
            "objective.minimize",
            "final(S) is -1, and must be 0 or more",
        ),
        (controlled({"objective.minimize": "cost * final(S)"}), "objective.minimize", "Write a sum"),
        (controlled({"objective.minimize": "cost + R"}), "objective.minimize", "Write a sum"),
        (controlled({"objective.minimize": "max(cost, peak(I))"}), "objective.minimize", "Write a sum"),
        (controlled({"objective.minimize": "peak(final(I))"}), "objective.minimize", "another term inside"),
        (controlled({"objective.minimize": "t * peak(I)"}), "objective.minimize", "into the brackets"),
    ],
)
def test_bad_input(scenario, place, message):
    with pytest.raises(epiplan.InputError) as caught:
        epiplan.load(scenario)
    assert caught.value.place == place
    assert message in caught.value.message


@pytest.mark.parametrize(
    ("controls", "message"), [({"v": 1}, 'no control "v"'), ({"u": "much"}, "a number for each")]
)
def test_a_bad_plan(controls, message):
    with pytest.raises(epiplan.InputError, match=message):
        epiplan.check(controlled(), [HALF[0] | {"controls": controls}])


def test_a_constant_control_is_a_level():
    level = epiplan.check(sir(), periods((112, "lockdown"))).trajectory()["I"]
    through_level = {"parameters.beta": 0.4, "levels": [{"name": "open", "scale": {"beta": "1 - u"}}]}
    for scenario in (controlled(), controlled(through_level)):
        result = epiplan.check(scenario, HALF)
        assert result.trajectory()["I"] == pytest.approx(level)
        assert result.cost == pytest.approx(112 * 0.375**2)


@pytest.mark.parametrize(
    ("control", "broken"),
    [
        ({"max": 0.3}, "u stays from 0 to 0.3"),
        ({"max_change": 0.2}, "u changes by 0.2 at most"),
        ({"forbidden": {"from": 50}}, "u is forbidden from day 50"),
    ],
)
def test_a_broken_rule_is_named(control, broken):
    assert [each.limit for each in epiplan.check(controlled(**control), HALF).verification.violations] == [
        broken
    ]


def test_plans_are_read_back_from_what_is_saved(tmp_path):
    result = epiplan.check(controlled(), [HALF[0] | {"end_day": 56}, {"start_day": 56, "end_day": 112}])
    result.save(tmp_path / "plan.json")
    result.save_csv(tmp_path / "plan.csv")
    for source in (tmp_path / "plan.json", tmp_path / "plan.csv", result):
        assert epiplan.check(controlled(), source).periods == result.periods
    assert [each["controls"] for each in json.loads((tmp_path / "plan.json").read_text())["periods"]] == [
        {"u": 0.375},
        {"u": 0},
    ]
    assert "u = 0.375" in str(result)


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "NA", "nan"])
def test_only_an_empty_cell_leaves_a_control_at_rest(tmp_path, cell):
    table = tmp_path / "plan.csv"
    table.write_text("start_day,u\n0,0.5\n56,\n")
    assert epiplan.check(controlled(), table).cost == 56 * 0.25
    table.write_text(f"start_day,u\n0,0.5\n56,{cell}\n")
    with pytest.raises(epiplan.InputError, match=r'line 3, column "u": .* is not a number'):
        epiplan.check(controlled(), table)


def test_each_group_gets_its_own_doses_and_the_limit_sees_their_sum():
    given = {"doses_per_day[young]": 500, "doses_per_day[old]": 2100}
    result = epiplan.check(template("doses"), [{"start_day": 0, "end_day": 168, "controls": given}])
    (broken,), path = result.verification.violations, result.trajectory()
    assert (broken.limit, broken.amount) == ("doses_per_day <= supply", pytest.approx(100))
    assert [path[f"V[{name}]"][10] for name in ("young", "adult", "old")] == pytest.approx(
        [4500, 0, 18900], rel=1e-3
    )


def test_patients_beyond_the_beds_die_more_often():
    """With no new patients, 400 fall to the 200 beds in 10 log 2 days."""
    scenario = template(
        "lives",
        {
            "initial": {"ICU": 400},
            "objective": {"minimize": "final(D)"},
            "parameters.price_of_life": None,
            "labels": None,
        },
    )
    beyond = (200 - 200 * math.log(2)) * 0.9
    expected = beyond + 0.3 * (200 + 200 * math.log(2))
    for groups in ({}, {"groups": {"names": ["a", "b"], "sizes": [1, 3]}}):
        assert epiplan.check(scenario | groups, periods((154, "open"))).objective == pytest.approx(
            expected, rel=1e-6
        )


def test_the_words_of_an_objective_may_still_be_names():
    names = {"cost": 2, "peak": 3, "final": 4, "everywhere": 1}
    scenario = sir(
        {
            "objective.minimize": "cost + peak * final(cost * final)",
            "model.flows[1].rate": "everywhere * gamma * I",
        },
        **names,
    )
    assert epiplan.check(scenario, periods((112, "lockdown"))).objective == pytest.approx(112 + 24)


def test_discounting():
    scenario = sir({"objective": {"minimize": "cost + integral(2)", "discount_per_year": 0.5}})
    rate = math.log(1.5) / 365
    days = -math.expm1(-112 * rate) / rate
    result = epiplan.check(scenario, periods((112, "lockdown")))
    assert (result.cost, result.objective) == pytest.approx((days, 3 * days))
