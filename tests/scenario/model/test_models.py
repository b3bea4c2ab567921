"""Presets, dated inputs, groups and draws, against closed forms."""

import math
from datetime import date

import numpy as np
import pytest
from scipy.optimize import brentq
from support.scenarios import city, flows, periods, sir, template

import epiplan

NO_LIMITS = {"limits": {}, "levels": [{"name": "open"}], "measures": []}


def unchecked(scenario):
    """The daily trajectory with no intervention."""
    days = scenario["schedule"]["days"]
    return epiplan.check(scenario, periods((days, scenario["levels"][0]["name"]))).trajectory()


def attack_rate(r0):
    return brentq(lambda share: 1 - math.exp(-r0 * share) - share, 1e-6, 1)


HOSPITAL = {
    "latent_days": 3,
    "infectious_days": 5,
    "ward_share": 0.04,
    "icu_share": 0.01,
    "ward_days": 8,
    "icu_days": 12,
}


def long_run(preset, parameters, **sections):
    return {
        "model": {"population": 1e7, "preset": preset},
        "parameters": parameters,
        "initial": {"I": 1},
        "levels": [{"name": "open"}],
        "schedule": {"days": 700, "step_days": 700},
    } | sections


@pytest.mark.parametrize(
    ("preset", "parameters"),
    [("sir", {"gamma": 0.2}), ("seir", {"gamma": 0.25, "sigma": 0.5}), ("hospital", HOSPITAL)],
)
def test_r0_gives_the_classical_final_size(preset, parameters):
    path = unchecked(long_run(preset, parameters | {"R0": 1.8}))
    assert 1 - path["S"][-1] / 1e7 == pytest.approx(attack_rate(1.8), rel=1e-5)


def test_the_hospital_counts_add_up():
    parameters = HOSPITAL | {"R0": 2, "ward_death_share": 0.1, "icu_death_share": 0.4}
    limits = {"at_end": ["total_admissions >= 0", "total_deaths >= 0"]}
    path = unchecked(long_run("hospital", parameters, limits=limits))
    infected = 1e7 * attack_rate(2)
    assert path["total_admissions"][-1] == pytest.approx(0.05 * infected, rel=1e-5)
    assert (
        path["D"][-1] == pytest.approx(path["total_deaths"][-1]) == pytest.approx(0.008 * infected, rel=1e-5)
    )
    assert sum(path["ICU"]) == pytest.approx(12 * 0.01 * infected, rel=1e-4)


def test_doses_are_given_at_the_daily_rate_until_nobody_is_left():
    parameters = HOSPITAL | {"R0": 0, "doses_per_day": 50_000, "vaccine_efficacy": 0.8}
    scenario = long_run("hospital", parameters, schedule={"days": 300, "step_days": 300})
    assert epiplan.check(scenario, periods((300, "open"))).verification.verdict == "proved"
    path = unchecked(scenario)
    assert path["V"][100] == pytest.approx(100 * 40_000, rel=1e-4)
    assert -1e-6 < min(path["S"]) < 1


def test_immunity_wanes():
    path = unchecked(long_run("hospital", HOSPITAL | {"R0": 0, "immunity_days": 100}, initial={"R": "N / 2"}))
    assert path["R"][100] == pytest.approx(5e6 / math.e)


def test_flows_may_cross_the_edge_of_the_model():
    rows = [{"to": "X", "rate": 10}, {"from": "X", "rate": "X / 5"}]
    path = unchecked(sir(NO_LIMITS | {"model": {"population": 1, "flows": rows}, "initial": {}}))
    assert path["X"][5] == pytest.approx(50 - 49 / math.e)


def decay(changes, **parameters):
    """A scenario in which log X falls at the rate k."""
    model = {"population": 1e6, "flows": flows("X Y k * X")}
    base = {"model": model, "initial": {}, "limits": {}, "start": date(2027, 1, 1), "schedule.days": 28}
    return sir(base | {"levels": [{"name": "open"}]} | changes, **parameters)


def rates(path):
    return np.round(-np.diff(np.log(path["X"])), 4).tolist()


