"""Turn every failure of a request into a `Problem`, and say so in the OpenAPI description."""

from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError, WebSocketRequestValidationError
from fastapi.responses import JSONResponse
from sqlalchemy.exc import OperationalError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match, Mount

from motewatch_service.api.access.headers import safety_headers
from motewatch_service.api.messages.base import Problem

PROBLEMS: dict[int | str, dict[str, Any]] = {
    status: {"model": Problem} for status in (400, 401, 403, 404, 408, 413, 422, 429, 503)
}


def _problem(status: int, detail: str, headers: Any = None) -> Response:
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status, headers)


async def _name_the_field(_: Request, error: RequestValidationError) -> Response:
    first = error.errors()[0]
    where, *path = first["loc"]
    cause = first["msg"].removeprefix("Value error, ")
    if first["type"] == "json_invalid":
        path, cause = [], f"is not valid JSON at character {path[0]}"
    elif first["type"] == "extra_forbidden":
        cause = "is not known here"
    if where != "body" and path:
        where, *path = path
    field = where + "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in path)
    return _problem(422, f"{field[:200]}: {cause}")


async def _name_the_cause(request: Request, error: HTTPException) -> Response:
    detail = error.detail
    if error.status_code == 405:
        allowed = ", ".join(_methods_of(request))
        return _problem(405, f"method: this route takes {allowed}", {"Allow": allowed})
    # FastAPI has one message for whatever else stops it from parsing a body.
    if error.status_code == 400 and isinstance(error.__cause__, RecursionError):
        detail = "body: is nested too deeply"
    elif error.status_code == 400 and isinstance(error.__cause__, ValueError):
        detail = "body: is not JSON in UTF-8, or has a number with thousands of digits"
    return _problem(error.status_code, detail, error.headers)


def _methods_of(request: Request) -> list[str]:
    """Starlette would name only those of the first route with this path."""
    place = {"type": "http", "path": request.scope["path"], "headers": []}
    routes = [route for route in request.app.routes if not isinstance(route, Mount)]
    return [
        method
        for method in ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE")
        if any(route.matches(place | {"method": method})[0] == Match.FULL for route in routes)
    ] or ["GET", "HEAD"]


async def _cut_short(_: Request, __: ClientDisconnect) -> Response:
    return _problem(400, "body: was cut short")


async def _no_history(_: Request, error: OperationalError) -> Response:
    return _problem(503, f"history: cannot be used now: {error.orig}")


async def _failed(_: Request, __: Exception) -> Response:
    """Starlette sends this reply from outside all middleware, and then has the error logged."""
    return _problem(500, "the service failed; its log says why", safety_headers())


HANDLERS: dict[Any, Any] = {
    RequestValidationError: _name_the_field,
    WebSocketRequestValidationError: _name_the_field,
    HTTPException: _name_the_cause,
    ClientDisconnect: _cut_short,
    OperationalError: _no_history,
    Exception: _failed,
}
