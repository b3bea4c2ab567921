"""The front door for general problems: solve a domain, and look at its solution."""

import csv
import io
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from epiplan.domains import Domain, problem_of
from epiplan.engines import choice
from epiplan.engines.local.layout import Layout
from epiplan.engines.local.paths import Simulator
from epiplan.engines.run import Settings
from epiplan.formulas.program import Array, rows
from epiplan.hybrid.outcome import Outcome, Progress, Status, Verification
from epiplan.hybrid.plan import n_steps
from epiplan.hybrid.problem import TIME, FreeSteps, Problem
from epiplan.system.errors import InputError

MAX_HORIZON = 1000


def solve(
    domain: Domain | str | os.PathLike[str],
    *,
    horizon: int | None = None,
    max_horizon: int | None = None,
    time_limit: float = 60.0,
    gap: float = 1e-4,
    engine: str = "auto",
    inequalities: bool = True,
    formulation: Literal["auto", "paper"] = "auto",
    solver_output: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> "Solution":
    """The best verified plan of `horizon` steps for a domain, or a domain file, within `time_limit` seconds.

    With no horizon, or with `max_horizon` too, it is the best plan of as few steps as will do, from
    `horizon` or 1 up to `max_horizon` or 50.
    """
    for name, count in (("horizon", horizon), ("max horizon", max_horizon)):
        if count is not None and not (isinstance(count, int) and 1 <= count <= MAX_HORIZON):
            raise InputError(f"{count} is out of range. Give a whole number from 1 to {MAX_HORIZON}.", name)
    settings = Settings(
        time_limit,
        gap,
        engine,
        progress=progress,
        first_horizon=horizon or 1,
        last_horizon=max_horizon or horizon or Settings.last_horizon,
        inequalities=inequalities,
        formulation=formulation,
        solver_output=solver_output,
    )
    loaded = domain if isinstance(domain, Domain) else Domain.read(domain, config={"gap": gap})
    problem = problem_of(loaded, horizon if max_horizon in (None, horizon) else None)
    if not problem.objective.terms:
        return Solution(problem, choice.solve(problem, settings))
    # The engines minimise a sum, so its sign is turned on the way back.
    relay = progress and (
        lambda now: progress(replace(now, objective=_turned(now.objective), bound=_turned(now.bound)))
    )
    found = choice.solve(problem, replace(settings, progress=relay))
    verification = found.verification and replace(
        found.verification, objective=0.0 - found.verification.objective
    )
    return Solution(
        problem,
        replace(
            found, objective=_turned(found.objective), bound=_turned(found.bound), verification=verification
        ),
    )


def _turned(loss: float | None) -> float | None:
    return None if loss is None else 0.0 - loss


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The answer to a general problem. With no plan, `steps` is empty and `stopped` may say why."""

    _problem: Problem
    _outcome: Outcome

    @property
    def status(self) -> Status:
        return self._outcome.status

    @property
    def objective(self) -> float | None:
        """The plan's total reward."""
        return self._outcome.objective

    @property
    def bound(self) -> float | None:
        """No plan of as many steps earns more."""
        return self._outcome.bound

    @property
    def verification(self) -> Verification | None:
        return self._outcome.verification

    @property
    def stopped(self) -> str | None:
        """Why the search ended without a proof."""
        return self._outcome.stopped

    @property
    def steps(self) -> list[dict[str, Any]]:
        """Each step's `duration` and `actions`, auxiliary variables included."""
        plan = self._outcome.plan
        kinds = {each.name: float if each.kind == "real" else int for each in self._problem.choices}
        return [
            {"duration": float(step.duration), "actions": {k: kinds[k](x) for k, x in step.actions.items()}}
            for step in (plan.steps if plan else ())
        ]

    @property
    def globals(self) -> dict[str, float]:
        """What is chosen once. An initial value left open is named like `x(0)`."""
        plan = self._outcome.plan
        return {name: float(value) for name, value in plan.globals.items()} if plan else {}

    def path(self, points_per_step: int = 50) -> dict[str, Array]:
        """The time `t`, and the states, at evenly spaced moments of each step and at the plan's end."""
        plan, names = self._outcome.plan, [each.name for each in self._problem.states if "@" not in each.name]
        if plan is None:
            raise InputError(f"there is no plan to follow: the status is {self.status}. Check it first.")
        if points_per_step < 1:
            raise InputError(f"{points_per_step} is too few. Give 1 or more.", "points_per_step")
        layout, simulator = Layout(self._problem, len(plan.steps)), Simulator(self._problem)
        steps = np.repeat(np.arange(len(plan.steps)), points_per_step)
        shares = np.resize(np.arange(points_per_step) / points_per_step, (len(steps), 1))
        parts = layout.split(layout.vector(plan)[:, None])
        with np.errstate(all="ignore"):
            path = simulator.calibrate(*parts, fine=True)
            during = path.at(steps, shares)
        columns = {"time" if "t" in names else "t": TIME} | {name: name for name in names}
        return {
            title: np.append(rows([during[name]], len(steps), 1), path.end[name])
            for title, name in columns.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """The document that `epiplan solve --json` prints."""
        outcome, fields = self._outcome, ("verdict", "tolerance", "reason")
        verification = outcome.verification and {name: getattr(outcome.verification, name) for name in fields}
        return {
            "format": 1,
            "status": outcome.status,
            "objective": outcome.objective,
            "bound": outcome.bound,
            "gap": outcome.gap,
            "engine": outcome.engine,
            "seconds": round(outcome.seconds, 3),
            "steps": self.steps,
            "globals": self.globals,
            "verification": verification,
            "declined": dict(outcome.declined),
            "stopped": outcome.stopped,
        }

    def __str__(self) -> str:
        return "\n".join([*_summary(self._outcome, self._problem), *_aligned(_table(self, ".6g"))])

    def __repr__(self) -> str:
        return f"<Solution {self.status}, objective {self.objective}, {len(self.steps)} steps>"


def as_csv(solution: Solution) -> str:
    """A row for each step, with the states as it begins, and a last one for the plan's end."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(_table(solution, ".12g"))
    return text.getvalue()


def _table(solution: Solution, style: str) -> list[list[str]]:
    if not (steps := solution.steps):
        return []
    path, actions = solution.path(1), list(steps[0]["actions"])
    table = [["step", "duration", *actions, *path]]
    for k, step in enumerate([*steps, None]):
        chosen = [step["duration"], *step["actions"].values()] if step else [None] * (1 + len(actions))
        cells = [*chosen, *(values[k] for values in path.values())]
        table.append([str(k + 1) if step else "end", *("" if x is None else format(x, style) for x in cells)])
    return table


def _aligned(table: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in table]


def _summary(outcome: Outcome, problem: Problem) -> list[str]:
    plan, verification = outcome.plan, outcome.verification
    if plan is None or verification is None:
        count = problem.timing.count if isinstance(problem.timing, FreeSteps) else None
        scope = f"no plan has {n_steps(count)}" if count else "no plan exists, of any number of steps"
        lines = [f"Infeasible: {scope}." if outcome.status == "infeasible" else "No plan was found."]
    else:
        steps = n_steps(len(plan.steps))
        bound = "no bound" if outcome.bound is None else f"bound {outcome.bound:.6g}, gap {outcome.gap:.2%}"
        lines = [f"{outcome.status.capitalize()}: reward {outcome.objective:.6g} in {steps}; {bound}."]
        if outcome.bound is not None:
            lines.append(f"The bound is for plans of {steps}. Another horizon may earn more.")
        if verification.verdict == "proved":
            lines.append(f"Proved to hold at every instant, to a tolerance of {verification.tolerance:g}.")
        else:
            lines.append(f"Checked numerically but not proved: {verification.reason}.")
        lines += [f"{name} = {float(value):.6g}" for name, value in plan.globals.items()]
    if outcome.stopped:
        lines.append(f"The search stopped: {outcome.stopped}.")
    if "scip" in outcome.declined:
        lines.append(f"SCIP could give no bound: {outcome.declined['scip']}.")
    return [*lines, f"Engine {outcome.engine}, {outcome.seconds:.1f} s.", *([""] if plan else [])]
