"""A server on this computer that answers at once, and shows the dashboard when that has loaded.

Nothing here imports Panel or the engine before `Server.open`, since they take seconds to load.
"""

import errno
import socket
from collections.abc import Callable
from importlib.resources import files
from typing import Any
from weakref import WeakSet

from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.routing import Router
from tornado.web import Application, RequestHandler

from starmix.errors import InputError

ADDRESS = "127.0.0.1"
_STATUS = "/starting"


def listen(*ports: int) -> list[socket.socket]:
    """On the first of these ports that is free; 0 is any."""
    for port in ports:
        try:
            return bind_sockets(port, ADDRESS)
        except OSError as error:
            cause = "is in use" if error.errno == errno.EADDRINUSE else "cannot be used"
    raise InputError(f"Port {port} {cause}.")


class Server(Router):
    """Make it in the thread whose event loop is to serve it."""

    def __init__(self, sockets: list[socket.socket]) -> None:
        self.port: int = sockets[0].getsockname()[1]
        self.url = f"http://{ADDRESS}:{self.port}/"
        self.waiting_for = "Loading the dashboard's libraries"  # empty once it is open
        self.loop = IOLoop.current()
        self._dashboard: Any = None
        self._pages: WeakSet[Any] = WeakSet()
        given = {"server": self}
        self._waiting = Application([("/", _WaitingPage, given), (_STATUS, _Status, given)])
        self._http = HTTPServer(self)
        self._http.add_sockets(sockets)

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        waiting = self._dashboard is None or request.path == _STATUS
        return (self._waiting if waiting else self._dashboard).find_handler(request, **options)

    def open(self, page: Callable[[], Any]) -> None:
        """From now on, `page` fills each visitor's document, and returns what closes it."""
        from bokeh.server.tornado import BokehTornado
        from panel.io.application import build_applications
        from panel.io.server import get_static_routes

        dashboard = BokehTornado(
            build_applications(lambda: self._pages.add(page())),
            extra_websocket_origins=[f"{ADDRESS}:{self.port}", f"localhost:{self.port}"],
            extra_patterns=get_static_routes({}),
            check_unused_sessions_milliseconds=2000,
            session_token_expiration=3600,
        )
        dashboard.initialize(self.loop)
        dashboard.start()
        self._dashboard, self.waiting_for = dashboard, ""

    def stop(self) -> None:
        """Close every page, which stops its jobs and saves its work."""
        self._http.stop()
        for page in list(self._pages):
            page.close()
        if self._dashboard is not None:
            self._dashboard.stop()


class _Status(RequestHandler):
    def initialize(self, server: Server) -> None:
        self._server = server
        self.set_header("Cache-Control", "no-store")

    def get(self) -> None:
        self.write({"waiting_for": self._server.waiting_for})


class _WaitingPage(_Status):
    def get(self) -> None:
        page = (files(__package__) / "waiting.html").read_text(encoding="utf-8")
        self.write(page.replace("{{ waiting_for }}", self._server.waiting_for))
