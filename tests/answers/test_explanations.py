import math

import pytest
from support.scenarios import city, periods, sir

import epiplan

LATE = {"initial": {"E": 20_000, "I": 15_000, "ICU": 150}}


def explained(scenario, **options):
    result = epiplan.plan(scenario, **options)
    return result, result.to_dict()["explanation"]


def test_the_least_capacity_is_just_enough():
    result, explanation = explained(city(LATE))
    (obstacle,) = explanation["obstacles"]
    assert (result.status, obstacle["limit"]) == ("infeasible", "ICU <= 200")
    locked = epiplan.check(city(LATE), periods((182, "lockdown"))).verification
    assert obstacle["needed"] == pytest.approx(locked.extremes[0].value, rel=2e-3)
    assert obstacle["since"] == pytest.approx(locked.violations[0].since, abs=0.2)
    assert "A capacity of 292 would do" in " ".join(str(result).split())
    for cap, status in (
        (obstacle["needed"] * 1.00001, "optimal"),
        (obstacle["proved"] * 0.99999, "infeasible"),
    ):
        assert (
            epiplan.plan(city(LATE | {"limits.always": [f"ICU <= {cap}"], "schedule.days": 70})).status
            == status
        )


def test_the_limit_to_blame_is_singled_out():
    _, explanation = explained(sir({"limits.always": ["I <= 50000", "R <= 100"]}))
    assert [each["limit"] for each in explanation["obstacles"]] == ["R <= 100"]


def test_a_budget_that_is_too_small():
    _, explanation = explained(sir({"limits.max_cost": 10}))
    assert {each["limit"]: round(each["needed"]) for each in explanation["obstacles"]} == {
        "max_cost": 14,
        "I <= 14500": 15_393,
    }


def test_rules_that_contradict_each_other():
    result, explanation = explained(
        sir({"levels[1].forced": {"from": 14, "until": 28}, "levels[1].max_periods": 0})
    )
    assert (result.status, explanation["rules_conflict"]) == ("infeasible", True)


def test_which_limits_bind():
    _, explanation = explained(
        sir({"limits.always": ["I <= 14500", "I <= 15000", "R <= N"], "limits.at_end": []})
    )
    assert explanation["binding"] == {"I <= 14500": False, "I <= 15000": False, "R <= N": False}
    _, explanation = explained(sir({"limits.always": ["I <= 14500", "R <= N"]}))
    assert explanation["binding"] == {"I <= 14500": True, "R <= N": False}


def test_no_intervention_has_the_classical_peak():
    (fate,) = explained(sir())[1]["no_intervention"]
    assert fate["value"] == pytest.approx(100_000 - 50_000 * (1 + math.log(99_900 / 50_000)), rel=1e-5)
    assert fate["since"] < fate["time"]


def test_the_trigger_rule_does_what_it_says():
    scenario = sir({"limits.always": ["I <= 6000"], "schedule.step_days": 7})
    result = epiplan.plan(scenario)
    rule, rows = result._words.explanation.trigger, []
    for step in range(16):
        daily = epiplan.check(scenario, periods(*rows, (112, "open"))).trajectory()
        today, week_ago = 7 * step, max(7 * step - 7, 0)
        infected = (daily["S"][week_ago] - daily["S"][today]) / 7 if step else 0.4 * 99_900 * 100 / 100_000
        seen = {"I_now": daily["I"][today], "into_I": infected, "t": today}
        present = rows[-1][1] if rows else "open"
        applying = (
            each.stage.level
            for each in rule.clauses
            if present in (each.sources or [present]) and eval(each.when or "True", seen)
        )
        rows.append((today + 7, next(applying, "open")))
    followed = epiplan.check(scenario, periods(*rows))
    assert (followed.verification.verdict, followed.cost) == ("proved", rule.cost)
    assert rule.cost >= result.cost
    assert result.to_dict()["explanation"]["trigger"]["cost"] == rule.cost


def test_a_rebound_points_to_release_days():
    assert "release_days" in str(epiplan.plan(city()))
    assert "release_days" not in str(epiplan.plan(sir()))


def test_replanning_keeps_history_and_honours_a_running_rule():
    scenario = sir({"levels[1].min_days": 42})
    result = epiplan.plan(scenario, keep=periods((3, "open"), (17, "lockdown")), until=17)
    assert [(p.start_day, p.end_day, p.level) for p in result.periods[:2]] == [
        (0, 3, "open"),
        (3, 56, "lockdown"),
    ]
    assert epiplan.check(scenario, result, until=17).verification.verdict == "proved"
    assert epiplan.check(scenario, result).verification.verdict == "violated"


def test_a_limit_broken_in_the_past_does_not_stop_a_new_plan():
    result = epiplan.plan(sir(), keep=periods((112, "open")), until=56)
    assert (result.status, result.cost) == ("optimal", 0)


@pytest.mark.parametrize(
    ("until", "message"), [(200, "kept plan ends"), (112, "nothing to plan"), (None, "go together")]
)
def test_replanning_needs_a_date_inside_the_plan(until, message):
    with pytest.raises(epiplan.InputError, match=message):
        epiplan.plan(sir(), keep=periods((112, "open")), until=until)
