from support.scenarios import sir

import epiplan
from epiplan.answers import explanation
from epiplan.engines.draws import ensemble
from epiplan.engines.run import Run

DRAWS = {"uncertainty.draws": [{"gamma": 0.2}, {"gamma": 0.21}, {"gamma": 0.22}]}


def test_a_proof_that_time_does_not_allow_leaves_a_checked_plan(monkeypatch):
    prove = ensemble._Whole.prove

    def late(whole):
        monkeypatch.setattr(Run, "seconds", 1e6)
        prove(whole)

    monkeypatch.setattr(ensemble._Whole, "prove", late)
    found = epiplan.plan(sir(DRAWS)).verification
    assert (found.verdict, found.held, len(found.extremes)) == ("checked", 3, 1)
    assert "the time limit left no room" in found.reason


def test_messages_quote_the_limit_that_was_given(monkeypatch):
    monkeypatch.setattr(ensemble._Part, "remaining", 0.0)
    result = epiplan.plan(sir(DRAWS | {"schedule.step_days": 2, "limits.always": "I <= 6000"}), time_limit=30)
    assert "the time limit of 30 s was reached" in result.to_dict()["stopped"]


def test_explanations_end_with_the_time_limit(monkeypatch):
    result = epiplan.plan(sir(DRAWS))
    monkeypatch.setattr(explanation, "_OVERTIME_SECONDS", -1e6)
    document = result.to_dict()
    assert (document["status"], any(document["explanation"].values())) == ("optimal", False)
