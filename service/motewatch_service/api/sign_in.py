"""Signing a browser in and out."""

from html import escape
from urllib.parse import parse_qs

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from motewatch_service.api.access.auditing import note
from motewatch_service.api.access.callers import address_of, is_secure
from motewatch_service.api.access.gate import redirect
from motewatch_service.api.access.keyring import Holder, Keyring
from motewatch_service.api.access.rates import Rate
from motewatch_service.api.access.rules import suffices
from motewatch_service.api.pages import PAGE
from motewatch_service.history.audit import SIGN_IN_FAILED, Actor
from motewatch_service.history.tokens import MAX_SESSIONS, SESSION_SECONDS

_FORM = """<form method="post">
<label>Token <input name="token" type="password" autocomplete="current-password" required autofocus>
</label> <button>Sign in</button>
</form>
<p>Use one from <code>motewatch token create</code>, the service's <code>MOTEWATCH_TOKEN</code>, or
the one in the file <code>token</code> in its data folder.</p>"""


def add_sign_in(app: FastAPI, keyring: Keyring) -> None:
    router = APIRouter(include_in_schema=False)
    sessions = _Sessions(keyring)
    router.get("/login")(sessions.login_form)
    router.post("/login")(sessions.sign_in)
    router.post("/logout")(sessions.sign_out)
    app.include_router(router)


class _Sessions:
    def __init__(self, keyring: Keyring) -> None:
        self._keyring = keyring
        # Each of these is a write to history.
        self._sign_ins, self._noted_failures = Rate(1, MAX_SESSIONS), Rate(1, 100)

    async def login_form(self, request: Request) -> Response:
        if not self._keyring.enforced:
            return redirect("./", request)
        return HTMLResponse(PAGE.format(_FORM))

    async def sign_in(self, request: Request) -> Response:
        given = parse_qs((await request.body()).decode(errors="replace")).get("token", [""])[0]
        response, address = redirect("./", request), address_of(request)
        if not self._keyring.enforced:
            return response
        try:
            holder = await self._viewer(given.strip(), address)
        except HTTPException as refusal:
            cause = refusal.detail.removeprefix("Authorization: ")
            alert = f'<p role="alert">{escape(cause.capitalize())}.</p>'
            return HTMLResponse(PAGE.format(alert + _FORM), refusal.status_code, refusal.headers)
        cookie = await run_in_threadpool(self._keyring.sign_in, holder, address)
        self._set_cookie(request, response, cookie, SESSION_SECONDS)
        return response

    async def sign_out(self, request: Request) -> Response:
        if (holder := request.state.holder) and holder.signed_in:
            await run_in_threadpool(self._keyring.sign_out, holder, address_of(request))
        response = RedirectResponse("login", 303)
        self._set_cookie(request, response, "", 0)
        return response

    async def _viewer(self, given: str, address: str) -> Holder:
        if (holder := await self._keyring.holder_of_token(given, address)) is None:
            if not self._noted_failures.wait_seconds(None):
                self._noted_failures.spend(None)
                await note(self._keyring.database, Actor("a stranger", address), SIGN_IN_FAILED)
            raise HTTPException(401, "that token is wrong, or has been revoked")
        if not suffices(holder.kind, "view"):
            raise HTTPException(403, "that token can only send detections")
        self._sign_ins.check(holder.name, "that token has signed in too often")
        self._sign_ins.spend(holder.name)
        return holder

    def _set_cookie(self, request: Request, response: Response, value: str, seconds: int) -> None:
        response.set_cookie(
            self._keyring.cookie_name,
            value,
            max_age=seconds,
            path=None,  # the browser then keeps it to the prefix that it sees, if any
            httponly=True,
            samesite="strict",
            secure=is_secure(request),
        )
