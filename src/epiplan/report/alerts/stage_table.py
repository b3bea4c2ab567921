"""A rule as a table that an official can read out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from epiplan.policies.rules import AlertStage, Clause

INDEX = "index"
_COMPARISON = re.compile(r"([^<>=≤≥]+?) ?([<>]=?) ?([^<>=≤≥]+)")
_JOINED = re.compile(r"\b(and|or)\b")
NUMBER = re.compile(r"(?<![\w.])(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_MOVING = re.compile(rf"({NUMBER.pattern}) ([-+]) ({NUMBER.pattern}) \* (?:t|\(t - [\d.]+\))")
_RELATIONS = {">=": "is at least", ">": "is above", "<=": "is at most", "<": "is below"}


@dataclass(frozen=True)
class StageTable:
    """Each row has a stage, from where, and when. `index` is a sum of readings that all thresholds share."""

    rows: list[tuple[str, str, str]]
    index: str | None
    moving: bool
    """Whether a threshold changes from day to day."""


def stage_table(clauses: Sequence[Clause], baseline: str, readings: Sequence[str]) -> StageTable:
    found = {
        x.when: None if _JOINED.search(x.when) else _COMPARISON.fullmatch(x.when) for x in clauses if x.when
    }
    lefts = {match and match[1] for match in found.values()}
    index = next(iter(lefts)) if len(lefts) == 1 and len(found) > 1 and INDEX not in readings else None
    index = None if index in (*readings, "t") else index
    rows, moving = [], False
    for each in clauses:
        when = each.when or "always"
        if match := found.get(each.when):
            threshold = match[3]
            if slope := _MOVING.fullmatch(threshold):
                threshold, moving = (
                    f"{slope[1]}, {'rising' if slope[2] == '+' else 'falling'} {slope[3]} a day",
                    True,
                )
            when = f"{INDEX if index else match[1]} {_RELATIONS[match[2]]} {threshold}"
        rows.append((str(each.stage), ", ".join(each.sources) or "any", when))
        if not each.when and not each.sources:
            break
    else:
        rows.append((str(AlertStage(baseline)), "any", "always"))
    if len(rows) > 1:
        rows = [
            rows[0],
            *((a, b, "otherwise" if c == "always" and b == "any" else c) for a, b, c in rows[1:]),
        ]
    return StageTable(rows, index, moving)


def spoken(table: StageTable) -> str:
    """The table on one line."""
    rows = [(a, b, c if c in ("always", "otherwise") else f"if {c}") for a, b, c in table.rows]
    parts = [f"{stage}{f' from {sources}' * (sources != 'any')} {when}" for stage, sources, when in rows]
    return "; ".join(parts) + (f"; {INDEX} = {table.index}" if table.index else "")