def test_a_dated_change_holds_from_the_start_of_its_day(tmp_path):
    (tmp_path / "k.csv").write_text("Date;k\n15.01.2027;0,03\n04.01.2027;0,02\n20.12.2026;0,01\n")
    listed = {"value": "beta / 40", "changes": {"2027-01-04": 0.02, "14": "gamma * 0.15"}}
    for k in (listed, {"file": str(tmp_path / "k.csv"), "column": "k"}):
        assert rates(unchecked(decay({}, k=k))) == [0.01] * 3 + [0.02] * 11 + [0.03] * 14


def test_set_comes_first_then_scales_multiply_each_after_its_delay():
    options = {
        "levels": [{"name": "open"}, {"name": "strict", "set": {"k": 0.08}}],
        "measures": [
            {"name": "a", "scale": {"k": 0.5}},
            {"name": "b", "scale": {"k": 0.25}, "delay_days": 5},
        ],
        "schedule.delay_days": 2,
    }
    path = epiplan.check(
        decay(options, k=0.016), periods((14, "strict", "a", "b"), (28, "open"))
    ).trajectory()
    assert rates(path) == [0.016] * 2 + [0.04] * 3 + [0.01] * 11 + [0.004] * 3 + [0.016] * 9


def test_a_formula_follows_an_option_on_its_input_but_r0_stays_tied_to_the_baseline():
    levels = [{"name": "open"}, {"name": "isolate", "scale": {"gamma": 2}}]
    path = epiplan.check(decay({"levels": levels}, k="gamma / 10"), periods((28, "isolate"))).trajectory()
    assert set(rates(path)) == {0.04}
    scenario = long_run("sir", {"R0": 3, "gamma": 0.2}, levels=levels)
    path = epiplan.check(scenario, periods((700, "isolate"))).trajectory()
    assert 1 - path["S"][-1] / 1e7 == pytest.approx(attack_rate(1.5), rel=1e-5)


SIZES, MATRIX = np.array([2e6, 8e6]), np.array([[9.0, 1.0], [2.0, 3.0]])


def grouped(matrix=MATRIX, **keys):
    groups = {"names": ["young", "old"], "sizes": SIZES.tolist(), "contacts": {"all": matrix.tolist()}} | keys
    return long_run("sir", {"R0": 2, "gamma": [0.2, 0.25]}, groups=groups)


def final_sizes(matrix, scaled=None):
    """The final-size equations of a model with groups, by iteration."""
    beta = 2 / max(abs(np.linalg.eigvals(matrix / [0.2, 0.25])))
    shares = np.ones(2)
    for _ in range(2000):
        shares = 1 - np.exp(-beta * ((matrix if scaled is None else scaled) / [0.2, 0.25]) @ shares)
    return pytest.approx(shares * SIZES, rel=1e-4)


def removed(path):
    return [path["R[young]"][-1], path["R[old]"][-1]]


def test_a_row_says_whom_one_person_of_that_group_meets():
    assert removed(unchecked(grouped())) == final_sizes(MATRIX)
    assert removed(unchecked(grouped(MATRIX.T, rows="contacts"))) == final_sizes(MATRIX)


def test_a_measure_on_a_group_scales_its_row_and_its_column():
    scenario = grouped() | {"measures": [{"name": "shield", "contacts": {"old": 0.5, "all": 0.9}}]}
    path = epiplan.check(scenario, periods((700, "open", "shield"))).trajectory()
    assert removed(path) == final_sizes(MATRIX, 0.9 * MATRIX * [[1, 0.5], [0.5, 0.25]])


def test_a_matrix_that_is_not_reciprocal_is_noticed_and_can_be_mended():
    (warning,) = epiplan.load(grouped()).warnings
    assert "groups.symmetrise = true" in warning
    assert not epiplan.load(grouped(symmetrise=False)).warnings
    assert removed(unchecked(grouped(symmetrise=True))) == final_sizes(np.array([[9, 4.5], [1.125, 3]]))


