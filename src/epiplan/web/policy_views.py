"""An alert rule as the page shows it: its document, pieces of HTML, and the numbers that can be edited."""

import re
import secrets

from epiplan.answers.alerts.policy import PolicyAnswer
from epiplan.report.alerts.document import policy_document
from epiplan.report.alerts.html import policy_figures, policy_html
from epiplan.report.alerts.stage_table import NUMBER
from epiplan.report.alerts.wording import PolicyWording
from epiplan.report.document import Json
from epiplan.report.html import part

_PIECES = re.compile(f"({NUMBER.pattern})")
_PARTS = "policy_parts.html"


class PolicyView:
    def __init__(self, answer: PolicyAnswer) -> None:
        self.id, self.answer, self.words = secrets.token_hex(8), answer, PolicyWording(answer)

    def explained(self) -> Json:
        html = {name: part(name, self.words, template=_PARTS) for name in ("verdict", "findings")}
        html["charts"] = part("charts", policy_figures(self.words), template=_PARTS)
        return {"id": self.id, "result": policy_document(self.answer), "html": html, "table": self._table()}

    def report(self) -> str:
        return policy_html(self.words, "policy_report.html")

    def _table(self) -> Json:
        """Texts come in pieces, of which every second is a number. A `when` begins with the index's."""
        table = self.words.table(self.answer.record)
        return {
            "index": _PIECES.split(table.index) if table.index else None,
            "rows": [{"stage": a, "from": b, "shown": _PIECES.split(c)} for a, b, c in table.rows],
            "whens": [_PIECES.split(each.when) for each in self.answer.record.clauses],
            "notes": self.words.notes(table)[bool(table.index) :] + self.words.readings,
        }

    def against(self, rival: "PolicyView") -> Json:
        """A rule of the user's own, beside the one found."""
        return self.explained() | {"comparison": rival.words.rival(self.answer.record)}
