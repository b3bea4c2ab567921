from itertools import pairwise
from threading import Event

import pytest
from support.scenarios import sir

import epiplan
from epiplan.engines.draws import proving
from epiplan.hybrid.plan import Plan, Step
from epiplan.system.errors import SolverError
from epiplan.verify import verify


@pytest.fixture
def case(monkeypatch):
    monkeypatch.setattr(proving, "_START_SECONDS", 1e-9)
    changes = [{"parameters.gamma": gamma} for gamma in (0.3, 0.1, 0.35, 0.12)]
    problems = [epiplan.load(sir(each)).problem for each in changes]
    times = problems[0].timing.times
    plan = Plan(tuple(Step(b - a, problems[0].rest) for a, b in pairwise(times)))
    alone = [verify(each, plan) for each in problems]
    assert [each.verdict for each in alone] == ["proved", "violated"] * 2
    return problems, plan, alone


def test_a_helper_gives_the_same_verdicts_in_the_same_order(case, monkeypatch):
    (problems, plan, alone), call, own, reached = case, proving.Worker.call, [], Event()

    def helping(worker, function, problem, *args, **options):
        if problem is problems[1]:
            reached.set()
        return call(worker, function, problem, *args, **options)

    def waiting(problem, *args):
        assert not own or reached.wait(600)
        own.append(problem)
        return verify(problem, *args)

    monkeypatch.setattr(proving.Worker, "call", helping)
    monkeypatch.setattr(proving, "verify", waiting)
    assert proving.verify_each(problems, plan, lambda: None, threads=2) == alone
    assert len(own) <= 2


def test_a_helper_that_fails_loses_nothing(case, monkeypatch):
    def failing(_):
        raise SolverError("its process ended")

    monkeypatch.setattr(proving.Worker, "__enter__", failing)
    problems, plan, alone = case
    assert proving.verify_each(problems, plan, lambda: None, threads=3) == alone
