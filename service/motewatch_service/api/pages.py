"""The pages for browsers: the dashboard, and signing in."""

from pathlib import Path
from urllib.parse import parse_qs

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles

from motewatch_service.api.access import SESSION_COOKIE, same_secret, session_of

STATIC = Path(__file__).with_name("static")
_SESSION_SECONDS = 30 * 86400

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<link rel="icon" href="data:,">
<title>motewatch</title>
<main style="font: 1rem/1.5 system-ui; max-width: 26rem; margin: 20vh auto; padding: 1rem">
<h1>motewatch</h1>
{}
</main>
</html>
"""
_FORM = """<form method="post" action="login">
<label>Token <input name="token" type="password" autocomplete="current-password" required autofocus>
</label> <button>Sign in</button>
</form>
<p>It is the service's <code>MOTEWATCH_TOKEN</code>, or else in the file <code>token</code> in its
data folder.</p>"""
_NOT_BUILT = """<p>The map is not built. Run <code>make</code> in the checkout, or install motewatch
from a wheel. Tracking and <a href="docs">the API</a> work without it.</p>"""


def add_pages(app: FastAPI, token: str | None) -> None:
    router = APIRouter(include_in_schema=False)

    @router.api_route("/", methods=["GET", "HEAD"])
    def dashboard() -> Response:
        if not (index := STATIC / "index.html").is_file():
            return HTMLResponse(_PAGE.format(_NOT_BUILT), 503)
        return FileResponse(index, headers={"Cache-Control": "no-cache"})

    @router.get("/login")
    def login_form() -> Response:
        return HTMLResponse(_PAGE.format(_FORM)) if token else RedirectResponse("./", 303)

    @router.post("/login")
    async def sign_in(request: Request) -> Response:
        given = parse_qs((await request.body()).decode(errors="replace")).get("token", [""])[0]
        if token and not same_secret(given.strip(), token):
            wrong = '<p role="alert">That is not the token.</p>'
            return HTMLResponse(_PAGE.format(wrong + _FORM), 401)
        response = RedirectResponse("./", 303)
        if token:
            response.set_cookie(
                SESSION_COOKIE,
                session_of(token),
                max_age=_SESSION_SECONDS,
                httponly=True,
                samesite="strict",
                secure=request.headers.get("x-forwarded-proto", request.url.scheme) == "https",
            )
        return response

    app.include_router(router)
    if (STATIC / "assets").is_dir():
        app.mount("/assets", StaticFiles(directory=STATIC / "assets"))
