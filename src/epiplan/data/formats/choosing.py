"""Choosing among the tables of one file: its sheets, its lists of records or the files packed in it."""

from collections.abc import Sequence

from epiplan.data.options import setting
from epiplan.data.remarks import Remarks, printable, quote, some
from epiplan.data.vocabulary import folded
from epiplan.system.errors import InputError, suggestion


def named(names: Sequence[str], wanted: str | int, noun: str) -> str:
    """The table with a name, or at a position from 1."""
    text = str(wanted)
    found = [name for name in names if folded(name) == folded(text)]
    found = found or [name for position, name in enumerate(names, 1) if str(position) == text]
    if not found:
        raise InputError(f"has no {noun} {quote(text)}. {suggestion(text, map(printable, names))}")
    return found[0]


def only(tables: Sequence[str], among: int, noun: str, option: str, remarks: Remarks) -> str:
    """The one of `among` parts that holds a table. Several need the `option`."""
    if len(tables) > 1:
        remedy = remarks.remedy(f"Choose one with {setting(option)}.", "Keep only one.")
        raise InputError(f"has several {noun}s with data: {some(list(map(quote, tables)), 16)}. {remedy}")
    if among > 1:
        remedy = remarks.remedy(f" For another, set {setting(option)}.", "")
        remarks.note(f"Read the {noun} {quote(tables[0])}.{remedy}")
    return tables[0]
