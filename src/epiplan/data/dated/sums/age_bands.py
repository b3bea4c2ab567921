"""Age bands as publishers label them, and those that take in others."""

import math
import re
from collections.abc import Sequence
from itertools import combinations

from epiplan.data.vocabulary import folded, unaccented

_YEARS = r"(?:years?|yrs?|y|jahren?|j|ans?|anni|anos|jaar)"
_MONTHS = r"(?:months?|mos?|m|monate?|mois|mesi|meses)"
_FILLER = re.compile(
    rf"(?<![a-z])(?:(?:age[ds]?(?: ?group)?|alter|eta|edad|old|de|von|{_YEARS})(?![a-z])|a(?=\d))"
)
_AGE = rf"(\d{{1,3}}) ?({_MONTHS}\b)?"
_CLOSED = re.compile(rf"{_AGE} ?(?:[-,]|to|bis(?: unter)?|a|t|tot|t/m|) ?(?<!\d)<? ?{_AGE}")
_UNDER = re.compile(
    rf"(?:<=?|≤|lt|under|unter|u|less than|up to|moins|meno di|menos|bis) ?{_AGE}"
    rf"|{_AGE} ?(?:and|or) (?:under|younger)"
)
_OLDER = r"(?:and|or|und|et|ou|e|o|en) (?:over|older|above|up|more|alter|mehr|plus|oltre|piu|mas|ouder)"
_OVER = re.compile(rf"(?:>=?|≥|ge|gt|over|uber|ab|plus|oltre|mas) ?{_AGE}|{_AGE} ?(?:\+|plus|{_OLDER})")
_OLDEST = 130
_MONTHS_A_YEAR = 12

Band = tuple[float, float]


def age_band(label: str) -> Band | None:
    """The lowest and highest age in years of a label such as 0-4, A60-A79, <18, Y_GE80 or 65 and over."""
    text = " ".join(_FILLER.sub(" ", unaccented(folded(label)).replace("_", " ").strip("[]()")).split())
    if found := _CLOSED.fullmatch(text):
        # In "6-23 months" the unit is that of both ends.
        low, high = _years(found[1], found[2] or found[4]), _years(found[3], found[4])
        return (low, high) if low <= high <= _OLDEST else None
    if found := _UNDER.fullmatch(text):
        return 0, _years(found[1] or found[3], found[2] or found[4])
    if found := _OVER.fullmatch(text):
        return _years(found[1] or found[3], found[2] or found[4]), math.inf
    return None


def _years(number: str, months: str | None) -> float:
    return int(number) / (_MONTHS_A_YEAR if months else 1)


def _bands(labels: Sequence[str]) -> dict[str, Band]:
    """The widest first, or none unless most labels are ages. A bare number is one year of age."""
    bands = {label: band for label in labels if (band := age_band(label))}
    if len(bands) < 2 and not any(math.isinf(high) or not low for low, high in bands.values()):
        return {}
    bands |= {x: (int(x), int(x)) for x in labels if re.fullmatch(r"\d\d?", x)}
    if len(bands) * 2 < len(labels) or len(bands) > _OLDEST * 2:
        return {}
    return dict(sorted(bands.items(), key=lambda item: item[1][0] - min(item[1][1], _OLDEST)))


def overlapping(labels: Sequence[str]) -> list[tuple[str, str]]:
    """Pairs of labels that share ages, the wider first. Bands that only touch, as 0-5 and 5-10, do not."""
    return [
        (wide, narrow)
        for (wide, (low, high)), (narrow, (first, last)) in combinations(_bands(labels).items(), 2)
        if low < last and first < high
    ]


def dispensable(labels: Sequence[str], wide: str, narrow: str) -> str:
    """Which of two overlapping bands to leave out: the wider, if the others have all its ages."""
    ages = {x: set(range(int(low), int(min(high, _OLDEST)) + 1)) for x, (low, high) in _bands(labels).items()}
    own = ages.pop(wide)
    # The last age of <18 or of 0-5 may well belong to the next band.
    return wide if own - {max(own)} <= set().union(*ages.values()) else narrow
