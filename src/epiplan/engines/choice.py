"""The choice of engine: the first that accepts a problem, or the one that the user named."""

from importlib import import_module
from typing import Protocol, cast

from epiplan.engines.constant_plans import offer_constant_plans
from epiplan.engines.run import GaveUp, Run, Settings, Stop
from epiplan.hybrid.outcome import Outcome
from epiplan.hybrid.problem import Problem
from epiplan.system.errors import InputError, suggestion

ENGINES = ("lattice", "search", "scip", "collocation", "local")
"""Packages beside this file, in order of preference. Each is imported only when its turn comes."""
_AFTER_CONSTANT_PLANS = (
    "scip",
    "collocation",
    "local",
)  # The others are exact, or try them in their own time.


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
            engine = load(name)
            if reasons := engine.objections(run.problem):
                declined[name] = "; ".join(reasons)
                continue
            run.engine = name
            try:
                if name in _AFTER_CONSTANT_PLANS and run.plan is None:
                    offer_constant_plans(run)
                engine.solve(run)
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


INTERRUPTED = "it was interrupted"


def _refusal(named: str, declined: dict[str, str]) -> InputError:
    if named != "auto":
        return InputError(f"{named} declines this problem: {declined[named]}. Try auto.", "engine")
    reasons = " ".join(f"{name}: {reason}." for name, reason in declined.items())
    return InputError(f"no engine accepts this problem. {reasons}")
