"""The bound in a limit's text: the `200` of `ICU <= 200`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from epiplan.answers.curves import quantity_name
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError

_SIDES = re.compile(r"\s*([^<>≤≥]+?)\s*([<>]=?|[≤≥])\s*([^<>≤≥]+?)\s*")


@dataclass(frozen=True)
class Bounded:
    """A limit with one comparison. `first` says that the bound stands on the left."""

    quantity: str
    relation: str
    bound: str
    first: bool
    name: str
    """The quantity's label."""
    unit: str

    @property
    def label(self) -> str:
        cap = (self.relation[0] in "<≤") != self.first
        return f"{self.name} at {'most' if cap else 'least'}"

    @property
    def title(self) -> str:
        """For the bound as a number."""
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def at(self, bound: object) -> str:
        left, right = (bound, self.quantity) if self.first else (self.quantity, bound)
        return f"{left} {self.relation} {right}"


def limit_texts(content: Mapping[str, Any]) -> dict[str, str]:
    """Each limit of a checked scenario, by its key."""
    texts = {}
    for kind in ("always", "at_end"):
        written = content.get("limits", {}).get(kind, [])
        if isinstance(written, str):
            texts[f"limits.{kind}"] = written
        else:
            texts |= {f"limits.{kind}[{i}]": text for i, text in enumerate(written)}
    return texts


def bounded(text: str, scenario: Scenario) -> Bounded | None:
    """None where the limit has several comparisons."""
    found = _SIDES.fullmatch(text)
    if found is None:
        return None
    left, relation, right = found.groups()
    first = quantity_name(text, scenario.problem) != left
    quantity, bound = (right, left) if first else (left, right)
    return Bounded(
        quantity, relation, bound, first, scenario.labels.text(quantity), scenario.labels.unit(quantity)
    )


def with_bounds(changes: Mapping[str, Any], scenario: Scenario) -> dict[str, Any]:
    """The changes, where a number given for a limit has become that limit with a new bound."""
    texts, result = limit_texts(scenario.content), dict(changes)
    for key, value in changes.items():
        if key in texts and isinstance(value, int | float) and not isinstance(value, bool):
            limit = bounded(texts[key], scenario)
            if limit is None:
                raise InputError(
                    f'"{texts[key]}" has no single bound. Give the whole limit.', key, scenario.file
                )
            result[key] = limit.at(value)
    return result
