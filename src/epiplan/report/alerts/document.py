"""An alert rule's answer as a JSON document, format 1."""

from dataclasses import asdict

from epiplan.answers.alerts.policy import PolicyAnswer
from epiplan.answers.alerts.record import Record
from epiplan.policies.confidence import CONFIDENCE
from epiplan.report.document import Json

_POINTS = ("5%", "50%", "95%")


def _fresh(record: Record) -> Json:
    low, high = record.limits
    return {
        "draws": record.draws,
        "held": record.held,
        "lower_limit": low,
        "upper_limit": high,
        "mean_cost": record.mean_cost,
        "mean_objective": record.mean_objective,
        "cost": dict(zip(_POINTS, record.cost_spread, strict=True)),
        "mean_days": {str(stage): days for stage, days in record.days.items()},
        "changes": {"mean": record.mean_changes, **dict(zip(_POINTS, record.change_spread, strict=True))},
        "no_move_allowed": record.stuck,
        "broken": [
            {
                "limit": each.limit,
                "draws": each.draws,
                "median_excess": each.median,
                "worst_excess": each.worst,
                "relative": each.relative,
                "needed_excess": each.needed,
                "needed_bound": each.needed and each.eased(each.needed),
            }
            for each in record.overshoots
        ],
    }


def _rule(record: Record) -> Json:
    return {"rules": [each.entry() for each in record.clauses], "verdict": record.verdict, "fresh": _fresh(record)}


def policy_document(answer: PolicyAnswer) -> Json:
    record, calendar = answer.record, answer.calendar
    return {
        "format": 1,
        "name": answer.scenario.name,
        "status": answer.status,
        "objective": record.mean_objective,
        "cost": record.mean_cost,
        **_rule(record),
        "share": record.share,
        "confidence": None if record.exact else CONFIDENCE,
        "basis": answer.basis,
        "start": answer.scenario.calendar.iso(0),
        "kept_until_day": float(answer.problem.kept_until),
        "watch": [each.spec.model_dump() for each in answer.readings],
        "proofs": [{"draw": each.draw, "verdict": each.verification.verdict} for each in answer.proofs],
        "simple": answer.simple and _rule(answer.simple),
        "calendar": calendar and {"status": calendar.status, "fresh": calendar.record and _fresh(calendar.record)},
        "foresight": answer.foresight and asdict(answer.foresight),
        "seconds": round(answer.seconds, 3),
        "stopped": answer.stopped,
        "warnings": list(answer.scenario.warnings),
    }
