"""By how much a rule misses its limits, and what would make up for it."""

import math

from epiplan.answers.alerts.policy import PolicyAnswer
from epiplan.answers.alerts.record import Overshoot
from epiplan.answers.side_searches import BUDGET
from epiplan.policies.confidence import fewest_draws
from epiplan.report.numbers import figure, rounded


def shortfall(answer: PolicyAnswer) -> list[str]:
    """What would make up for a rule that is not shown to hold."""
    record = answer.record
    if record.verdict == "holds":
        return []
    found = [_needed(each) for each in record.overshoots if each.needed is not None]
    if found:
        found = [f"For this rule, {' and '.join(found)} would do."]
    if not record.exact and record.held / record.draws >= record.share:
        least = f"at least {fewest_draws(record.share):,}" if record.held == record.draws else "more"
        found.append(f"{record.draws:,} fresh draws are too few to show it. It would take {least}.")
    if answer.settings is not None:
        found.append("That no rule could do better is not proved.")
    return found


def _needed(each: Overshoot) -> str:
    assert each.needed is not None
    if (bound := each.eased(each.needed)) is None:
        return f"easing {each.limit} by {excess_text(each, rounded(each.needed, True))}"
    value = figure(rounded(bound, each.cap))
    return (
        f"a max_cost of {value}"
        if each.limit == BUDGET
        else f"a {'capacity' if each.cap else 'bound'} of {value} in {each.limit}"
    )


def excess_text(each: Overshoot, excess: float) -> str:
    if not math.isfinite(excess):
        return "an undefined amount"
    reach = each.eased(excess)
    amount = f"{figure(100 * excess, 3)}%" if each.relative else figure(excess, 3)
    return amount if reach is None else f"{amount} (to {figure(reach)})"
