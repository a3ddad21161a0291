"""Put the web application together."""

from collections.abc import Sequence
from importlib.metadata import version

from fastapi import FastAPI, Request, Response

from motewatch_service.api.access.gate import Gate
from motewatch_service.api.access.keyring import Keyring
from motewatch_service.api.health import health_of
from motewatch_service.api.messages.status import Health
from motewatch_service.api.metrics import add_metrics
from motewatch_service.api.pages import add_pages
from motewatch_service.api.refusals import HANDLERS, PROBLEMS
from motewatch_service.api.routes import (
    access,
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
from motewatch_service.api.sign_in import add_sign_in
from motewatch_service.api.sites import SiteService

_PARTS = sites, plan, tracks, overview, record, ingest, sensors, zones, events, replays, feed


def create_app(services: Sequence[SiteService], token: str | None) -> FastAPI:
    app = FastAPI(
        title="motewatch",
        version=version("motewatch"),
        summary="Tracks of people and vehicles from one-bit sensors. Units are metres and seconds.",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,  # the redirect would lose a proxy's scheme and prefix
        generate_unique_id_function=lambda route: route.name,
        exception_handlers=HANDLERS,
        responses=PROBLEMS,
    )
    app.state.sites = {service.site.name: service for service in services}
    app.state.feed_clients = 0
    app.state.keyring = keyring = Keyring(services[0].database, token)
    app.add_middleware(Gate, keyring=keyring, sites=[service.site for service in services])

    @app.get("/livez")
    async def livez() -> dict[str, str]:
        """Says only that the process is up."""
        return {"status": "ok"}

    @app.get("/healthz", responses={503: {"model": Health}})
    async def healthz(request: Request, response: Response) -> Health:
        """200 once the service is ready, even if a source is out. The details need the token."""
        health = health_of(services)
        response.status_code = 503 if health.status == "unavailable" else 200
        if request.state.trusted:
            return health
        status = health.status if health.status == "unavailable" else "ok"
        return Health(status=status, problems=[], runs=[])

    app.include_router(access.router)
    for part in _PARTS:
        app.include_router(part.router, prefix="/api/v1/sites")
    add_metrics(app, services)
    add_sign_in(app, keyring)
    add_pages(app)
    return app
