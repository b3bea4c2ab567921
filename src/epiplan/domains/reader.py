"""The layout of a SCIPPlan domain file: sections, declarations, and statements over several lines."""

import re
from collections.abc import Iterator

from epiplan.domains.description import MAX_STATEMENTS, Description, Kind, Role, Statement
from epiplan.hybrid.problem import Variable
from epiplan.system.errors import InputError, located, suggestion

MAX_CHARACTERS = 500_000

SECTIONS = (
    "constants",
    "pvariables",
    "odes",
    "transitions",
    "initials",
    "instantaneous_constraints",
    "temporal_constraints",
    "goals",
    "reward",
    "final_reward",
    "integral_reward",
)
_ROLES: tuple[Role, ...] = ("state", "action", "auxiliary", "global")
_KINDS: dict[str, Kind] = {"continuous": "real", "integer": "integer", "boolean": "boolean"}
_TYPES = {f"{role}_{word}": (role, kind) for role in _ROLES for word, kind in _KINDS.items()}
_HEADING = re.compile(r"(\w+)\s*:")
_PDDL = re.compile(r"^[ \t]*\(\s*define\b[^(]{0,200}\(\s*(domain|problem)\b", re.IGNORECASE | re.MULTILINE)
_RULE = re.compile(r"-{3,}")


def describe(text: str, file: str, duration: str) -> Description:
    """Sort a file's lines into sections. Expressions are not read yet."""
    description = Description(duration, file)
    section = ""
    seen: set[str] = set()
    with located(file=file):
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"is longer than the limit of {MAX_CHARACTERS} characters. Is it a domain file?")
        if _PDDL.search(text):
            raise InputError(
                "is PDDL, which epiplan does not read. Write it as a SCIPPlan domain file, with sections "
                'such as "pvariables:" and "odes:", or in Python with epiplan.Domain.'
            )
        for line in _statements(text):
            heading = _HEADING.fullmatch(line.text)
            if _RULE.fullmatch(line.text):
                section = ""
            elif heading and heading[1].lower() not in _TYPES:
                section = _section(heading[1], seen, line.place)
                seen.add(section)
            else:
                _add(description, section, line)
        if not description.variables:
            raise InputError('declares no variable. Add a "pvariables:" section.', "line 1")
    return description


def _statements(text: str) -> Iterator[Statement]:
    """The lines that say something. An open bracket carries a line on to the next."""
    parts: list[str] = []
    depth = first = 0
    for count, raw in enumerate(text.split("\n"), 1):
        line = raw.partition("#")[0].strip()
        if not line:
            continue
        if parts and (_RULE.fullmatch(line) or _HEADING.fullmatch(line)):
            break
        first = first if parts else count
        parts.append(line)
        depth += line.count("(") - line.count(")")
        if depth < 0:
            raise InputError('a ")" closes nothing. Remove it, or add its "(".', f"line {count}")
        if depth == 0:
            yield Statement(" ".join(parts), f"line {first}")
            parts = []
    if parts:
        raise InputError('a "(" is never closed. Add the missing ")".', f"line {first}")


def _section(heading: str, seen: set[str], place: str) -> str:
    name = heading.lower()
    if name not in SECTIONS:
        raise InputError(f'no section "{heading[:40]}". {suggestion(name[:40], SECTIONS)}', place)
    if name in seen:
        raise InputError(f'a second "{name}" section. Merge the two.', place)
    return name


def _add(description: Description, section: str, line: Statement) -> None:
    if not section:
        message = f'"{line.text[:40]}" is in no section. Put a heading such as "goals:" on a line above it.'
        raise InputError(message, line.place)
    if section == "constants":
        name, sign, value = line.text.partition("=")
        if not sign or value.startswith("="):
            raise InputError('a constant is written "name = value".', line.place)
        if len(description.constants) == MAX_STATEMENTS:
            raise InputError(f"more constants than the limit of {MAX_STATEMENTS}. Use fewer.", line.place)
        description.define(name.strip(), Statement(value.strip(), line.place))
    elif section == "pvariables":
        _declare(description, line)
    else:
        description.state(section, line)


def _declare(description: Description, line: Statement) -> None:
    word, _, names = (part.strip() for part in line.text.partition(":"))
    if not names:
        raise InputError('a variable is declared like "state_continuous: Speed".', line.place)
    if word.lower() not in _TYPES:
        raise InputError(f'no type "{word[:40]}". {suggestion(word[:40], _TYPES)}', line.place)
    role, kind = _TYPES[word.lower()]
    for name in names.split(","):
        description.declare(role, Variable(name.strip(), kind), line.place)
