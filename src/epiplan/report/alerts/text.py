"""An alert rule's answer as plain text."""

from epiplan.answers.alerts.record import Record
from epiplan.report.alerts.wording import PolicyWording
from epiplan.report.terminal import aligned, paragraphs, section, wrapped

HEADINGS = ("Stage", "From", "When")


def policy_text(words: PolicyWording) -> str:
    def table(record: Record) -> list[str]:
        return [f"  {line}" for line in aligned([HEADINGS, *words.table(record).rows])]

    record, simple = words.answer.record, words.simple
    return "\n".join(
        [
            words.answer.scenario.name,
            *paragraphs(words.opening),
            wrapped(words.headline),
            "",
            *table(record),
            *section("How to read it", words.notes(words.table(record)) + words.readings),
            *section("What would do", words.shortfall),
            *section("What to expect", words.outcomes),
            *section("The simplest rule: one reading, fixed thresholds", words.simplicity),
            *(table(simple) if simple else []),
            *section("For comparison", words.comparisons),
            *section("What is claimed", words.claims),
        ]
    )
