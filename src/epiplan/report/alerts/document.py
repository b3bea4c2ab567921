"""An alert rule's answer as a JSON document, format 1."""

import math
from dataclasses import asdict

import numpy as np

from epiplan.answers.alerts.outlook import FAN
from epiplan.answers.alerts.policy import PolicyAnswer
from epiplan.answers.alerts.record import Record
from epiplan.answers.curves import quantity_name
from epiplan.policies.confidence import CONFIDENCE
from epiplan.report.alerts.opening import RuleOpening
from epiplan.report.document import Json
from epiplan.report.sheets import Columns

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
    return {
        "rules": [each.entry() for each in record.clauses],
        "verdict": record.verdict,
        "fresh": _fresh(record),
    }


def policy_document(answer: PolicyAnswer) -> Json:
    record, calendar = answer.record, answer.calendar
    return {
        "format": 1,
        "name": answer.scenario.name,
        "status": answer.status,
        "objective": record.mean_objective,
        "cost": record.mean_cost,
        "cost_unit": answer.scenario.spec.cost_unit,
        "summary": RuleOpening(answer).paragraphs(),
        **_rule(record),
        "share": record.share,
        "confidence": None if record.exact else CONFIDENCE,
        "basis": answer.basis,
        "start": answer.scenario.calendar.iso(0),
        "kept_until_day": float(answer.problem.kept_until),
        "watch": [each.spec.model_dump() for each in answer.readings],
        "proofs": [{"draw": each.draw, "verdict": each.verification.verdict} for each in answer.proofs],
        "simple": answer.simple and _rule(answer.simple),
        "calendar": calendar
        and {"status": calendar.status, "fresh": calendar.record and _fresh(calendar.record)},
        "foresight": answer.foresight and asdict(answer.foresight),
        "seconds": round(answer.seconds, 3),
        "stopped": answer.stopped,
        "warnings": list(answer.scenario.warnings),
    }


def policy_trajectory(answer: PolicyAnswer) -> Columns:
    """One row for the start of each day of the plan. Curves are interpolated."""
    shown, calendar = answer.outlook, answer.scenario.calendar
    assert shown is not None
    days = np.arange(math.ceil(shown.times[-1]))
    steps = np.searchsorted(shown.times, days, side="right") - 1
    columns: Columns = {"day": days.tolist()}
    if calendar.start:
        columns["date"] = [calendar.iso(day) for day in days.tolist()]
    columns |= {f"share in {stage}": shares[steps].tolist() for stage, shares in shown.shares.items()}
    for fan in shown.fans:
        name = quantity_name(fan.title, answer.problem)
        name += f" ({len(columns)})" * (f"{name} 50%" in columns)
        for point, values in zip(FAN, fan.spread, strict=True):
            columns[f"{name} {point:.0%}"] = np.interp(days, shown.moments, values).tolist()
    return columns
