import math

import pytest
from support.scenarios import sir

import epiplan
from epiplan.answers.answer import checked
from epiplan.answers.panels import panels
from epiplan.api.scenarios import periods_from


def test_the_worst_draw_is_the_highest_under_a_cap_and_the_lowest_over_a_floor():
    # With no infection, I falls from 100 as exp(-gamma t).
    changes = {"parameters.beta": 0, "initial.I": 100, "limits.always": ["I <= 200", "I >= 1e-3"]}
    scenario = epiplan.load(sir(changes | {"uncertainty.draws": [{"gamma": x} for x in (0.02, 0.01, 0.03)]}))
    periods = periods_from([{"start_day": 0, "end_day": 112, "level": "open"}], scenario)
    ends = [each.worst[-1] for each in panels(checked(scenario, scenario.problem, periods))]
    assert ends == pytest.approx([100 * math.exp(-112 * gamma) for gamma in (0.01, 0.03)], rel=1e-5)
