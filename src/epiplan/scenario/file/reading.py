"""From a scenario's keys to a checked `Spec`, with errors that name the key and the remedy."""

import copy
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, cast, get_args

from pydantic import BaseModel, ValidationError

from epiplan.scenario.file.schema import Spec, shown
from epiplan.system.errors import InputError, suggestion

_KINDS = {
    "dict_type": "a table",
    "model_type": "a table",
    "list_type": "a list in square brackets",
    "string_type": "text in quotes",
    "int_type": "a whole number",
    "bool_type": "true or false",
}
_BOUNDS = {"greater_than": "above", "greater_than_equal": "at least", "less_than_equal": "at most"}
_PART = re.compile(r"""\[(\d{1,6})\]|\.?(?:"([^"]*)"|'([^']*)'(?=[.\[]|$)|([^.\["]+))""")


def validated(content: Mapping[str, Any]) -> Spec:
    version = content.get("format", 1)
    if type(version) is int and version > 1:
        raise InputError(f"format {version} is newer than this release reads. Upgrade epiplan.", "format")
    try:
        return Spec.model_validate(content)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one, and the misspelling is the better thing to report.
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
        path = [part for part in error["loc"] if part not in ("<table>", "<plain>", "<count>")]
        place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
        raise InputError(_message(error, path), place.lstrip(".")) from None


def _message(error: Any, path: Sequence[str | int]) -> str:
    kind, value, context = error["type"], shown(error["input"]), error.get("ctx", {})
    if kind == "extra_forbidden":
        return f'unknown key "{path[-1]}". {suggestion(str(path[-1]), _keys_at(path[:-1]))}'
    if kind == "missing":
        return "is missing. Add it."
    if kind == "value_error":
        return str(context["error"])
    if kind == "literal_error":
        return f"{value} is not allowed. Write {context['expected'].replace(chr(39), chr(34))}."
    if kind in _KINDS:
        return f"{value} is the wrong kind of value. Give {_KINDS[kind]}."
    if kind in _BOUNDS:
        return f"{value} is out of range. It must be {_BOUNDS[kind]} {next(iter(context.values())):g}."
    if kind == "too_long":
        return (
            f"has {context['actual_length']} entries, over the limit of {context['max_length']}. Use fewer."
        )
    if kind == "too_short":
        return f"has {context['actual_length']} entries. Give at least {context['min_length']}."
    return f"{value} is not allowed: {error['msg']}."


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from _sections(part)


def _keys_at(path: Sequence[str | int]) -> list[str]:
    section: type[BaseModel] = Spec
    named = False
    for part in path:
        # Below a table of named entries, the next part is the user's name and not one of our keys.
        if isinstance(part, str) and not named and part in section.model_fields:
            annotation = section.model_fields[part].annotation
            named = getattr(annotation, "__origin__", None) is dict
            section = next(_sections(annotation), section)
        else:
            named = False
    return [field.alias or name for name, field in section.model_fields.items()]


def changed(content: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with values replaced at keys such as `parameters.beta`, `levels.lockdown.min_days` or
    `limits.always[0]`. None removes a key."""
    result = copy.deepcopy(dict(content))
    for key, value in changes.items():
        change_in_place(result, key, copy.deepcopy(value))
    return result


def change_in_place(content: dict[str, Any], key: str, value: Any) -> None:
    """One change, to plain tables and lists or to those of a document that keeps its layout."""
    found = list(_PART.finditer(key))
    if not found or sum(len(match[0]) for match in found) != len(key):
        raise InputError("is no scenario key. Write one such as parameters.beta.", key)
    parts = [int(match[1]) if match[1] else match[2] or match[3] or match[4] or "" for match in found]
    known, holder = content.get("parameters"), cast(Any, content)
    for part in parts[:-1]:
        slot = _slot(holder, part, key)
        if isinstance(holder, dict) and slot not in holder:
            holder[slot] = {}
        holder = holder[slot]
    slot = _slot(holder, parts[-1], key)
    # A new parameter would be legal, and used by nothing: far more likely it is a misspelling.
    preset = isinstance(content.get("model"), dict) and "preset" in content["model"]
    if parts[:-1] == ["parameters"] and isinstance(known, dict) and slot not in known and not preset:
        raise InputError(f'no parameter "{slot}". {suggestion(str(slot), known)}', key)
    if value is not None:
        holder[slot] = value
    elif isinstance(holder, list) or slot in holder:
        holder.pop(slot)  # type: ignore[arg-type]


def _slot(holder: Any, part: str | int, key: str) -> str | int:
    if isinstance(holder, dict) and isinstance(part, str):
        return part
    if not isinstance(holder, list):
        raise InputError(f'the scenario has no table or list that could hold "{part}". Check the key.', key)
    if isinstance(part, int):
        if part >= len(holder):
            raise InputError(f"the list has only {len(holder)} entries. Count them from 0.", key)
        return part
    names = [str(each.get("name", "")) if isinstance(each, dict) else "" for each in holder]
    if part not in names:
        raise InputError(f'no entry is named "{part}". {suggestion(part, filter(None, names))}', key)
    return names.index(part)
