"""The best alert rule that a brief search finds, as a yardstick for a plan."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from epiplan.answers.answer import Answer
from epiplan.policies.rules import Clause
from epiplan.policies.search.contest import Contest
from epiplan.policies.search.trials import Trials
from epiplan.policies.simulation.simulator import RuleSimulator

_WORK, _MOST_EFFORT = 2e9, 100_000  # Instructions, about a third of a second; and simulated draws.
_LEAST_EFFORT = 200  # A model so large that this is too much gets no yardstick.
_ERRORS, _EXACT_DRAWS, _EFFORT_PER_DRAW = 500, 16, 30_000


@dataclass(frozen=True)
class Yardstick:
    """With no `clauses`, no rule was found to keep the limits in as many draws as the plan must."""

    clauses: tuple[Clause, ...] | None
    cost: float
    readings: list[str]


def yardstick(answer: Answer, check: Callable[[], None]) -> Yardstick | None:
    """The rule is chosen and costed on the planning draws, as the plan was."""
    assert answer.settings is not None
    scenario = answer.scenario
    with ThreadPoolExecutor(answer.settings.threads) as pool:
        simulator = RuleSimulator(scenario, answer.problem, pool, like_a_plan=True)
        simulator.choose_steps(check)
        effort = min(_WORK / simulator.program((), fine=False).work, _MOST_EFFORT)
        if effort < _LEAST_EFFORT:
            return None
        draws, share = simulator.sampler.table("choice", _ERRORS), simulator.sampler.share
        exact = draws.shape[1] <= _EXACT_DRAWS
        trials = Trials(simulator, draws, draws, share, exact, np.random.default_rng(0), check)
        contest = Contest(trials, min(effort, _EFFORT_PER_DRAW * draws.shape[1]))
        contest.run()
        assert contest.best is not None
        cost, excess = trials.figures(simulator.program(contest.best.clauses).follow(draws, check=check))
    return Yardstick(
        contest.best.clauses if excess <= 0 else None, float(cost), [x.name for x in simulator.readings]
    )
