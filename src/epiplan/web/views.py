"""An answer as the page shows it: the result's document, pieces of HTML, and the steps of the timeline."""

import secrets
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from threading import Lock

from epiplan.answers.answer import Answer
from epiplan.answers.explanation import Explanation, explain
from epiplan.answers.panels import Panel, panels
from epiplan.hybrid.problem import Grid
from epiplan.report.charts import option_colours, row_label
from epiplan.report.document import Json, as_document, summary
from epiplan.report.figures import figures
from epiplan.report.html import as_html, part
from epiplan.report.numbers import figure
from epiplan.report.wording import Wording
from epiplan.scenario.file.calendar import Period

MAX_CELLS = 5000


class AnswerView:
    """An answer, with what has been worked out for it so far."""

    def __init__(self, answer: Answer) -> None:
        self.id, self.answer, self.panels = secrets.token_hex(8), answer, panels(answer)
        self._words: Wording | None = None
        self._explaining = Lock()

    @property
    def words(self) -> Wording:
        """The first call runs the side searches."""
        with self._explaining:
            self._words = self._words or Wording(self.answer, explain(self.answer))
            return self._words

    def quick(self, rivals: Sequence[Panel] = (), label: str = "with the plan") -> Json:
        """All that needs no side search."""
        words, drawn = Wording(self.answer, Explanation()), figures(self.answer, self.panels, rivals)
        html = _sentences(words) | {
            "axis": part("time_axis", drawn),
            "calendar": part("calendar", drawn),
            "charts": part("charts", drawn, label),
            "periods": part("periods", words),
        }
        timeline = _timeline(words, drawn.span)
        return {"id": self.id, "result": summary(self.answer), "html": html, "timeline": timeline}

    def explained(self) -> Json:
        return {"id": self.id, "result": as_document(self.words), "html": _sentences(self.words)}

    def report(self) -> str:
        return as_html(self.words)

    def against(self, rival: "AnswerView") -> Json:
        """A schedule of the user's own, beside the planner's."""
        mine, theirs = self.answer, rival.answer
        view = self.quick(rival.panels if theirs.valid else (), "your schedule")
        if not theirs.valid or mine.objective is None or theirs.objective is None:
            return view | {
                "difference": None,
                "comparison": "There is no plan to compare your schedule with.",
            }
        difference = mine.objective - theirs.objective
        other = "the optimum" if theirs.outcome.status == "optimal" else "the best plan found"
        words = Wording(mine, Explanation())
        step = f"{words.valued(abs(difference))} {'more' if difference > 0 else 'less'} than"
        relation = step if abs(difference) > 1e-9 * abs(theirs.objective) else "the same as"
        aim = words.aim if words.aim in ("cost", "objective") else f"figure for {words.aim}"
        text = f"Your {aim} is {relation} {other}, {figure(theirs.objective, 6)}"
        text += "." if mine.valid else ", but the schedule is not valid."
        return view | {"difference": difference, "comparison": text}


def _sentences(words: Wording) -> dict[str, str]:
    return {"verdict": part("verdict", words), "findings": part("findings", words)}


def _timeline(words: Wording, span: tuple[float, float]) -> Json | None:
    """The steps to click, or None where there are too many. Those past the plan's end have no level."""
    answer = words.answer
    options, days, colours = answer.scenario.options, _boundaries(answer), option_colours(answer)
    if len(options.actions) * (len(days) - 1) > MAX_CELLS:
        return None
    periods = answer.periods or (Period(0, days[-1], options.levels[0].name),)
    rest = options.intensities(options.resting)
    ends, steps = [each.end_day for each in periods], []
    for start, end in pairwise(days):
        index = bisect_right(ends, (start + end) / 2)
        level, measures = (periods[index].level, periods[index].measures) if index < len(ends) else (None, ())
        controls = rest | dict(periods[index].controls if index < len(ends) else {})
        when = " to ".join(dict.fromkeys(words.period(Period(start, end, ""))[:2]))
        step: Json = {"start_day": start, "end_day": end, "level": level, "measures": measures, "when": when}
        steps.append(step | {"controls": controls} if controls else step)
    rows = [
        {"name": each.name, "colour": colours[each.name], "level": i < len(options.levels)}
        for i, each in enumerate(options.all)
    ]
    rows += [
        {"name": each.name, "colour": colours[each.name], "min": float(each.low), "max": float(each.high)}
        | {"label": row_label(answer, each.name)}
        for each in options.controls
    ]
    rows[0]["hidden"] = options.only_controls
    return {"span": span, "rows": rows, "steps": steps, "may_end_early": answer.problem.earliest}


def _boundaries(answer: Answer) -> list[float]:
    timing, plan = answer.problem.timing, answer.outcome.plan
    if isinstance(timing, Grid):
        times = list(timing.times)
    elif plan is not None:
        times = plan.times
    else:
        assert timing.count is not None
        assert timing.total is not None
        times = [timing.total * i / timing.count for i in range(timing.count + 1)]
    return list(dict.fromkeys(map(float, times)))
