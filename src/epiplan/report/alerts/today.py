"""The stage that a rule calls for on a date, in words and as JSON."""

from epiplan.answers.alerts.today import StageCall, Threshold
from epiplan.formulas.conditions import Junction
from epiplan.policies.readings import watched
from epiplan.report.document import Json
from epiplan.report.numbers import figure
from epiplan.report.terminal import section
from epiplan.scenario.scenario import Scenario


def call_document(call: StageCall) -> Json:
    return {
        "format": 1,
        "date": call.day.isoformat(),
        "present": call.present,
        "level": call.present if call.barred else call.wanted.level,
        "measures": list(call.wanted.measures),
        "wanted": call.wanted.level,
        "barred": call.barred,
        "readings": [
            {
                "name": x.name,
                "value": x.value,
                "column": x.column,
                "from": x.first.isoformat(),
                "to": x.last.isoformat(),
            }
            for x in call.readings
        ],
        "thresholds": [
            {**x.clause.entry(), "met": x.met, "value": x.value, "threshold": x.threshold}
            for x in call.thresholds
        ],
        "warnings": call.warnings,
    }


def _nearness(each: Threshold) -> str:
    gap = each.threshold - each.value
    share = f" ({abs(gap / each.value):.0%})" if each.value else ""
    move = f"A {'rise' if gap > 0 else 'fall'} of {figure(abs(gap), 3)}{share}" if gap else "The least change"
    standing = (
        f"{each.clause.stage} if {each.clause.when}: {figure(each.value)} against {figure(each.threshold)}"
    )
    if isinstance(each.clause.condition, Junction):
        return f"{standing} in the comparison that decides it. {move} would turn that one."
    return f"{standing}. {move} would {'end' if each.met else 'call for'} it."


def call_text(call: StageCall, scenario: Scenario) -> str:
    labels = scenario.labels
    names = {
        x.name: f"{labels.title(x.spec.quantity)} ({x.name})" if labels.has(x.spec.quantity) else x.name
        for x in watched(scenario)
    }
    headline = f"On {call.day} the rule calls for {call.wanted}"
    if call.barred:
        headline += f", but {call.present} stays: {call.barred}"
    elif call.present is not None:
        headline += (
            ": the level stays" if call.present == call.wanted.level else f": a move from {call.present}"
        )
    readings = [
        f'{names[x.name]}: {figure(x.value)}, from "{x.column}" '
        + (f"on {x.last}." if x.first == x.last else f"over {x.first} to {x.last}.")
        for x in call.readings
    ]
    nearness = list(map(_nearness, reversed(call.thresholds)))
    return "\n".join([f"{headline}.", *section("Readings", readings), *section("Thresholds", nearness)])
