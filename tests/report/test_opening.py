"""The opening sentences are true of each kind of answer, and no surer than it is."""

import math
from dataclasses import replace
from datetime import date, timedelta

import pytest
from scipy.integrate import solve_ivp
from support.alerts import RULES, certain, town
from support.scenarios import periods, sir

import epiplan
from epiplan.answers.explanation import Explanation
from epiplan.engines.run import Settings
from epiplan.report.alerts.wording import PolicyWording
from epiplan.report.wording import Wording

WORDS = {
    "start": "2027-01-04",
    "cost_unit": "million euros",
    "labels": {"I": {"text": "intensive care", "unit": "beds"}, "R": "people who have had it"},
}
OPEN = periods((112, "open"))


def peak(beta=0.4):
    """The SIR model's own formula."""
    turn = 0.2 * 100_000 / beta
    return round(100_000 - turn * (1 + math.log(99_900 / turn)))


def day_of(event):
    def slopes(_, y):
        return [-0.4 * y[0] * y[1] / 1e5, 0.4 * y[0] * y[1] / 1e5 - 0.2 * y[1]]

    time = solve_ivp(slopes, (0, 112), [99_900, 100], events=lambda _, y: event(*y), rtol=1e-9).t_events[0][0]
    day = date(2027, 1, 4) + timedelta(math.floor(time))
    return f"{day.day} {day:%B}"


PEAK_DAY = day_of(lambda s, _: s - 50_000)


def scenario(*limits, **changes):
    return sir(WORDS | {"limits.always": list(limits)} | changes)


def opening(result, **outcome):
    """With `outcome`, as if a search had ended so with this plan."""
    answer = result._answer
    if outcome:
        answer = replace(answer, outcome=replace(answer.outcome, **outcome), settings=Settings())
    return " ".join(Wording(answer, Explanation()).opening)


@pytest.fixture(scope="module")
def valid():
    return epiplan.check(scenario("I <= 16000"), periods((98, "open"), (112, "lockdown")))


def test_a_checked_schedule_is_judged_and_not_advised(valid):
    assert valid.to_dict()["summary"][:4] == [
        "In the model, this schedule keeps the limits.",
        'It has "open" from 4 January 2027 until 11 April. '
        'Then it has "lockdown" from 12 April until 25 April.',
        f"Intensive care peaks at {peak():,} of 16,000 beds on {PEAK_DAY}.",
        "The measures cost 14 million euros in all.",
    ]
    assert "little room for error: a limit breaks if the figure for" in valid.to_dict()["summary"][4]


@pytest.mark.parametrize(
    ("status", "bound", "words"),
    [
        ("optimal", -14, "No plan that keeps the limits is cheaper."),
        ("optimal", -12.6, "No plan that keeps the limits is cheaper by more than 10%."),
        ("feasible", -7, "It is the best plan found, and one up to 50% cheaper may exist."),
        ("feasible", None, "It is the best plan found, and a cheaper one may exist."),
    ],
)
def test_a_plan_is_called_best_only_as_far_as_its_bound_goes(valid, status, bound, words):
    text = opening(valid, status=status, bound=bound)
    assert text.startswith('Stay at "open" from 4 January 2027 until 11 April.')
    assert words in text


def test_a_budget_alone_still_qualifies_the_claim():
    result = epiplan.check(scenario(**{"limits.max_cost": 5, "objective.minimize": "peak(I)"}), OPEN)
    assert opening(result).startswith("This schedule obeys the rules of the scenario")
    text = opening(result, status="optimal", bound=result.objective)
    assert f"Intensive care peaks at {peak():,} beds." in text
    assert "No plan within the budget is better." in text


def test_a_replay_is_not_called_a_proof(valid):
    assert "are proved to hold if the model's numbers" in opening(valid)
    text = opening(valid, verification=replace(valid.verification, verdict="checked"))
    assert "were checked, but not proved, to hold" in text


def test_a_broken_limit():
    text = opening(epiplan.check(scenario("I <= 10000"), OPEN))
    since = day_of(lambda _, i: i - 10_000)
    assert text.startswith(f"This schedule breaks the limit on intensive care on {since} 2027.")
    assert f"reaches {peak():,} beds on {PEAK_DAY}, over the limit of 10,000." in text
    assert "proved" not in text


def test_a_limit_that_is_barely_broken_shows_by_how_much():
    assert "15,392.7 beds" in opening(epiplan.check(scenario("I <= 15392.6"), OPEN))


