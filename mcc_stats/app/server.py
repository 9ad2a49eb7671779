"""Serve the app to this machine alone, and to no browser but the one that was given its address."""

import secrets
import signal
import socket
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mcc_stats._utils.errors import DataError
from mcc_stats.app.records import Upload
from mcc_stats.app.routes import ROUTES
from mcc_stats.app.session import Session

HOST = "127.0.0.1"
# The cookie outlasts the browser, so that closing it loses no work.
COOKIE_SECONDS = 30 * 86_400
_HEADERS = {
    "content-security-policy": "default-src 'self'; img-src data:; style-src-attr 'unsafe-inline'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "cache-control": "no-store",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}
_REFUSAL = "To use mcc-stats, open the last address that it printed in the window where it runs."


class Guard:
    """Refuses with 403 whatever lacks the app's own cookie, host or origin.

    Any web page can send requests to a local server, and any user of the machine can. The token
    in the address works once, since a browser's history and its command line show it. Each use
    swaps it for the cookie, and gives `announce` a new address, for another browser.
    """

    def __init__(self, app: ASGIApp, port: int, announce: Callable[[str], None]) -> None:
        self.app, self.announce = app, announce
        self.host = HOST if port == 80 else f"{HOST}:{port}"
        # Cookies do not tell ports apart, and two apps may be open.
        self.cookie = f"mcc-stats-{port}"
        self.token, self.secret = secrets.token_urlsafe(), secrets.token_urlsafe()

    @property
    def address(self) -> str:
        """The address that lets the next browser in."""
        return f"http://{self.host}/?token={self.token}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        own_answer = None if scope["type"] == "lifespan" else self._check(Request(scope))
        await (own_answer or self.app)(scope, receive, send_with_headers)

    def _check(self, request: Request) -> Response | None:
        # Browsers name the origin of every request but a plain GET, which changes nothing.
        own = f"http://{self.host}"
        origin = request.headers.get("origin", own if request.method == "GET" else "")
        if request.headers.get("host") == self.host and origin == own:
            if _matches(request.query_params.get("token", ""), self.token):
                return self._admit()
            if _matches(request.cookies.get(self.cookie, ""), self.secret):
                return None
        return PlainTextResponse(_REFUSAL, 403)

    def _admit(self) -> Response:
        self.token = secrets.token_urlsafe()
        self.announce(self.address)
        response = RedirectResponse("/", 303)
        response.set_cookie(self.cookie, self.secret, COOKIE_SECONDS, httponly=True, samesite="lax")
        return response


def _matches(given: str, expected: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), expected.encode())


def build_app(file: str | None) -> Starlette:
    """Return the app. While it runs it has a worker and a private folder."""

    @asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        with tempfile.TemporaryDirectory(prefix="mcc-stats-") as folder:
            session = app.state.session = Session(Path(folder))
            try:
                if file is not None:
                    path = Path(file).expanduser().absolute()
                    session.read(Upload(path, path.name), {})
                yield
            finally:
                await session.cancel()
                session.worker.close()

    return Starlette(routes=ROUTES, lifespan=lifespan)


def listen(port: int) -> socket.socket:
    """Take a port on this machine's own address; 0 takes any that is free."""
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        raise DataError(
            f"Port {port} cannot be used ({error.strerror}); choose another, or leave it out."
        ) from error


def server_for(app: ASGIApp) -> uvicorn.Server:
    """Return a quiet server, which does not wait long for a request when it is told to stop."""
    return uvicorn.Server(
        uvicorn.Config(
            app, lifespan="on", ws="none", log_level="warning", timeout_graceful_shutdown=2
        )
    )


def serve(app: ASGIApp, listener: socket.socket) -> None:
    """Serve until Ctrl+C, or until the terminal is closed, and then tidy up."""
    server = server_for(app)

    def stop(*_: object) -> None:
        server.should_exit = True

    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        # A signal that is ignored already, as under nohup, stays so.
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), stop)
    server.run([listener])
