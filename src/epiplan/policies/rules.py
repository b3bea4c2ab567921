"""An alert rule as it is saved or written by hand: clauses, of which the first that applies names a stage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from epiplan.formulas.conditions import Condition
from epiplan.formulas.expression import symbol
from epiplan.formulas.parser import mentioned, parse_condition
from epiplan.hybrid.problem import TIME
from epiplan.policies.readings import Watched
from epiplan.scenario.file.schema import shown
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError, located, suggestion

MAX_CLAUSES = 200
MAX_WHEN_CHARACTERS = 1000
_KEYS = ("level", "measures", "from", "when")
_EXAMPLE = '{"level": "lockdown", "when": "admitted >= 17"}'


class AlertStage(NamedTuple):
    """A level, with the measures on top of it in the scenario's order."""

    level: str
    measures: tuple[str, ...] = ()

    def __str__(self) -> str:
        return " + ".join((self.level, *self.measures))


@dataclass(frozen=True)
class Clause:
    """It applies where the present level is among `sources` and `condition` holds. Either may be absent."""

    stage: AlertStage
    sources: tuple[str, ...] = ()
    when: str = ""
    condition: "Condition | None" = None

    def entry(self) -> dict[str, Any]:
        entry = {
            "level": self.stage.level,
            "measures": list(self.stage.measures),
            "from": list(self.sources),
            "when": self.when,
        }
        return {key: value for key, value in entry.items() if value}


def reading_symbol(name: str) -> str:
    """A reading may share its name with a compartment or a parameter, so formulas know it by this one."""
    return f"{name}@read"


def clause(stage: AlertStage, sources: Sequence[str], when: str, names: Sequence[str]) -> Clause:
    """`when` may use `names` and `t`."""
    symbols = {name: symbol(reading_symbol(name)) for name in names} | {"t": symbol(TIME)}
    return Clause(stage, tuple(sources), when, parse_condition(when, symbols, strict=True) if when else None)


def is_policy(content: Any) -> bool:
    return isinstance(content, Mapping) and "rules" in content


def read_rules(entries: Any, scenario: Scenario, readings: Sequence[Watched]) -> tuple[Clause, ...]:
    """The `rules` of a policy, checked against the scenario."""
    if not isinstance(entries, list | tuple):
        raise InputError(f"is no list. Write one such as [{_EXAMPLE}].", "rules")
    if len(entries) > MAX_CLAUSES:
        raise InputError(
            f"has {len(entries):,} entries, over the limit of {MAX_CLAUSES}. Use fewer.", "rules"
        )
    return tuple(_read(entry, f"rules[{i}]", scenario, readings) for i, entry in enumerate(entries))


def _read(entry: Any, place: str, scenario: Scenario, readings: Sequence[Watched]) -> Clause:
    levels, measures = (
        [x.name for x in kind] for kind in (scenario.options.levels, scenario.options.measures)
    )
    if not isinstance(entry, Mapping):
        raise InputError(f"is no rule. Write one such as {_EXAMPLE}.", place)
    for key in entry:
        if key not in _KEYS:
            raise InputError(f"unknown key {shown(key)}. {suggestion(str(key), _KEYS)}", place)
    if "level" not in entry and "measures" not in entry:
        raise InputError(f"names no level. Write one such as {_EXAMPLE}.", place)
    (level,) = _names([entry.get("level", levels[0])], "level", levels, f"{place}.level")
    on = _names(entry.get("measures"), "measure", measures, f"{place}.measures")
    sources = _names(entry.get("from"), "level", levels, f"{place}.from")
    when, known = entry.get("when"), [each.name for each in readings]
    with located(f"{place}.when"):
        _check_when("" if when is None else when, scenario, known)
        stage = AlertStage(level, tuple(name for name in measures if name in on))
        return clause(stage, sources, " ".join((when or "").split()), known)


def _names(given: Any, kind: str, known: Sequence[str], place: str) -> list[str]:
    names = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"{shown(name)} is no name of a {kind}. Put one in quotes.", place)
        if name not in known:
            raise InputError(f"no {kind} {shown(name)}. {suggestion(name[:200], known)}", place)
    return list(dict.fromkeys(names))


def _check_when(when: Any, scenario: Scenario, known: Sequence[str]) -> None:
    if not isinstance(when, str):
        raise InputError(f'{shown(when)} is no condition. Write one such as "{known[0]} >= 10".')
    if len(when) > MAX_WHEN_CHARACTERS:
        raise InputError(f"is longer than the limit of {MAX_WHEN_CHARACTERS:,} characters. Split the rule.")
    model = scenario.model
    hidden = dict.fromkeys(model.parameters.names, "a parameter")
    hidden |= dict.fromkeys(model.compartments, "a compartment") | dict.fromkeys(model.rate_names, "a flow")
    for name in mentioned(when):
        if name in known or name == "t":
            continue
        if kind := hidden.get(name.partition("[")[0]):
            raise InputError(
                f"{shown(name)} is {kind}, and a rule sees only t and the readings: {', '.join(known)}. "
                "If it can be observed, add it to policy.watch in the scenario."
            )
        raise InputError(f"no reading {shown(name)}. {suggestion(name, known)}")
