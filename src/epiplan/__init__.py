"""Cheapest epidemic intervention schedules, with proof that the limits hold.

The names in `__all__` are the public interface. Everything below this file may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epiplan.api import check, load, plan
    from epiplan.domains import Domain
    from epiplan.epidemic.calendar import Period
    from epiplan.epidemic.scenario import Scenario
    from epiplan.fit_result import Fit, fit
    from epiplan.general import Solution, solve
    from epiplan.hybrid.errors import InputError, SolverError
    from epiplan.hybrid.outcome import Progress, Verification
    from epiplan.result import Result
    from epiplan.sweeps import sweep, tradeoff

_HOMES = {
    "api": ("check", "load", "plan"),
    "domains": ("Domain",),
    "epidemic.calendar": ("Period",),
    "epidemic.scenario": ("Scenario",),
    "fit_result": ("Fit", "fit"),
    "general": ("Solution", "solve"),
    "hybrid.errors": ("InputError", "SolverError"),
    "hybrid.outcome": ("Progress", "Verification"),
    "result": ("Result",),
    "sweeps": ("sweep", "tradeoff"),
}

__all__ = [
    "Domain",
    "Fit",
    "InputError",
    "Period",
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
    "solve",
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
