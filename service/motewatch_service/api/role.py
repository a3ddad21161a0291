"""The serve role: archive the sites' runs, and answer HTTP."""

import socket
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing
from pathlib import Path
from threading import Event

import uvicorn
from fastapi import FastAPI
from redis import Redis

from motewatch.site import Site
from motewatch_service.alerts.outputs import Outputs
from motewatch_service.api.app import create_app
from motewatch_service.api.sites import Files, SiteService
from motewatch_service.api.startup import Startup
from motewatch_service.history.database import Database
from motewatch_service.history.retention import keep_retention

_POLL_SECONDS = 0.05


def run_api(
    redis: Redis,
    sites: Sequence[Site],
    *,
    history: Path,
    files: Files,
    listener: socket.socket,
    token: str | None,
    startup: Startup,
    on_ready: Callable[[], None],
    stop: Event,
) -> None:
    """Return once `stop` is set. `on_ready` is called when `/healthz` first would say 200."""
    threads = 2 + 3 * len(sites)  # one for each job, since none of them ends
    with closing(Database(history)) as database, ThreadPoolExecutor(threads) as pool:
        services = [SiteService(redis, database, site, startup, files) for site in sites]
        outputs = Outputs(database, sites)
        server = uvicorn.Server(_config(create_app(services, outputs, token)))
        # Away from the main thread, uvicorn leaves the signals alone.
        jobs = [pool.submit(server.run, [listener]), pool.submit(outputs.send, stop)]
        jobs += (pool.submit(service.archive, stop) for service in services)
        jobs += (pool.submit(service.http_source.keep_clock, stop) for service in services)
        jobs += (pool.submit(keep_retention, database, site, stop) for site in sites)
        try:
            ready = False
            while not (stop.is_set() or wait(jobs, _POLL_SECONDS, FIRST_COMPLETED).done):
                if not ready and server.started and not any(s.why_unavailable() for s in services):
                    ready = True
                    on_ready()
        finally:
            server.should_exit = True
            stop.set()
        for job in jobs:
            job.result()


def _config(app: FastAPI) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        lifespan="off",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ws="websockets-sansio",
        ws_max_size=4096,
        ws_per_message_deflate=False,  # it would compress each scan once per client
        timeout_graceful_shutdown=1,
    )
