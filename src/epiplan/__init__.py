"""Cheapest epidemic intervention schedules, with proof that the limits hold.

The names in `__all__` are the public interface. Everything below this file may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epiplan.api.fits import Fit, fit
    from epiplan.api.general import Solution, solve
    from epiplan.api.policies import Policy
    from epiplan.api.result import Result
    from epiplan.api.scenarios import check, load, plan, policy
    from epiplan.api.stages import stage
    from epiplan.domains import Domain
    from epiplan.hybrid.outcome import Progress, Verification
    from epiplan.scenario.file.calendar import Period
    from epiplan.scenario.scenario import Scenario
    from epiplan.sweeps import sweep, tradeoff
    from epiplan.system.errors import InputError, SolverError

_HOMES = {
    "api.fits": ("Fit", "fit"),
    "api.general": ("Solution", "solve"),
    "api.policies": ("Policy",),
    "api.result": ("Result",),
    "api.scenarios": ("check", "load", "plan", "policy"),
    "api.stages": ("stage",),
    "domains": ("Domain",),
    "hybrid.outcome": ("Progress", "Verification"),
    "scenario.file.calendar": ("Period",),
    "scenario.scenario": ("Scenario",),
    "sweeps": ("sweep", "tradeoff"),
    "system.errors": ("InputError", "SolverError"),
}

__all__ = [
    "Domain",
    "Fit",
    "InputError",
    "Period",
    "Policy",
    "Progress",
    "Result",
    "Scenario",
    "Solution",
    "SolverError",
    "Verification",
    "check",
    "fit",
    "load",
    "plan",
    "policy",
    "solve",
    "stage",
    "sweep",
    "tradeoff",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Loading on first use keeps `epiplan --help` from waiting for NumPy.
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"epiplan.{home}"), name)
        raise AttributeError(f"module 'epiplan' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
