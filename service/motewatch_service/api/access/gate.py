"""The middleware that every request passes."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from motewatch.site import Site
from motewatch_service.api.access.auditing import audited
from motewatch_service.api.access.bodies import Bodies
from motewatch_service.api.access.callers import address_of, check_local, check_origin
from motewatch_service.api.access.headers import safety_headers
from motewatch_service.api.access.keyring import LOCAL_USER, Holder, Keyring
from motewatch_service.api.access.rates import Rate
from motewatch_service.api.access.rules import PURPOSES, READING_METHODS, kind_needed, suffices
from motewatch_service.history.audit import Actor
from motewatch_service.history.tokens import Kind

CHANGES_AT_ONCE, CHANGES_PER_SECOND = 2000, 20
REVOKED_CODE = 4401  # codes from 4000 are an application's own

_PAGES = ("/", "/docs")


class _RevokedError(Exception):
    """Ends a reply that is under way."""


class Gate:
    """Applies the rules. It sets `state.holder`, and `state.trusted` for one who may view."""

    def __init__(self, app: ASGIApp, keyring: Keyring, sites: Sequence[Site]) -> None:
        self._app, self._keyring, self._bodies = app, keyring, Bodies()
        self._changes = Rate(CHANGES_PER_SECOND, CHANGES_AT_ONCE)
        # A tile server's name may say where the site is.
        self._headers = {True: safety_headers(sites), False: safety_headers()}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        connection, method = HTTPConnection(scope), scope.get("method", "GET")
        needed = kind_needed(method, scope["path"])
        with ExitStack() as held:
            try:
                holder = await self._identify(connection, needed)
                if needed and holder:
                    _check_kind(holder, needed)
                    send = self._while_admitted(send, holder)
                    if needed == "admin" and method not in READING_METHODS:
                        send = self._as_change(send, connection, holder)
                sender = holder if needed else None
                receive = held.enter_context(self._bodies.limited(connection, receive, sender))
            except HTTPException as refusal:
                reply = _reply_to(connection, refusal)
                await reply(scope, receive, _with_headers(send, self._headers[False]))
                return
            trusted = holder is not None and suffices(holder.kind, "view")
            connection.state.holder, connection.state.trusted = holder, trusted
            try:
                await self._app(scope, receive, _with_headers(send, self._headers[trusted]))
            except* _RevokedError:
                pass

    async def _identify(self, connection: HTTPConnection, needed: Kind | None) -> Holder | None:
        """Return None only for a stranger on an open route."""
        headers, keyring = connection.headers, self._keyring
        scheme, _, given = headers.get("authorization", "").partition(" ")
        holder = None
        if not keyring.enforced:
            check_local(headers)
            holder = LOCAL_USER
        elif scheme.lower() == "bearer" and given:
            try:
                if holder := await keyring.holder_of_token(given.strip(), address_of(connection)):
                    return holder
            except HTTPException:
                if needed:
                    raise
        elif cookie := connection.cookies.get(keyring.cookie_name):
            holder = await keyring.holder_of_session(cookie)
        check_origin(headers)
        if needed and not holder:
            detail = "Authorization: send `Bearer TOKEN`, or sign in at /login"
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
        return holder

    def _as_change(self, send: Send, connection: HTTPConnection, holder: Holder) -> Send:
        self._changes.check(holder.name, f"token: makes over {CHANGES_PER_SECOND} changes a second")
        self._changes.spend(holder.name)
        actor = Actor(holder.name, address_of(connection))
        return audited(send, connection, self._keyring.database, actor)

    def _while_admitted(self, send: Send, holder: Holder) -> Send:
        """Feeds and exports outlast the check at their start."""

        async def send_or_end(message: Message) -> None:
            on_feed = message["type"] == "websocket.send"
            if (on_feed or message.get("more_body")) and not self._keyring.admits(holder):
                if on_feed:
                    reason = "the token or session has ended"
                    await send({"type": "websocket.close", "code": REVOKED_CODE, "reason": reason})
                raise _RevokedError
            await send(message)

        return send_or_end


def _check_kind(holder: Holder, needed: Kind) -> None:
    if not suffices(holder.kind, needed):
        cause = f"this needs a token for {PURPOSES[needed]}, not one for {PURPOSES[holder.kind]}"
        raise HTTPException(403, f"Authorization: {cause}")


def _reply_to(connection: HTTPConnection, refusal: HTTPException) -> Response:
    for_page = connection.scope["path"] in _PAGES
    if refusal.status_code == 401 and for_page and "html" in connection.headers.get("accept", ""):
        return redirect("login", connection)
    return JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)


def redirect(page: str, connection: HTTPConnection) -> Response:
    """Relative, for the sake of a path prefix. The query is the map's view, so it is kept."""
    query = connection.scope["query_string"].decode("latin-1")
    return RedirectResponse(f"{page}?{query}" if query else page, 303)


def _with_headers(send: Send, defaults: Mapping[str, str]) -> Send:
    async def send_with_headers(message: Message) -> None:
        if message["type"].endswith("http.response.start"):
            headers = MutableHeaders(scope=message)
            for name, value in defaults.items():
                headers.setdefault(name, value)
        await send(message)

    return send_with_headers