def sizes_by_age(folder, rows):
    (folder / "ages.csv").write_text(f"age,people\n{rows}")
    return {"file": str(folder / "ages.csv"), "column": "people", "age_column": "age", "from_ages": [0, 20]}


def test_groups_come_from_tables_in_any_order(tmp_path):
    (tmp_path / "m.csv").write_text(",old,young\nold,3,2\nyoung,1,9\n")
    sizes = sizes_by_age(tmp_path, "0-9,500000\n10-19,1500000\n20+,8000000\n")
    scenario = grouped(sizes=sizes, contacts={"all": str(tmp_path / "m.csv")})
    assert removed(unchecked(scenario)) == final_sizes(MATRIX)


def test_a_matrix_in_finer_bands_is_merged_by_their_people(tmp_path):
    sizes = sizes_by_age(tmp_path, "0-4,1e5\n5-9,4e5\n10-19,1.5e6\n20+,8e6\n")
    # A quarter of the young are under 10: 12/4 + 8 * 3/4 = 9 among them, and 4/4 + 0 = 1 with the old.
    fine = {"all": [[10, 2, 4], [3, 5, 0], [0.5, 1.5, 3]]}
    scenario = grouped(sizes=sizes, contacts=fine, contact_ages=[0, 10, 20])
    assert removed(unchecked(scenario)) == final_sizes(MATRIX)
    for ages, message in [
        (None, "has 3 rows.*contact_ages"),
        ([0, 10, 30], "all its ages"),
        ([0, 15, 20], "nobody"),
    ]:
        with pytest.raises(epiplan.InputError, match=message):
            epiplan.load(grouped(sizes=sizes, contacts=fine, contact_ages=ages))


def test_sixteen_identical_groups_cost_what_one_does():
    groups = {"names": list(map(str, range(16))), "sizes": [1] * 16}
    result = epiplan.plan(city({"groups": groups, "model.flows[0].rate": "beta * S * contacts(I / N)"}))
    assert (result.status, result.cost) == ("optimal", 273)


def test_draws_from_a_list_and_from_a_table_give_one_plan(tmp_path):
    (tmp_path / "d.csv").write_text('"",Beta,gamma,stay\n1,0.45,0.2,10\n2,0.5,0.2,12\n3,0.55,0.22,10\n')
    listed = [{"beta": 0.45}, {"beta": 0.5, "stay": 12}, {"beta": 0.55, "gamma": 0.22}]
    for draws in (listed, str(tmp_path / "d.csv")):
        result = epiplan.plan(city({"schedule.days": 154, "uncertainty.draws": draws}))
        assert (result.status, result.cost, result.verification.held) == ("optimal", 245, 3)


def test_sampled_draws_are_seeded_and_the_plan_is_tried_on_fresh_ones():
    def scenario(seed, share=1):
        return sir(
            {"uncertainty": {"draws": 20, "ranges": {"beta": [0.35, 0.5]}, "seed": seed, "share": share}}
        )

    assert (
        epiplan.load(scenario(1)).variants
        == epiplan.load(scenario(1)).variants
        != epiplan.load(scenario(2)).variants
    )
    every, most = (epiplan.plan(scenario(1, share)) for share in (1, 0.5))
    assert every.verification.held == 20 > most.verification.held >= 10
    assert every.cost > most.cost
    held = [result.to_dict()["explanation"]["fresh_draws"]["held"] for result in (every, most)]
    assert 500 >= held[0] > 400 > held[1] > 100


@pytest.mark.parametrize(("name", "cost"), [("paper-1", 84), ("hospital", 126.8)])
def test_templates_are_planned(name, cost):
    result = epiplan.plan(template(name))
    assert (result.status, result.cost) == ("optimal", pytest.approx(cost))


def test_a_change_that_every_draw_would_override_is_refused():
    scenario = epiplan.load(template("uncertainty"))
    assert scenario.changed({"parameters.gamma": 0.25}).variants[0]["gamma"] == 0.25
    for key in ("parameters.beta", "initial.I"):
        with pytest.raises(epiplan.InputError, match="set by every draw"):
            scenario.changed({key: 1})