def test_a_broken_rule():
    content = scenario("I <= 16000", **{"levels[1].min_days": 28})
    text = opening(epiplan.check(content, periods((84, "open"), (98, "lockdown"), (112, "open"))))
    assert "On 12 April this rule is broken: lockdown lasts at least 28 days." in text


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("I <= 16000 + 0.001 * t", "Intensive care peaks at"),
        ("I <= 101 + 1000 * t", "Intensive care comes closest to the limit at 100 of 101 beds on 4 January."),
        ("16000 >= I", "Intensive care peaks at"),
        ("R <= 99000", "People who have had it peak at"),
        ("S >= 1000", "S is lowest at"),
    ],
)
def test_only_a_peak_is_called_one(limit, words):
    assert words in opening(epiplan.check(scenario(limit), OPEN))


def test_with_no_plan():
    result = epiplan.plan(scenario("I <= 50", **{"schedule.days": 28}))
    lead, _, why = result.to_dict()["summary"]
    assert lead == "No plan can keep the limits."
    assert "On 4 January 2027, intensive care is already at 100 beds, against a limit of 50." in why
    assert opening(result, status="unknown", stopped="time ran out") == (
        "No plan was found, and none was ruled out. The search stopped because time ran out."
    )


def test_draws_that_are_given_up_are_not_hidden():
    draws = {"draws": [{"beta": each} for each in (0.38, 0.4, 0.39, 0.5)]}
    text = opening(epiplan.check(scenario("I <= 16000", uncertainty=draws | {"share": 0.75}), OPEN))
    assert text.startswith("In the model, this schedule keeps the limits in 3 of 4 simulated epidemics.")
    assert f"worst of the 3 simulated epidemics that it holds in, intensive care peaks at {peak():,}" in text
    text = opening(epiplan.check(scenario("I <= 16000", uncertainty=draws), OPEN))
    assert text.startswith("This schedule fails in 1 of 4 simulated epidemics.")
    assert f"reaches {peak(0.5):,} beds" in text


def test_advice_begins_where_the_past_ends():
    schedule = periods((70, "open"), (112, "lockdown"))
    content = scenario("I <= 10000")  # It was broken in the past, which is not held against the plan.
    text = opening(epiplan.check(content, schedule, until=70), status="feasible")
    assert text.startswith('Move to "lockdown" on 15 March 2027, and stay there until 25 April.')
    assert "From 15 March on, intensive care peaks" in text
    assert "proved to hold from 15 March" in text
    text = opening(epiplan.check(content, schedule, until=84), status="feasible")
    assert text.startswith('Stay at "lockdown" from 29 March 2027')


def test_controls():
    control = {
        "levels": None,
        "controls": [{"name": "u", "min": 0, "max": 1}],
        "parameters.beta": "0.4 - u / 9",
    }
    content = scenario("I <= 16000", **control, **{"labels.u": "distancing"})
    schedule = [
        {"start_day": 0, "end_day": 14, "controls": {"u": 0.25}},
        {"start_day": 14, "end_day": 112},
    ]
    assert opening(epiplan.check(content, schedule), status="feasible").startswith(
        "Set distancing to 0.25 from 4 January 2027 until 17 January. Then the plan has no measures from 18"
    )


def test_a_rule_that_never_acts_peaks_as_the_epidemic_does():
    judged = epiplan.check(certain(WORDS | {"limits.always": ["I <= 16000"]}), {"rules": []})
    lead, now, beds, *_ = judged.to_dict()["summary"]
    assert (lead, now) == (
        "In the model, this rule keeps the limits.",
        'On 4 January 2027 the rule calls for "open".',
    )
    assert beds.startswith("Intensive care peaks at about 15,")
    assert float(beds.split()[5].replace(",", "")) == pytest.approx(peak(), rel=0.01)


@pytest.mark.parametrize(
    ("held", "lead", "headline"),
    [
        (200, "Follow the alert rule", "Best rule found"),
        (193, "There are too few simulated epidemics to tell", "200 fresh draws are too few to tell"),
        (150, "No rule was found that keeps the limits often enough.", "No rule was found to hold in 95%"),
    ],
)
def test_a_rule_is_advised_only_if_it_is_shown_to_hold(judged_rule, held, lead, headline):
    record = replace(judged_rule.record, share=0.95, draws=200, held=held, overshoots=())
    words = PolicyWording(replace(judged_rule, record=record, settings=Settings()))
    assert words.opening[0].startswith(lead)
    assert words.headline.startswith(headline)
    assert (
        f"The limits hold in {held / 2:g}% of 200 simulated epidemics, where 95% is asked"
        in words.opening[-1]
    )


@pytest.fixture(scope="module")
def judged_rule():
    return epiplan.check(town(WORDS), {"rules": RULES})._answer
