"""An answer as a JSON document, format 1."""

import json
import math
from dataclasses import asdict
from typing import Any

from epiplan.answers.answer import Answer
from epiplan.answers.costs import valued_parts
from epiplan.hybrid.outcome import Verification
from epiplan.report.wording import Wording
from epiplan.scenario.file.calendar import Period
from epiplan.scenario.history import replans_past
from epiplan.scenario.revisions import REVISION

Json = dict[str, Any]


def dumps(document: Any) -> str:
    """JSON has no NaN or infinity, so they become null."""
    return json.dumps(_finite(document), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def period_entry(period: Period) -> Json:
    days = {"start_day": period.start_day, "end_day": period.end_day}
    entry: Json = {key: int(day) if day == int(day) else day for key, day in days.items()}
    if period.start_date and period.end_date:
        entry |= {"start_date": period.start_date.isoformat(), "end_date": period.end_date.isoformat()}
    entry |= {"level": period.level, "measures": list(period.measures)}
    return entry | {"controls": dict(period.controls)} if period.controls else entry


def summary(answer: Answer) -> Json:
    """All that needs no side search."""
    outcome = answer.outcome
    return {
        "format": 1,
        "revision": REVISION,
        "name": answer.scenario.name,
        "status": outcome.status,
        "objective": answer.objective,
        "bound": answer.bound,
        "gap": outcome.gap,
        "cost": answer.cost,
        "cost_unit": answer.scenario.spec.cost_unit,
        "parts": [asdict(each) for each in valued_parts(answer)],
        "engine": outcome.engine,
        "seconds": round(outcome.seconds, 3),
        "stopped": outcome.stopped,
        "declined": dict(outcome.declined),
        "kept_until_day": float(answer.problem.kept_until),
        "what_if": replans_past(answer.scenario),
        "periods": [period_entry(period) for period in answer.periods],
        "verification": outcome.verification and _verification(answer, outcome.verification),
    }


def _verification(answer: Answer, found: Verification) -> Json:
    def dated(entry: Json) -> Json:
        day = answer.scenario.calendar.iso(entry["time"])
        return entry if day is None else entry | {"date": day}

    violations = [dated(asdict(each)) for each in found.violations]
    return {
        "verdict": found.verdict,
        **(violations[0] if violations else {}),
        "tolerance": found.tolerance,
        "reason": found.reason,
        "violations": violations,
        "limits": [dated(asdict(each)) for each in found.extremes],
        "draws": None if found.held is None else {"held": found.held, "of": len(answer.scenario.variants)},
    }


def as_document(words: Wording) -> Json:
    found, trigger = words.explanation, words.explanation.trigger
    return summary(words.answer) | {
        "summary": words.opening,
        "explanation": {
            "no_intervention": [asdict(each) for each in found.unmitigated],
            "binding": found.binding,
            "trigger": {"rule": words.rule, "cost": trigger.cost} if trigger and words.rule else None,
            "fragility": None if found.fragility is None else list(map(asdict, found.fragility)),
            "fresh_draws": found.fresh and {"held": found.fresh[0], "of": found.fresh[1]},
            "rebounds": [asdict(each) for each in found.rebounds],
            "over_at_start": [asdict(each) for each in found.over_at_start],
            "recovery": found.recovery and asdict(found.recovery),
            "rules_conflict": found.rules_conflict,
            "obstacles": [asdict(each) for each in found.obstacles],
        },
        "held_constant": words.held[0] if words.held else None,
        "warnings": [*words.answer.scenario.warnings, *words.warnings],
    }
