"""One search at a time, told as a series of events, and the latest answers."""

import logging
import time
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from threading import Event, Lock, Thread
from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from epiplan.answers.alerts.policy import PolicyAnswer, found_policy
from epiplan.answers.answer import checked, minimised, planned
from epiplan.engines.run import Settings
from epiplan.hybrid.outcome import Progress
from epiplan.hybrid.plan import Plan
from epiplan.hybrid.problem import Problem
from epiplan.report.document import Json
from epiplan.scenario.history import problem_to_plan
from epiplan.scenario.periods import periods_of
from epiplan.scenario.scenario import Scenario
from epiplan.system.errors import InputError, SolverError
from epiplan.web.catalogue import Catalogue
from epiplan.web.form import MAX_FIELDS, fields, rewritten
from epiplan.web.policy_views import PolicyView
from epiplan.web.views import AnswerView

KEPT_ANSWERS = 16
MAX_SECONDS = 3600
PREVIEW_SECONDS = 0.4
View = TypeVar("View", AnswerView, PolicyView)
Emit = Callable[[Json | None], None]
"""Takes each event, and then None."""


class PlanRequest(BaseModel):
    """The body of a request for a plan."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    text: str | None = None
    example: str | None = None
    file: str | None = None
    fit: str | None = None
    policy: bool = False
    changes: Annotated[dict[str, int | float | str], Field(max_length=MAX_FIELDS)] = {}
    time_limit: Annotated[float, Field(gt=0, le=MAX_SECONDS)] = 30.0


class Searches:
    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self._lock, self._cancel = Lock(), Event()
        self._emit: Emit = lambda _: None
        self._answers: OrderedDict[str, AnswerView | PolicyView] = OrderedDict()

    def begin(self, request: PlanRequest, emit: Emit) -> Event:
        """Cancel the search under way, and start this one. Setting the event cancels it in turn."""
        with self._lock:
            self._cancel.set()
            cancel = self._cancel = Event()
            self._emit = emit
        Thread(target=_Search(self, request, emit, cancel).run, daemon=True).start()
        return cancel

    def stop(self) -> None:
        self._cancel.set()

    def close(self) -> None:
        """Stop, and end the events at once, without waiting for the proof of the best plan."""
        self.stop()
        self._emit(None)

    def keep(self, shown: View) -> View:
        with self._lock:
            self._answers[shown.id] = shown
            if len(self._answers) > KEPT_ANSWERS:
                self._answers.popitem(last=False)
        return shown

    def recall(self, name: str) -> AnswerView | PolicyView | None:
        with self._lock:
            if name in self._answers:
                self._answers.move_to_end(name)
            return self._answers.get(name)


class _Search:
    def __init__(self, searches: Searches, request: PlanRequest, emit: Emit, cancel: Event) -> None:
        self.searches, self.request, self.emit, self.cancel = searches, request, emit, cancel
        self._best: Plan | None = None
        self._ended, self._telling = Event(), Lock()

    def run(self) -> None:
        try:
            if self.request.policy:
                self._find_rule(self._scenario())
                return
            shown = self._plan(self._scenario())
            self.emit({"event": "result", **shown.quick()})
            self.emit({"event": "explained", **shown.explained()})
        except InputError as error:
            self._fail(error.message, error.place, error.file)
        except SolverError as error:
            self._fail(str(error))
        except Exception as error:  # The page must hear of it, and the server must go on.
            logging.getLogger("epiplan").error("planning failed: %r", error)
            self._fail(f"planning failed ({error!r}). Try the scenario with epiplan plan.")
        finally:
            self.emit(None)

    def _fail(self, message: str, place: str = "", file: str = "") -> None:
        self.emit({"event": "error", "error": {"message": message, "place": place, "file": file}})

    def _scenario(self) -> Scenario:
        request, catalogue = self.request, self.searches.catalogue
        text = catalogue.text(request.example, request.file) if request.text is None else request.text
        text = rewritten(text, request.changes)
        scenario = catalogue.scenario(text, request.example, request.file)
        scenario.require_schedule()
        scenario = catalogue.fitted(scenario, request.fit, lambda: self.emit({"event": "fitting"}))
        about = {"name": scenario.name, "text": text, "fitted": scenario.fitted is not None}
        self.emit({"event": "scenario", **about, "fields": list(map(asdict, fields(scenario)))})
        return scenario

    def _find_rule(self, scenario: Scenario) -> None:
        def relay(now: Progress) -> None:
            numbers = {"seconds": now.seconds, "objective": now.objective, "bound": None, "gap": None}
            self.emit({"event": "progress", "engine": now.engine, "verified": False, **numbers})

        def tell(answer: PolicyAnswer) -> None:
            view = self.searches.keep(PolicyView(answer)).explained()
            self.emit({"event": "compared" if answer.compared else "rule", **view})

        settings = Settings(self.request.time_limit, progress=relay, cancel=self.cancel)
        tell(found_policy(scenario, problem_to_plan(scenario), settings, early=tell))

    def _plan(self, scenario: Scenario) -> AnswerView:
        problem = problem_to_plan(scenario)

        def relay(now: Progress) -> None:
            self._best = now.plan
            objective, bound = (minimised(problem, each) for each in (now.objective, now.bound))
            numbers = {"seconds": now.seconds, "objective": objective, "bound": bound, "gap": now.gap}
            self.emit({"event": "progress", "engine": now.engine, "verified": verified, **numbers})

        # With draws, a plan under way has passed only some of them, and proving it in all is slow.
        if verified := not scenario.variants:
            Thread(target=self._preview, args=(scenario, problem), daemon=True).start()
        settings = Settings(self.request.time_limit, progress=relay, cancel=self.cancel)
        try:
            answer = planned(scenario, problem, settings)
        finally:
            with self._telling:
                self._ended.set()
        return self.searches.keep(AnswerView(answer))

    def _preview(self, scenario: Scenario, problem: Problem) -> None:
        """Show the best plan so far of a search that takes a while, with its own verdict."""
        last, pause = None, PREVIEW_SECONDS
        while not self._ended.wait(pause):
            plan, began = self._best, time.monotonic()
            if plan is not None and plan is not last:
                last = plan
                with suppress(InputError):
                    shown = AnswerView(checked(scenario, problem, periods_of(scenario, plan)))
                    view = shown.quick()
                    with self._telling:
                        if shown.answer.valid and not self._ended.is_set():
                            self.searches.keep(shown)
                            self.emit({"event": "plan", **view})
            pause = max(PREVIEW_SECONDS / 4, 3 * (time.monotonic() - began))  # Most time goes to the search.
