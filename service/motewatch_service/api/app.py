"""Put the web application together."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from motewatch_service.alerts.outputs import Outputs
from motewatch_service.api.access import Access
from motewatch_service.api.messages.base import Problem
from motewatch_service.api.messages.status import Health
from motewatch_service.api.metrics import add_metrics
from motewatch_service.api.pages import add_pages
from motewatch_service.api.routes import (
    events,
    feed,
    ingest,
    overview,
    plan,
    record,
    replays,
    sensors,
    sites,
    tracks,
    zones,
)
from motewatch_service.api.sites import SiteService, health_of

_PARTS = sites, plan, tracks, overview, record, ingest, sensors, zones, events, replays, feed


def create_app(services: Sequence[SiteService], outputs: Outputs, token: str | None) -> FastAPI:
    app = FastAPI(
        title="motewatch",
        version=version("motewatch"),
        summary="Tracks of people and vehicles from one-bit sensors. Units are metres and seconds.",
        redoc_url=None,
        swagger_ui_oauth2_redirect_url=None,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={RequestValidationError: _name_the_field},
    )
    app.state.sites = {service.site.name: service for service in services}
    app.state.feed_clients = 0
    app.add_middleware(Access, token=token)

    @app.get("/livez")
    async def livez() -> dict[str, str]:
        """Says only that the process is up."""
        return {"status": "ok"}

    @app.get("/healthz", responses={503: {"model": Health}})
    async def healthz(request: Request, response: Response) -> Health:
        """200 once the service is ready, even if a source is out. The details need the token."""
        health, failing = health_of(services), outputs.problems()
        health.problems += failing + outputs.notes()
        if failing and health.status == "ok":
            health.status = "degraded"
        response.status_code = 503 if health.status == "unavailable" else 200
        if request.state.trusted:
            return health
        status = health.status if health.status == "unavailable" else "ok"
        return Health(status=status, problems=[], runs=[])

    problems: Any = {status: {"model": Problem} for status in (401, 403, 404, 422)}
    for part in _PARTS:
        app.include_router(part.router, prefix="/api/v1/sites", responses=problems)
    add_metrics(app, services, outputs)
    add_pages(app, token)
    return app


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
    detail = f"{field[:200]}: {cause}".encode(errors="replace").decode()
    return JSONResponse({"detail": detail}, 422)
