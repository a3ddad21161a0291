"""The pages for browsers: the dashboard, and the API's reference."""

from pathlib import Path

from fastapi import APIRouter, FastAPI, Response
from fastapi.responses import FileResponse, HTMLResponse
from fastapi.staticfiles import StaticFiles

from motewatch_service.api.reference import reference_of

STATIC = Path(__file__).with_name("static")

PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<link rel="icon" href="data:,">
<link rel="stylesheet" href="page.css">
<title>motewatch</title>
<main>
<h1>motewatch</h1>
{}
</main>
</html>
"""
_NOT_BUILT = """<p>The map is not built. Run <code>make</code> in the checkout, or install motewatch
from a wheel. Tracking and <a href="docs">the API</a> work without it.</p>"""


def add_pages(app: FastAPI) -> None:
    router = APIRouter(include_in_schema=False)

    @router.api_route("/", methods=["GET", "HEAD"])
    def dashboard() -> Response:
        if not (index := STATIC / "index.html").is_file():
            return HTMLResponse(PAGE.format(_NOT_BUILT), 503)
        return FileResponse(index, headers={"Cache-Control": "no-cache"})

    @router.get("/docs")
    def reference() -> Response:
        return HTMLResponse(PAGE.format(reference_of(app.openapi())))

    @router.get("/page.css")
    async def style() -> Response:
        return FileResponse(Path(__file__).with_name("page.css"))

    app.include_router(router)
    if (STATIC / "assets").is_dir():
        app.mount("/assets", StaticFiles(directory=STATIC / "assets"))
