"""Starting the server, on the loopback address only."""

import os
import socket
import webbrowser
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlencode

import uvicorn

from epiplan.system.errors import InputError
from epiplan.web.catalogue import Catalogue
from epiplan.web.routes import application

HOST = "127.0.0.1"


def serve(folder: Path, scenario: Path | None, port: int, browser: bool) -> None:
    query = ""
    if scenario is not None:
        # This name is the user's own, so it may be looked up, and may reach the folder by way of a link.
        path, root = (folder / scenario).parent.resolve() / scenario.name, folder.resolve()
        name = path.relative_to(root).as_posix() if path.is_relative_to(root) else str(scenario)
        Catalogue(folder).text(file=name)
        query = "?" + urlencode({"file": name})
    with listening(port) as listener, suppress(KeyboardInterrupt):
        address = f"http://{HOST}:{listener.getsockname()[1]}/{query}"
        print(f"Open {address}  (Ctrl-C stops it)", flush=True)
        if browser:
            webbrowser.open(address)
        server(folder).run([listener])


def listening(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise InputError(f"{port} cannot be used ({cause}). Give another, or 0 for any.", "--port") from None


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # Uvicorn waits for responses to end, and a search would keep one open for its whole time limit.
        self.config.app.state.searches.close()  # type: ignore[union-attr]
        await super().shutdown(sockets)


def server(folder: Path) -> uvicorn.Server:
    return _Server(
        uvicorn.Config(
            application(folder), log_level="warning", proxy_headers=False, timeout_graceful_shutdown=5
        )
    )
