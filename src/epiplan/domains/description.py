"""A general problem as its author wrote it: declarations, and statements still in text."""

import re
from dataclasses import dataclass, field
from typing import Literal

from epiplan.formulas.parser import NAME, RESERVED
from epiplan.hybrid.problem import Variable
from epiplan.system.errors import InputError

MAX_VARIABLES = 200
MAX_STATEMENTS = 2000
NEXT = "_dash"

Role = Literal["state", "action", "auxiliary", "global"]
Kind = Literal["real", "integer", "boolean"]


@dataclass(frozen=True)
class Statement:
    """Text, and where errors should say that it stands."""

    text: str
    place: str


@dataclass(frozen=True)
class Declaration:
    role: Role
    variable: Variable
    place: str


@dataclass
class Description:
    """`sections` has the keys of a domain file, apart from the variables."""

    duration: str
    file: str = ""
    """The domain file, if any. In one, a temporal constraint sees a state with no ODE as the step began."""
    constants: dict[str, Statement] = field(default_factory=dict)
    variables: dict[str, Declaration] = field(default_factory=dict)
    sections: dict[str, list[Statement]] = field(default_factory=dict)

    def define(self, name: str, value: Statement) -> None:
        if name == self.duration:
            raise InputError(f'"{name}" is the duration of a step. Choose another name.', value.place)
        self._claim(name, value.place)
        self.constants[name] = value

    def declare(self, role: Role, variable: Variable, place: str) -> None:
        self._claim(variable.name, place)
        if len(self.variables) == MAX_VARIABLES:
            raise InputError(f"more variables than the limit of {MAX_VARIABLES}. Use fewer.", place)
        if variable.name == self.duration and role not in ("action", "auxiliary"):
            raise InputError(f'"{variable.name}" is the duration of a step. Make it an action.', place)
        self.variables[variable.name] = Declaration(role, variable, place)

    def state(self, section: str, statement: Statement) -> None:
        if sum(map(len, self.sections.values())) == MAX_STATEMENTS:
            message = f"more statements than the limit of {MAX_STATEMENTS}. Use fewer."
            raise InputError(message, statement.place)
        self.sections.setdefault(section, []).append(statement)

    def having(self, role: Role) -> list[Variable]:
        return [each.variable for each in self.variables.values() if each.role == role]

    def _claim(self, name: str, place: str) -> None:
        if not re.fullmatch(NAME, name) or (name in RESERVED and name != "pi") or name == "dd":
            message = f'"{name[:40]}" cannot be a name. Use letters, digits and _, and no function\'s name.'
            raise InputError(message, place)
        if name.endswith(NEXT):
            raise InputError(f'"{name}" would be the next value of a state. Choose another name.', place)
        if earlier := self.constants.get(name) or self.variables.get(name):
            raise InputError(f'"{name}" is defined already, at {earlier.place}. Remove one.', place)
