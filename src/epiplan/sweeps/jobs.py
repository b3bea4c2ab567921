"""What a worker gets and does. A job holds only numbers and equations, so workers need no files."""

from dataclasses import dataclass
from typing import Protocol

from epiplan.engines.choice import solve
from epiplan.engines.draws.ensemble import Ensemble, solve_ensemble
from epiplan.engines.run import Settings
from epiplan.hybrid.outcome import Outcome
from epiplan.hybrid.problem import Problem
from epiplan.scenario.scenario import Variant
from epiplan.sweeps.journal import Row, release
from epiplan.sweeps.policies import PolicyCase, policy_row
from epiplan.system.errors import InputError, SolverError

Reply = Outcome | Row | str
"""A plan's outcome or a rule's row, or why there is none."""


@dataclass(frozen=True)
class Job:
    problem: Problem
    variants: tuple[Variant, ...]
    may_fail: int
    settings: Settings
    release: str
    policy: PolicyCase | None = None


class Pool(Protocol):
    """Workers. They are started when the first job comes."""

    @property
    def room(self) -> int:
        """How many jobs keep them all busy."""

    def submit(self, name: str, job: Job) -> None: ...

    def finished(self, wait: bool) -> list[tuple[str, Reply]]:
        """The jobs that have ended since the last call. With `wait`, it waits a moment for one."""

    def close(self) -> None:
        """Abandon the jobs under way."""


def work(job: Job, *_: object) -> Reply:
    if job.release != release():
        return f"the worker has epiplan {release()}, not {job.release}. Install the same release there."
    try:
        if job.policy is not None:
            return policy_row(job.policy, job.settings)
        if job.variants:
            return solve_ensemble(Ensemble(job.problem, job.variants, job.may_fail), job.settings)
        return solve(job.problem, job.settings)
    except (InputError, SolverError) as error:
        return str(error)
    except Exception as error:  # Whatever one case does, the others go on.
        command = "plan" if job.policy is None else "policy"
        return f"planning failed ({error!r}). Try this case alone with epiplan {command}."
