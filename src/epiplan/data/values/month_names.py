"""The names of months and weekdays in English and other European languages."""

from functools import cache

from epiplan.data.vocabulary import folded, unaccented

# Not Croatian, whose month names mean other months in Czech and Polish.
_LANGUAGES = "de de_AT fr it es pt nl sv da nb fi pl cs ro tr ru"
_ENGLISH = "january february march april may june july august september october november december"
_UNLISTED = {"mrz": 3, "maerz": 3, "fev": 2, "aou": 8, "setiembre": 9}
_SHORTEST_NAME = 3


def month_number(name: str) -> int:
    """From 1 to 12 for a month's name or its abbreviation, in lower case. Otherwise 0."""
    if len(name) < _SHORTEST_NAME:
        return 0
    for number, english in enumerate(_ENGLISH.split(), 1):
        if english.startswith(name):
            return number
    return _foreign_months().get(unaccented(name), 0)


@cache
def _foreign_months() -> dict[str, int]:
    from babel.dates import get_month_names

    meanings: dict[str, set[int]] = {}
    for language in _LANGUAGES.split():
        for names in (
            get_month_names("wide", "format", language),
            get_month_names("wide", "stand-alone", language),
            get_month_names("abbreviated", "format", language),
            get_month_names("abbreviated", "stand-alone", language),
        ):
            for number, name in names.items():
                meanings.setdefault(unaccented(folded(name)).rstrip("."), set()).add(number)
    return {name: min(numbers) for name, numbers in meanings.items() if len(numbers) == 1} | _UNLISTED


@cache
def weekday_names() -> set[str]:
    from babel.dates import get_day_names

    return {
        folded(name).rstrip(".")
        for language in ["en", *_LANGUAGES.split()]
        for names in (get_day_names("wide", locale=language), get_day_names("abbreviated", locale=language))
        for name in names.values()
    }
