import math
import threading

import pytest
from support.bailey_cases import scenario
from support.domain_texts import rover, saved

import epiplan
from epiplan.domains import Domain, problem_of
from epiplan.engines import choice
from epiplan.engines.continuous.forms import polynomial_solution
from epiplan.engines.run import Settings
from epiplan.engines.scip.closed_forms import preparation
from epiplan.engines.scip.closed_forms.formulation import Formulation, closed
from epiplan.engines.scip.program.solver import Request, SolverReply, optimise
from epiplan.engines.scip.program.transcription import Subproblem, Transcription
from epiplan.system.processes import Worker


@pytest.fixture
def maze(tmp_path):
    return problem_of(Domain.read(saved(tmp_path, rover((1, 2, 0.5, 7), (3, 5, 2, 5)))), 5)


def program(problem, seconds):
    formulation = Formulation(closed(problem, polynomial_solution(problem)), None, problem.rest)
    flat = Transcription(formulation, Subproblem(5), lambda: None).model.flat
    return flat, Request(50.0, 0.0, seconds, math.inf, 1e-6, 1, False, False)


def test_a_solve_stopped_in_presolving_does_not_pass_its_cutoff_for_a_bound(maze):
    answer = optimise(*program(maze, 0.0), lambda _: None)
    assert not answer.finished
    assert answer.bound < 10


@pytest.mark.parametrize("interrupt", [False, True])
def test_stopping_keeps_the_plan_and_leaves_no_process(maze, monkeypatch, interrupt):
    cancel, processes, kill = threading.Event(), [], Worker.kill

    def recorded(worker):
        processes.extend(worker._pool._processes.values() if worker._pool else ())
        kill(worker)

    def stop(now):
        if now.plan and interrupt:
            raise KeyboardInterrupt
        if now.plan:
            cancel.set()

    monkeypatch.setattr(Worker, "kill", recorded)
    outcome = choice.solve(maze, Settings(engine="scip", progress=stop, cancel=cancel))
    assert outcome.status == "feasible"
    assert ("interrupted" if interrupt else "cancelled") in outcome.stopped
    assert processes
    assert not any(each.is_alive() for each in processes)


def test_one_strategy_alone_proves_nothing(monkeypatch):
    call = Worker.call

    def lying(worker, function, flat, request, watch):
        if request.strategy == 0:
            return SolverReply(request.cutoff, None, True)
        return call(worker, function, flat, request, watch=watch)

    monkeypatch.setattr(Worker, "call", lying)
    outcome = choice.solve(epiplan.load(scenario()).problem, Settings(engine="scip"))
    assert (outcome.status, outcome.objective) == ("optimal", -70)


def test_sympy_is_stopped_at_its_time_limit(monkeypatch):
    domain = Domain()
    domain.state("x", 0, rate="1 - x")
    monkeypatch.setattr(preparation, "SYMBOLIC_SECONDS", 0.0)
    assert "in the time allowed" in epiplan.solve(domain, engine="scip").stopped
