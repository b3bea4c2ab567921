"""JSON as rows: a list of records wherever it lies in the document, one record a line, or lists by column."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

from epiplan.data.formats.choosing import named, only
from epiplan.data.remarks import quote
from epiplan.data.source import Source
from epiplan.data.values.calendars import is_date, month_parts
from epiplan.data.values.cells import Row
from epiplan.data.values.numerals import STORED
from epiplan.system.errors import InputError

MAX_JSON_CHARACTERS = 128 * 2**20

# Comments and the fences of Markdown, which come with text that was copied.
_BETWEEN = r"(?:\s++|(?://|#|```)[^\n]*+)*+"
_OPENING = re.compile(_BETWEEN + r'(\[?\s*\{\s*["}]|\[\s*[][])')
_SPACE = re.compile(_BETWEEN)
_UNUSABLE = re.compile(f"[\0{STORED}\ud800-\udfff]")
_ABOUT = re.compile(r"(^|\.)(_?links|meta|metadata|fields|columns|schema|errors|warnings|facet_groups)(\.|$)")
# The keys under which the UKHSA dashboard, ArcGIS and OData say that more pages follow.
_MORE_PAGES = ("next", "next_page", "exceededTransferLimit", "@odata.nextLink")

_Path = tuple[str, ...]
_Record = dict[_Path, str]


class _Number(str):
    """A JSON number, as it was written."""

    __slots__ = ()


def is_json(text: str) -> bool:
    return bool(_OPENING.match(text))


def json_rows(text: str, source: Source) -> tuple[Iterator[Row], Source]:
    """A row of keys and then a row for each record; or plain rows, where the document is a list of lists."""
    if len(text) > MAX_JSON_CHARACTERS:
        limit = MAX_JSON_CHARACTERS // 2**20
        raise InputError(f"is JSON of more than the limit of {limit} MB. Download or export it as CSV.")
    try:
        document = _parsed(text)
        if _all(document, list):
            rows = (Row(line, list(map(_text, cells))) for line, cells in enumerate(document, 1))
            return (row for row in rows if row.filled()), source
        records = [record for each in _chosen(document, source) for record in _flattened(each, ())]
    except RecursionError:
        raise InputError("is JSON that is nested too deeply to be a table. Export it as CSV.") from None
    _warn_of_pages(document, source)
    paths = list(dict.fromkeys(chain.from_iterable(records)))
    if not paths:
        raise InputError("has only empty records. Check that the export is complete.")
    # A nested value goes by its own key, unless another has the same.
    endings = Counter(path[-1] for path in paths)
    keys = [_text(path[-1] if endings[path[-1]] == 1 else ".".join(path)) for path in paths]
    body = (Row(i, [record.get(path, "") for path in paths]) for i, record in enumerate(records, 1))
    return chain([Row(0, keys)], (row for row in body if row.filled())), replace(source, records=True)


def _parsed(text: str) -> Any:
    decoder = json.JSONDecoder(parse_float=_Number, parse_int=_Number, parse_constant=str, strict=False)
    documents, position = [], 0
    try:
        while (space := _SPACE.match(text, position)) and space.end() < len(text):
            document, position = decoder.raw_decode(text, space.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        message = "is not valid JSON from here on. Correct it, or download it again."
        raise InputError(message, f"line {error.lineno}, column {error.colno}") from None
    return documents[0] if len(documents) == 1 else documents


def _all(value: Any, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, kind) for each in value)


def _chosen(document: Any, source: Source) -> list[dict[str, Any]]:
    tables = dict(_tables(document, ""))
    if not tables:
        example = '[{"date": "2027-01-04", "cases": 5}]'
        raise InputError(f"is JSON with no list of records, such as {example}. Export it as CSV.")
    if source.options.sheet is not None and "" not in tables:
        return tables[named(list(tables), source.options.sheet, "list")]
    data = [name for name in tables if not _ABOUT.search(name)] or list(tables)
    return tables[only(data, len(tables), "list", "sheet", source.remarks)]


def _tables(value: Any, path: str) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """Each part of a document that is a table, as records, with the keys that lead to it."""
    if isinstance(value, list):
        if _all(records := [each for each in value if each is not None], dict):
            yield path, records
    elif not isinstance(value, dict) or not value:
        return
    elif (names := _column_names(value)) and _all(rows := value.get("data") or value.get("rows") or [], list):
        if any(len(row) != len(names) for row in rows):
            raise InputError("has a row with more or fewer values than it has columns. Export it again.")
        index = value.get("index")
        index = index if isinstance(index, list) and len(index) == len(rows) else [None] * len(rows)
        labelled = zip(index, rows, strict=True)
        yield path, [{"index": i, **dict(zip(names, row, strict=True))} for i, row in labelled]
    elif all(is_date(key) or month_parts(key) for key in value):
        nested = {
            day: each if isinstance(each, dict | list) else {"value": each} for day, each in value.items()
        }
        yield path, [{"date": day, "value": each} for day, each in nested.items()]
    elif columns := _columns(value):
        yield path, [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    else:
        for key, each in value.items():
            yield from _tables(each, f"{path}.{key}" if path else key)


def _column_names(value: Any) -> list[str]:
    """The names that stand apart from the rows, as pandas and Socrata write them."""
    for key in ("meta", "view"):
        value = inner if isinstance(inner := value.get(key), dict) and "columns" not in value else value
    columns = value.get("columns", [])
    names = [each.get("name") for each in columns] if _all(columns, dict) else columns
    return list(names) if _all(names, str) else []


def _columns(value: dict[str, Any]) -> dict[str, list[Any]]:
    """Two or more equally long lists of plain values, or objects with row numbers for keys."""
    lists = {
        key: list(each.values()) if isinstance(each, dict) else each
        for key, each in value.items()
        if isinstance(each, list)
        or (isinstance(each, dict) and list(each) == list(map(str, range(len(each)))))
    }
    plain = not any(isinstance(cell, dict | list) for each in lists.values() for cell in each)
    return lists if plain and len(lists) > 1 and len(set(map(len, lists.values()))) == 1 else {}


def _flattened(record: dict[str, Any], path: _Path) -> list[_Record]:
    """A record without nesting. One that holds a list of records becomes a row for each of them."""
    own: _Record = {}
    inner: dict[str, list[_Record]] = {}
    for key, value in record.items():
        if isinstance(value, dict) or _all(value, dict):
            parts = [value] if isinstance(value, dict) else value
            rows = [row for each in parts for row in _flattened(each, (*path, key))]
            if len(rows) == 1:
                own |= rows[0]
            else:
                inner[key] = rows
        elif not isinstance(value, list):
            own[*path, key] = _text(value)
    if len(inner) > 1:
        first, second, *_ = map(quote, inner)
        raise InputError(f"has two lists within one record, {first} and {second}. Export one as CSV.")
    return [own | row for rows in inner.values() for row in rows] or [own]


def _text(value: Any) -> str:
    if isinstance(value, _Number):
        return STORED + value.removesuffix(".0")
    if isinstance(value, str):
        return _UNUSABLE.sub("", value)
    return "" if value is None else str(value).upper() if isinstance(value, bool) else "(a list)"


def _warn_of_pages(document: Any, source: Source) -> None:
    if isinstance(document, dict):
        holders = [document, *(each for each in document.values() if isinstance(each, dict))]
        if key := next((key for key in _MORE_PAGES for each in holders if each.get(key)), None):
            source.remarks.warn(
                f"The file is one page of a longer answer, as its {quote(key)} shows. Download all the rows."
            )
