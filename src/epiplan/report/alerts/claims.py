"""What is claimed for an alert rule: which part is statistical, which is proved, and what is neither."""

from collections.abc import Iterator

from epiplan.answers.alerts.policy import PolicyAnswer
from epiplan.policies.confidence import CONFIDENCE
from epiplan.report.sentences.phrases import percent
from epiplan.scenario.recovery import DUE


def claims(answer: PolicyAnswer) -> Iterator[str]:
    yield from _statistical(answer)
    yield from _proved(answer)
    if answer.stopped:
        yield f"The search was cut short, since {answer.stopped}. Another run may differ."
    if answer.settings is not None:
        yield f"Not proved: that no rule is better. It is the best found in {answer.seconds:.1f} s."


def _statistical(answer: PolicyAnswer) -> Iterator[str]:
    record = answer.record
    if record.exact:
        drawn = "there is one run" if record.draws == 1 else f"the {record.draws} draws are all that count"
        yield f"Nothing is sampled: {drawn}, and readings have no error. Other numbers may break the rule."
        return
    low, high = record.limits
    unseen = ", which played no part in the choice" if answer.settings else ""
    bound = f"at most {percent(high, up=True)}" if record.verdict == "fails" else f"at least {percent(low)}"
    yield (
        f"Statistical: the limits hold in {record.held:,} of {record.draws:,} fresh draws{unseen}. "
        f"With {CONFIDENCE:.0%} confidence the true share is {bound}; {100 * record.share:g}% is asked."
    )
    spec = answer.scenario.spec.uncertainty
    if spec is None or spec.share != record.share:
        yield "That stands in for 100%, which no sample can show. To ask for another, set uncertainty.share."
    source = "fit" if answer.scenario.fitted else "table"
    if answer.basis == "held_out":
        yield (
            f"That limit rests on only the {record.draws:,} draws of the {source} that were set aside, each "
            f"used once. It takes them to be independent, and the {source} to be right."
        )
    elif answer.basis == "listed":
        few = f"the {answer.rows} draws given, too few to set any aside"
        given = "the numbers as written" if answer.rows == 1 else few
        yield f"Only the errors are fresh. The claim is about {given}, and about no others."
    if answer.scenario.fitted and answer.scenario.fitted.drift:
        yield f"In each draw, {', '.join(x.name for x in answer.scenario.fitted.drift.walks)} drifts on."


def _proved(answer: PolicyAnswer) -> Iterator[str]:
    spoken, problem = answer.scenario.calendar.spoken, answer.problem
    if count := [each.verification.verdict for each in answer.proofs].count("proved"):
        since = f" from {spoken(problem.kept_until)}" * bool(problem.kept)
        since += ", apart from those that recover_by waives" * (DUE in problem.signals)
        where = f"in {count} of the tightest planning draws in which it holds, " * (answer.rows > 1)
        where += "under one set of errors, " * (answer.rows == 1 and not answer.record.exact)
        yield f"Proved: {where}the rule's schedule keeps the limits at every instant{since}."
    for each in answer.proofs:
        found, where = each.verification, f" in planning draw {each.draw + 1}" * (answer.rows > 1)
        if found.verdict == "checked":
            yield f"The schedule{where} holds in a numerical replay, but is not proved: {found.reason}."
        elif found.verdict == "violated":
            first = found.violations[0]
            yield f"By the verifier, the schedule{where} breaks {first.limit} on {spoken(first.since)}."
    if not answer.proofs:
        yield "No schedule was proved: the rule holds in no planning draw, or the time ran out."
