"""The Python way to write a general problem."""

import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from epiplan.domains.description import NEXT, Description, Kind, Role, Statement
from epiplan.domains.reader import describe
from epiplan.domains.translation import translate
from epiplan.hybrid.problem import Problem, Variable
from epiplan.system.errors import InputError, suggestion
from epiplan.system.text import read_text

_KINDS = ("real", "integer", "boolean")
_DEFAULTS = {"config_epsilon": 0.1, "config_bigM": 1000.0, "config_gap": 1e-4}


class Domain:
    """A metric hybrid planning problem, built up call by call or read from a domain file.

    Formulas are text. They may name variables, `constants`, `t` for the time since the plan began, and
    `duration`: the length of a step or, in `always` and in a rate, the time since the step began.
    Formulas are read when the domain is solved, so the order of calls is free.
    """

    def __init__(self, constants: Mapping[str, float | str] | None = None, *, duration: str = "Dt") -> None:
        self._description = Description(duration)
        self._config = dict(_DEFAULTS)
        for name, value in (constants or {}).items():
            self._description.define(name, Statement(str(value), f"constant {name}"))

    @classmethod
    def read(
        cls, path: str | PathLike[str], *, duration: str = "Dt", config: Mapping[str, float] | None = None
    ) -> "Domain":
        """Read a SCIPPlan domain file. `config={"bigM": 50}` gives its constant `config_bigM` a value."""
        domain = cls(duration=duration)
        domain._description = describe(read_text(Path(path)), str(path), duration)
        for name, value in (config or {}).items():
            if not math.isfinite(value):
                raise InputError(f"{value} is no finite number. Give one.", name)
            domain._config[f"config_{name}"] = value
        return domain

    def state(
        self,
        name: str,
        initial: float | str | None,
        *,
        rate: str | None = None,
        after: str | None = None,
        lower: float = -math.inf,
        upper: float = math.inf,
        kind: Kind = "real",
    ) -> None:
        """Add a state that changes at `rate`, or whose value `after` a step is a formula of its start.

        With no `initial` value, the planner chooses one. The bounds of a state with a rate hold at every
        instant, and those of any other at the ends of steps.
        """
        place = f"state {name}"
        if (rate is None) == (after is None):
            raise InputError("give either its rate or its value after a step.", place)
        self._declare("state", name, kind, lower, upper)
        if initial is not None:
            self._description.state("initials", Statement(f"{name} == ({initial})", place))
        if rate is None:
            self._description.state("transitions", Statement(f"{name}{NEXT} == ({after})", place))
        else:
            equation = f"dd({name}, {self._description.duration}) == ({rate})"
            self._description.state("odes", Statement(equation, place))

    def action(
        self, name: str, lower: float = -math.inf, upper: float = math.inf, *, kind: Kind = "real"
    ) -> None:
        """Add a value that is chosen anew for each step."""
        self._declare("action", name, kind, lower, upper)

    def design(
        self, name: str, lower: float = -math.inf, upper: float = math.inf, *, kind: Kind = "real"
    ) -> None:
        """Add a global variable: a value that is chosen once for the whole plan."""
        self._declare("global", name, kind, lower, upper)

    def always(self, *conditions: str) -> None:
        """Add conditions that hold at every instant."""
        self._add("temporal_constraints", "always", conditions)

    def each_step(self, *conditions: str) -> None:
        """Add conditions on each step's actions and duration, and on the states as it begins."""
        self._add("instantaneous_constraints", "each_step", conditions)

    def goal(self, *conditions: str) -> None:
        """Add conditions that hold when the plan ends."""
        self._add("goals", "goal", conditions)

    def reward(self, formula: str) -> None:
        """Set what each step earns, from the states as it begins. The plan maximises the total.

        A second call replaces the first.
        """
        self._description.sections["reward"] = [Statement(str(formula), "reward")]

    def final_reward(self, formula: str) -> None:
        """Set what the plan earns once, from the states at its end. It adds to the steps' rewards."""
        self._description.sections["final_reward"] = [Statement(str(formula), "final_reward")]

    def integral_reward(self, formula: str) -> None:
        """Set a rate at which the plan earns at every instant. It adds to the steps' rewards."""
        self._description.sections["integral_reward"] = [Statement(str(formula), "integral_reward")]

    def _declare(self, role: Role, name: str, kind: Kind, lower: float, upper: float) -> None:
        place = f"{role} {name}"
        if kind not in _KINDS:
            raise InputError(f'no kind "{kind}". {suggestion(kind, _KINDS)}', place)
        if not lower <= upper or lower == math.inf or upper == -math.inf:
            raise InputError(f"no value lies from {lower:g} to {upper:g}. Check the bounds.", place)
        self._description.declare(role, Variable(name, kind, float(lower), float(upper)), place)

    def _add(self, section: str, method: str, conditions: tuple[str, ...]) -> None:
        for text in conditions:
            count = len(self._description.sections.get(section, []))
            if not isinstance(text, str):
                raise InputError(
                    "is no text. Give each condition as a string of its own.", f"{method}[{count}]"
                )
            self._description.state(section, Statement(text, f"{method}[{count}]"))


def problem_of(domain: Domain, horizon: int | None) -> Problem:
    """A domain as a problem of `horizon` steps, or of as few as will do."""
    config = domain._config | ({} if horizon is None else {"config_horizon": horizon})
    return translate(domain._description, config, horizon)
