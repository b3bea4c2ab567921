"""The choice of engine: the first that accepts a problem, or the one that the user named."""

from contextlib import suppress
from importlib import import_module
from typing import Protocol, cast

from epiplan.engines.constant_plans import offer_constant_plans
from epiplan.engines.fixed_steps import on_fixed_steps
from epiplan.engines.run import GaveUp, Run, Settings, SideRun, Stop
from epiplan.hybrid.outcome import Outcome, Progress
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import Problem
from epiplan.system.errors import InputError, suggestion

ENGINES = ("lattice", "search", "scip", "collocation", "local")
"""Packages beside this file, in order of preference. Each is imported only when its turn comes."""
# The others are exact, or try them in their own time.
_AFTER_CONSTANT_PLANS = ("scip", "collocation", "local")


class Engine(Protocol):
    def objections(self, problem: Problem) -> list[str]:
        """Why the engine cannot take the problem. Empty where it can."""

    def solve(self, run: Run) -> None:
        """Offer plans and raise the floor until the run is settled; or raise `GaveUp`."""


def load(name: str) -> Engine:
    return cast(Engine, import_module(f"epiplan.engines.{name}"))


def solve(problem: Problem, settings: Settings) -> Outcome:
    """The best verified plan and bound within the time limit. Ctrl-C ends the search, not the program."""
    return run_engines(Run(problem, settings))


def run_engines(run: Run) -> Outcome:
    named = run.settings.engine
    if named not in ("auto", *ENGINES):
        raise InputError(f'no engine "{named}". {suggestion(named, ("auto", *ENGINES))}', "engine")
    declined: dict[str, str] = {}
    stopped = None
    try:
        for name in ENGINES if named == "auto" else (named,):
            if name == "local" and named == "auto" and _solved_on_fixed_steps(run):
                return run.outcome(declined, None)
            if reasons := load(name).objections(run.problem):
                declined[name] = "; ".join(reasons)
                continue
            run.engine = name
            try:
                _solve_with(name, run)
                return run.outcome(declined, None)
            except GaveUp as reason:
                declined[name] = stopped = str(reason)
    except Stop as reason:
        stopped = str(reason)
    except KeyboardInterrupt:
        stopped = INTERRUPTED
    if stopped is None:
        raise _refusal(named, declined)
    declined.pop(run.engine, None)
    return run.outcome(declined, stopped)


def _solve_with(name: str, run: Run) -> None:
    if name in _AFTER_CONSTANT_PLANS and run.plan is None:
        offer_constant_plans(run)
    load(name).solve(run)


def _solved_on_fixed_steps(run: Run) -> bool:
    """Hand a problem whose steps turn out to have one length to an engine for such. True if that will do."""
    fixed = on_fixed_steps(run.problem)
    if fixed is None:
        return False
    name = next(
        (each for each in ("search", "collocation") if not load(each).objections(fixed.problem)), None
    )
    if name is None:
        return False
    offered: list[Plan | None] = [None]

    def relay(_: Progress) -> None:
        if side.plan is not offered[-1] and side.plan is not None and side.verification is not None:
            offered.append(side.plan)
            run.offer(fixed.restored(side.plan, side.verification))
        if not side.contradicted:
            run.raise_floor(side.floor)

    run.engine, side = name, SideRun(run, fixed.problem, progress=relay)
    with suppress(GaveUp):
        _solve_with(name, side)
    return run.settled


INTERRUPTED = "it was interrupted"


def _refusal(named: str, declined: dict[str, str]) -> InputError:
    if named != "auto":
        return InputError(f"{named} declines this problem: {declined[named]}. Try auto.", "engine")
    reasons = " ".join(f"{name}: {reason}." for name, reason in declined.items())
    return InputError(f"no engine accepts this problem. {reasons}")
