"""What readers call a scenario's quantities and its cost. Labels change words, and never a number."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from epiplan.scenario.file.presets import preset_labels
from epiplan.scenario.file.schema import QuantityLabel, Spec
from epiplan.scenario.model.equations import Model
from epiplan.system.errors import InputError, located

WORDS_ONLY = ("labels", "cost_unit")
"""The keys of a scenario on which no result rests."""


@dataclass(frozen=True)
class Labels:
    """A quantity is asked for as a scenario writes it: `ICU`, `ICU[old]`, `total_deaths`, `Ward + ICU`."""

    known: Mapping[str, QuantityLabel]
    cost_unit: str

    @staticmethod
    def of(spec: Spec, model: Model) -> "Labels":
        known = preset_labels(spec.model.preset) if spec.model.preset else {}
        for quantity, label in spec.labels.items():
            with located(f"labels.{quantity}"):
                if quantity in ("cost", "cost_unit") and quantity not in model.parameters.names:
                    raise InputError(
                        'the cost has only a unit. Put cost_unit = "euros" above the first table.'
                    )
                model.parsed(quantity, {}, {})
            given = known.get(_key(quantity), label)
            known[_key(quantity)] = label.model_copy(update={"unit": label.unit or given.unit})
        return Labels(known, spec.cost_unit or "")

    def _find(self, quantity: str) -> QuantityLabel | None:
        if found := self.known.get(_key(quantity)):
            return found
        name, _, group = quantity.strip().partition("[")
        if group and group.find("]") == len(group) - 1 and (whole := self._find(name)):
            return whole.model_copy(update={"text": f"{whole.text} ({group[:-1]})"})
        if name.startswith("total_") and not group and (daily := self.known.get(name.removeprefix("total_"))):
            return daily.model_copy(update={"text": f"total {daily.text}", "unit": None})
        return None

    def has(self, quantity: str) -> bool:
        return self._find(quantity) is not None

    def text(self, quantity: str) -> str:
        found = self._find(quantity)
        return found.text if found else quantity

    def title(self, quantity: str) -> str:
        """To begin a sentence or head a chart. A name from a formula keeps its case, as does `mRNA`."""
        text = self.text(quantity)
        return text[0].upper() + text[1:] if self.has(quantity) and text.split()[0].islower() else text

    def with_name(self, quantity: str) -> str:
        """For those who will look for it in the scenario: `intensive care (ICU)`."""
        text = self.text(quantity)
        return text if text == quantity else f"{text} ({quantity})"

    def unit(self, quantity: str) -> str:
        found = self._find(quantity)
        return found.unit or "" if found else ""


def _key(quantity: str) -> str:
    return "".join(quantity.split())


def without_words(content: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in content.items() if key not in WORDS_ONLY}
