import math

import pytest
from scipy.optimize import brentq
from support.scenarios import periods, sir

import epiplan

OPEN = periods((112, "open"))


def test_the_moves_named_are_those_of_the_classical_peak():
    def peak(ratio):
        return 100_000 - 50_000 / ratio * (1 + math.log(99_900 * ratio / 50_000))

    ratio = brentq(lambda x: peak(x) - 17_000, 1, 2)
    result = epiplan.check(sir({"limits.always": ["I <= beds"]}, beds=17_000), OPEN)
    found = {each.pop("parameter"): each for each in result.to_dict()["explanation"]["fragility"]}
    assert found == {
        "beta": {"higher": pytest.approx(ratio - 1, rel=0.11), "lower": None},
        "gamma": {"higher": None, "lower": pytest.approx(1 - 1 / ratio, rel=0.11)},
    }
    assert found["beta"]["higher"] >= ratio - 1
    assert "epiplan policy" in " ".join(str(result).split())


def test_a_plan_with_room_to_spare_says_so_and_a_broken_one_says_nothing():
    assert "any one parameter 50% above" in str(epiplan.check(sir({"limits.always": ["I <= 90000"]}), OPEN))
    assert epiplan.check(sir(), OPEN).to_dict()["explanation"]["fragility"] is None
