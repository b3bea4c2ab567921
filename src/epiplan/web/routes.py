"""The addresses of the page and of its JSON API."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response, StreamingResponse
from starlette.exceptions import HTTPException

from epiplan.answers.alerts.policy import checked_policy
from epiplan.answers.answer import checked
from epiplan.report.document import Json, dumps
from epiplan.report.html import style_sheet
from epiplan.scenario.history import problem_to_check
from epiplan.scenario.plan_files import listed_periods
from epiplan.system.errors import InputError
from epiplan.web.access import AccessCheck, refusal
from epiplan.web.catalogue import Catalogue
from epiplan.web.policy_views import PolicyView
from epiplan.web.searches import PlanRequest, Searches
from epiplan.web.views import AnswerView

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_routes = APIRouter()


def application(folder: Path) -> FastAPI:
    # The generated API pages are left out because they load their scripts from elsewhere.
    app = FastAPI(openapi_url=None)
    app.state.searches = Searches(Catalogue(folder))
    app.include_router(_routes)
    app.add_middleware(AccessCheck)
    for kind in (InputError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _refused)
    return app


def _refused(_: Request, error: Exception) -> Response:
    if isinstance(error, InputError):
        return refusal(400, error.message, error.place, error.file)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        place = ".".join(part for part in first["loc"][1:] if isinstance(part, str))
        return refusal(400, f"{first['msg']}. See docs/explore.md for the request's form.", place)
    assert isinstance(error, HTTPException)
    return refusal(error.status_code, error.detail)


async def _searches(request: Request) -> Searches:
    searches: Searches = request.app.state.searches
    return searches


TheSearches = Annotated[Searches, Depends(_searches)]


async def _recalled(name: str, searches: TheSearches) -> AnswerView | PolicyView:
    if shown := searches.recall(name):
        return shown
    raise HTTPException(404, "that result is no longer kept. Plan again.")


Recalled = Annotated[AnswerView | PolicyView, Depends(_recalled)]


def _json(document: Json) -> Response:
    return Response(dumps(document) + "\n", media_type="application/json")


@_routes.get("/")
def page() -> Response:
    return static("page.html")


@_routes.get("/static/{name}")
def static(name: str) -> Response:
    if name == "answer.css":
        return Response(style_sheet(), media_type="text/css")
    for path in _STATIC.iterdir():
        if path.name == name and path.suffix in _TYPES:
            return Response(path.read_bytes(), media_type=_TYPES[path.suffix])
    raise HTTPException(404)


@_routes.get("/api/scenarios")
def scenarios(searches: TheSearches) -> Response:
    return _json(searches.catalogue.listing())


@_routes.get("/api/scenario")
def scenario(searches: TheSearches, example: str | None = None, file: str | None = None) -> Response:
    return _json({"text": searches.catalogue.text(example, file)})


@_routes.post("/api/plan")
async def plan(searches: TheSearches, request: PlanRequest) -> Response:
    """One JSON event a line. Closing the connection cancels the search."""
    loop, events = asyncio.get_running_loop(), asyncio.Queue[str | None]()

    def emit(event: Json | None) -> None:
        line = None if event is None else json.dumps(json.loads(dumps(event))) + "\n"
        with suppress(RuntimeError):  # The server has stopped.
            loop.call_soon_threadsafe(events.put_nowait, line)

    async def lines() -> AsyncIterator[str]:
        cancel = searches.begin(request, emit)
        try:
            while (line := await events.get()) is not None:
                yield line
        finally:
            cancel.set()

    return StreamingResponse(lines(), media_type="application/x-ndjson")


@_routes.post("/api/stop")
async def stop(searches: TheSearches) -> Response:
    searches.stop()
    return _json({})


@_routes.post("/api/results/{name}/check")
def check(
    searches: TheSearches, rival: Recalled, periods: Annotated[list[Any], Body(embed=True)]
) -> Response:
    if not isinstance(rival, AnswerView):
        raise InputError("that result is an alert rule. Send rules to its /judge.")
    given = rival.answer.scenario
    listed = listed_periods(periods, given)
    # What checking has to say about this schedule must not stay with the scenario.
    given = replace(given, folder=replace(given.folder, warnings=list(given.warnings)))
    own = AnswerView(checked(given, problem_to_check(given, listed), listed))
    return _json(searches.keep(own).against(rival))


@_routes.post("/api/results/{name}/judge")
def judge(searches: TheSearches, rival: Recalled, rules: Annotated[list[Any], Body(embed=True)]) -> Response:
    found = rival.answer
    own = searches.keep(PolicyView(checked_policy(found.scenario, found.problem, rules, found.settings)))
    return _json(own.against(rival) if isinstance(rival, PolicyView) else own.explained())


@_routes.get("/api/results/{name}/plan.json")
def saved_plan(shown: Recalled) -> Response:
    return _json(shown.explained()["result"])


@_routes.get("/api/results/{name}/report.html")
def report(shown: Recalled) -> Response:
    attachment = {"Content-Disposition": "attachment"}
    return Response(shown.report(), media_type="text/html", headers=attachment)
