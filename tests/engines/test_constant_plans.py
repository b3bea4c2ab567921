import pytest
from support.scenarios import periods, sir

import epiplan
from epiplan.engines.constant_plans import offer_constant_plans
from epiplan.engines.run import Run, Settings

LEVELS = [{"name": str(i), "cost_per_day": i, "set": {"beta": 0.4 - 0.04 * i}} for i in range(5)]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"limits.always": "I <= 5000", "schedule.delay_days": 20},
        {"levels[1].max_total_days": 50, "levels[2].forbidden": {"from": 30, "until": 31}},
        {"objective.minimize": "cost + 0.02 * peak(I) + 1e-3 * integral(I)", "limits": {"max_cost": 300}},
        {"schedule": {"days": 112, "step_days": {"min": 7, "max": 50}, "steps": 3}},
        {"limits.always": "I <= 10"},
    ],
    ids=str,
)
def test_the_best_is_that_of_checking_each(changes):
    scenario = epiplan.load(sir({"levels": LEVELS} | changes))
    checked = [epiplan.check(scenario, periods((112, each["name"]))) for each in LEVELS]
    offer_constant_plans(run := Run(scenario.problem, Settings()))
    assert run.loss == pytest.approx(
        min((x.objective for x in checked if x.status == "feasible"), default=float("inf"))
    )


def test_an_earliest_finish():
    scenario = epiplan.load(
        sir({"levels": LEVELS, "schedule.finish": "earliest", "limits.at_end": "R >= 30000"})
    )
    ends = [(day, i) for day in range(14, 113, 14) for i in range(5)]
    first = next(x for x in ends if epiplan.check(scenario, periods((x[0], str(x[1])))).status == "feasible")
    offer_constant_plans(run := Run(scenario.problem, Settings()))
    assert (run.plan.end, run.loss) == (first[0], first[0] * first[1])
