"""Who may ask, and how much they may send. This stands in front of every route."""

import hashlib
import hmac
import ipaddress
import re
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 16 * 2**20
MAX_UPLOAD_BYTES = 256 * 2**20  # of a replay, which goes to disk
SESSION_COOKIE = "motewatch_session"

_MAX_STRANGER_BODY_BYTES = 4096
_OPEN_PATHS = ("/livez", "/healthz", "/login")
_UPLOAD_PATH = re.compile(r"/api/v1/sites/[^/]+/replays")
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip", "via")
_SAFETY_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"referrer-policy", b"same-origin")]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def session_of(token: str) -> str:
    """Return the cookie that stands for a token without giving it away."""
    return hmac.new(token.encode(), b"session", hashlib.sha256).hexdigest()


def same_secret(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())


class Access:
    """With a token, requires it. With none, serves only programs and pages on this machine.

    It sets `state.trusted`, by which an open route decides how much to tell.
    """

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        connection = HTTPConnection(scope)
        trusted = connection.state.trusted = self._is_trusted(connection)
        if refusal := self._refusal(connection, trusted):
            await refusal(scope, receive, send)
            return

        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_SAFETY_HEADERS]
            await send(message)

        limit = MAX_UPLOAD_BYTES if _UPLOAD_PATH.fullmatch(scope["path"]) else MAX_BODY_BYTES
        limit = limit if trusted else _MAX_STRANGER_BODY_BYTES
        await self._app(scope, _limited(receive, limit), send_safely)

    def _is_trusted(self, connection: HTTPConnection) -> bool:
        if self._token is None or self._has_bearer(connection.headers):
            return True
        return same_secret(connection.cookies.get(SESSION_COOKIE, ""), session_of(self._token))

    def _has_bearer(self, headers: Headers) -> bool:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        return bool(self._token and scheme.lower() == "bearer" and same_secret(given, self._token))

    def _refusal(self, connection: HTTPConnection, trusted: bool) -> Response | None:
        headers, path = connection.headers, connection.scope["path"]
        if self._token is None:
            # A page elsewhere can point its own name at 127.0.0.1, and a proxy brings strangers.
            if not is_loopback(_host_name(headers.get("host", ""))):
                return _problem(403, "Host: without a token, only localhost is served")
            for name in _PROXY_HEADERS:
                if name in headers:
                    return _problem(403, f"{name}: set a token to serve through a proxy")
        # Browsers send cookies and open websockets for any page, so the page has to be ours.
        if "origin" in headers and not self._has_bearer(headers):
            own = (headers.get("host"), headers.get("x-forwarded-host"))
            if headers["origin"].partition("://")[2] not in filter(None, own):
                return _problem(403, "Origin: requests from other sites' pages are refused")
        if trusted or path in _OPEN_PATHS:
            return None
        if path == "/" and "text/html" in headers.get("accept", ""):
            return RedirectResponse("login", 303)
        refusal = _problem(401, "Authorization: send `Bearer TOKEN`, or sign in at /login")
        refusal.headers["WWW-Authenticate"] = "Bearer"
        return refusal


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _problem(status: int, detail: str) -> Response:
    return JSONResponse({"detail": detail}, status)


def _limited(receive: Receive, limit: int) -> Receive:
    total = 0

    async def counting() -> Message:
        nonlocal total
        message = await receive()
        if (total := total + len(message.get("body", b""))) > limit:
            raise HTTPException(413, f"body: is larger than {limit:,} bytes")
        return message

    return counting
