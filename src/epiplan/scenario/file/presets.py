"""Presets: shorthands for flows. Nothing below the scenario ever sees a preset's name."""

from collections.abc import Collection, Sequence

from epiplan.scenario.file.schema import Flow, QuantityLabel
from epiplan.system.errors import InputError, suggestion

Row = tuple[str, str, str, *tuple[str, ...]]

_INFECTION = "beta * S * contacts(I / N)"
_RECOVERY: Row = ("I", "R", "gamma * I", "recoveries")
_FLOWS: dict[str, list[Row]] = {
    "bailey": [("S", "I", "beta * S * contacts(I / (S + I))", "infections"), _RECOVERY],
    "sir": [("S", "I", _INFECTION, "infections"), _RECOVERY],
    "seir": [("S", "E", _INFECTION, "infections"), ("E", "I", "sigma * E", "onsets"), _RECOVERY],
    "hospital": [
        ("S", "E", f"susceptibility * {_INFECTION}", "infections"),
        ("E", "I", "E / latent_days", "onsets"),
        ("I", "Ward", "ward_share * I / infectious_days", "ward_admissions", "admissions"),
        ("I", "ICU", "icu_share * I / infectious_days", "icu_admissions", "admissions"),
        ("I", "R", "(1 - ward_share - icu_share) * I / infectious_days"),
        ("Ward", "R", "(1 - ward_death_share) * Ward / ward_days"),
        ("ICU", "R", "(1 - icu_death_share) * ICU / icu_days"),
        ("Ward", "D", "ward_death_share * Ward / ward_days", "deaths"),
        ("ICU", "D", "icu_death_share * ICU / icu_days", "deaths"),
    ],
}
# The full daily number while many are left, falling smoothly to nothing as the last day's worth is reached.
_DOSES = "doses_per_day * dose_share"
_COURSES = f"({_DOSES} * S / sqrt(S**2 + ({_DOSES})**2 + 1))"
DOSED = "S_dosed"
"""Those who are susceptible although they have had their course, which failed or has worn off."""
_VACCINATION: list[Row] = [
    ("S", "V", f"vaccine_efficacy * {_COURSES}", "vaccinations", "doses_given"),
    ("S", DOSED, f"(1 - vaccine_efficacy) * {_COURSES}", "doses_given"),
    (DOSED, "E", f"susceptibility * beta * {DOSED} * contacts(I / N)", "infections"),
]

# The beds are shared by all groups, so each has the same share of its patients in one.
_IN_BEDS = "(icu_beds / max(everywhere(ICU), icu_beds))"
_DYING = f"(icu_death_share * {_IN_BEDS} + overflow_death_share * (1 - {_IN_BEDS}))"
_LIVING = f"((1 - icu_death_share) * {_IN_BEDS} + (1 - overflow_death_share) * (1 - {_IN_BEDS}))"
_OVERFLOW: list[Row] = [
    ("ICU", "R", f"{_LIVING} * ICU / icu_days"),
    ("ICU", "D", f"{_DYING} * ICU / icu_days", "deaths"),
]

_DAILY = "a day"
_LABELS: dict[str, tuple[str, str | None]] = {
    "S": ("susceptible people", None),
    "I": ("infectious people", None),
    "R": ("recovered people", None),
    "beta": ("transmission", None),
    "infections": ("new infections", _DAILY),
}
_RATE_LABELS = {"gamma": ("recovery rate", None), "recoveries": ("recoveries", _DAILY)}
_LATENT_LABELS = {"E": ("people not yet infectious", None), "onsets": ("people turning infectious", _DAILY)}
_HOSPITAL_LABELS = {
    "Ward": ("ward care", "beds"),
    "ICU": ("intensive care", "beds"),
    "D": ("deaths", None),
    "V": ("people protected by vaccine", None),
    DOSED: ("people dosed but susceptible", None),
    "admissions": ("hospital admissions", _DAILY),
    "ward_admissions": ("ward admissions", _DAILY),
    "icu_admissions": ("admissions to intensive care", _DAILY),
    "deaths": ("deaths", _DAILY),
    "doses_given": ("vaccine courses", _DAILY),
    "vaccinations": ("vaccinations that protect", _DAILY),
    "doses_per_day": ("vaccine courses", _DAILY),
    "vaccine_efficacy": ("vaccine efficacy", None),
    "immunity_days": ("days of immunity", None),
    "ward_death_share": ("share dying on a ward", None),
    "icu_death_share": ("share dying in intensive care", None),
    "latent_days": ("days until infectious", None),
    "infectious_days": ("days infectious", None),
    "ward_days": ("days on a ward", None),
    "icu_days": ("days in intensive care", None),
    "ward_share": ("share needing a ward", None),
    "icu_share": ("share needing intensive care", None),
}


def preset_labels(name: str) -> dict[str, QuantityLabel]:
    own = {
        "seir": _RATE_LABELS | _LATENT_LABELS,
        "hospital": _LATENT_LABELS | _HOSPITAL_LABELS,
    }.get(name.lower(), _RATE_LABELS)
    return {key: QuantityLabel(text=text, unit=unit) for key, (text, unit) in {**_LABELS, **own}.items()}


Defaults = dict[str, float | list[float | str]]


def preset(name: str, given: Collection[str], shares: Sequence[float]) -> tuple[list[Flow], Defaults]:
    """A preset's flows and optional parameters, for the parameters `given` and the groups' `shares`."""
    if name.lower() not in _FLOWS:
        raise InputError(f'no preset "{name}". {suggestion(name, _FLOWS)}', "model.preset")
    rows = list(_FLOWS[name.lower()])
    defaults: Defaults = {}
    if name.lower() == "hospital":
        defaults = {"susceptibility": 1.0, "ward_death_share": 0.0, "icu_death_share": 0.0}
        if "overflow_death_share" in given:
            rows = [row for row in rows if row[0] != "ICU"] + _OVERFLOW
        if "doses_per_day" in given:
            rows += _VACCINATION
            defaults |= {"vaccine_efficacy": 1.0, "dose_share": [*shares] if shares[1:] else 1.0}
        if "immunity_days" in given:
            rows.append(("R", "S", "R / immunity_days"))
            rows += [("V", DOSED, "V / immunity_days")] if "doses_per_day" in given else []
    flows = [
        Flow.model_validate({"from": source, "to": target, "rate": rate, "name": names})
        for source, target, rate, *names in rows
    ]
    return flows, defaults


OPTIONAL = ("R0", "doses_per_day", "immunity_days", "overflow_death_share")
"""Parameters that change a preset by being there."""
