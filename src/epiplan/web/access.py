"""Who may ask: only this machine's own page and programs. Any site open in the browser can reach loopback."""

import json
import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 2**20
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]{1,5})?")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_TOO_LARGE = 413, f"the request is over the limit of {MAX_BODY_BYTES // 2**20} MB. Put long tables in files."


def refusal(status: int, message: str, place: str = "", file: str = "") -> Response:
    document = {"error": {"message": message, "place": place, "file": file}}
    return Response(json.dumps(document), status, media_type="application/json")


class AccessCheck:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return

        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        objection = _objection(scope)
        held = None if objection else await _whole(receive)
        if held is None:
            await refusal(*objection or _TOO_LARGE)(scope, receive, marked)
            return

        async def again() -> Message:
            return held.pop() if held else await receive()

        await self.app(scope, again, marked)


def _objection(scope: Scope) -> tuple[int, str] | None:
    headers = Headers(scope=scope)
    host, length = headers.get("host", "").lower(), headers.get("content-length", "0")
    # A foreign name that resolves to loopback would make another site's page count as this one.
    if not _OWN_HOST.fullmatch(host):
        return 403, "the Host header is not this machine. Use 127.0.0.1 or localhost."
    foreign = headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and scope["path"] != "/"
    if foreign or headers.get("origin", f"http://{host}") != f"http://{host}":
        return 403, "the request comes from another site. Use the page that epiplan serve prints."
    if length.isdecimal() and int(length) > MAX_BODY_BYTES:
        return _TOO_LARGE
    if scope["method"] == "POST" and headers.get("content-type", "").partition(";")[0] != "application/json":
        return 415, "the body is not marked as JSON. Send Content-Type: application/json."
    return None


async def _whole(receive: Receive) -> list[Message] | None:
    """The body as one message, or None once it is too large. A chunked one declares no length."""
    body = bytearray()
    while (message := await receive())["type"] == "http.request":
        body += message.get("body", b"")
        if len(body) > MAX_BODY_BYTES:
            return None
        if not message.get("more_body"):
            return [{"type": "http.request", "body": bytes(body)}]
    return [message]
