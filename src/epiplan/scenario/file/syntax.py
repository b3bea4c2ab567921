"""TOML and JSON that do not parse: the place, the likely cause and the remedy."""

import json
import re
import tomllib
from typing import Any

from epiplan.system.characters import described, remedy, to_blame
from epiplan.system.errors import InputError

_NOT_A_NUMBER = re.compile(r"=\s*[0-9][0-9_.]*(,[0-9]|\s*[/*%]| [0-9])")
_GROUPED = re.compile(r"[0-9]\s[0-9]")
_PLACE = re.compile(r"line (\d+), column (\d+)")
# A comment, a string in single quotes, or one in double quotes as it reads to someone who means no escape.
_AS_MEANT = re.compile(r"""#.*|'[^']*'|"([^"]*)\"""")
_ESCAPES = str.maketrans({"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r", "\x1b": r"\e"})


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _toml_fault(text, error) from None
    except (RecursionError, ValueError):
        raise InputError("not valid TOML: a value is too long or nested too deeply. Simplify it.") from None


def as_typed(text: str) -> str:
    r"""A string as it stood between double quotes, where `\n` or `\t` in a path became one character."""
    return text.translate(_ESCAPES)


def backslash_fault(typed: str) -> InputError:
    forward = re.sub(r"(?<=[^\\])\\+|\\", "/", typed)
    fault = f'"{typed}" has a backslash, which between double quotes starts a special character.'
    return InputError(f'{fault} Write "{forward}", or put it in single quotes.')


def _toml_fault(text: str, error: tomllib.TOMLDecodeError) -> InputError:
    cause, _, place = str(error).removesuffix(")").rpartition(" (at ")
    position = _position(text, error)
    start, end = text.rfind("\n", 0, position) + 1, (text + "\n").index("\n", position)
    if (stray := to_blame(text, position, _toml_fails_at)) is not None:
        return _stray(text, stray, "TOML")
    for found in _AS_MEANT.finditer(text, start, end):
        if "\\" in (found[1] or ""):
            failure = _toml_fails_at(text[:start] + text[start:end].replace("\\", "/") + text[end:])
            if failure is None or failure > end:
                return backslash_fault(found[1][:200]).within(place=_place(text, found.start()))
    advice = "Put text in quotes, close every bracket, and give each key once."
    if _NOT_A_NUMBER.search(text[start:end].partition("#")[0]):
        advice = 'Write numbers as 0.2 or 1_000_000, and put a formula in quotes, as in "1 / 3".'
    return InputError(f"not valid TOML: {cause[:1].lower()}{cause[1:]}. {advice}", place)


def _position(text: str, error: tomllib.TOMLDecodeError) -> int:
    found = _PLACE.search(str(error).rpartition(" (at ")[2])
    if found is None:
        return len(text.rstrip("\n"))
    before = text.split("\n")[: int(found[1]) - 1]
    return min(sum(map(len, before)) + len(before) + int(found[2]) - 1, len(text))


def _toml_fails_at(text: str) -> int | None:
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        return _position(text, error)
    except (RecursionError, ValueError):
        return 0
    return None


def json_fault(error: json.JSONDecodeError) -> InputError:
    if (stray := to_blame(error.doc, error.pos, _json_fails_at)) is not None:
        return _stray(error.doc, stray, "JSON")
    return InputError(f"not valid JSON: {error.msg}. Mend it there.", f"line {error.lineno}")


def _json_fails_at(text: str) -> int | None:
    try:
        json.loads(text)
    except json.JSONDecodeError as error:
        return error.pos
    except (RecursionError, ValueError):
        return 0
    return None


def _stray(text: str, position: int, language: str) -> InputError:
    grouped = _GROUPED.match(text, max(position - 1, 0))
    advice = "Write the number's digits together." if grouped else remedy(text[position])
    fault = f"not valid {language}: there is {described(text[position])}."
    return InputError(f"{fault} {advice}", _place(text, position))


def _place(text: str, position: int) -> str:
    line, column = text.count("\n", 0, position) + 1, position - text.rfind("\n", 0, position)
    return f"line {line}, column {column}"
