from threading import Event

import pytest
from support.scenarios import sir

import epiplan
from epiplan.answers import explanation
from epiplan.answers.answer import planned
from epiplan.engines.run import Settings


@pytest.mark.parametrize("before", [True, False])
def test_only_a_cancel_during_the_explanation_spares_its_slow_parts(before, monkeypatch):
    scenario, cancel, replay = epiplan.load(sir()), Event(), explanation._replay
    answer = planned(scenario, scenario.problem, Settings(cancel=cancel))
    if before:
        cancel.set()
    monkeypatch.setattr(explanation, "_replay", lambda *args: (cancel.set(), replay(*args)))
    found = explanation.explain(answer)
    assert found.unmitigated
    assert (found.fragility is not None) == before
