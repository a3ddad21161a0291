"""The serve role: archive the sites' runs, and answer HTTP."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing
from pathlib import Path
from threading import Event

from redis import Redis

from motewatch.site import Site
from motewatch_service.api.app import create_app
from motewatch_service.api.server import server_of
from motewatch_service.api.sites import Files, SiteService
from motewatch_service.api.startup import Startup
from motewatch_service.history.database import Database
from motewatch_service.processes.listening import Listening

_POLL_SECONDS = 0.05


def run_api(
    redis: Redis,
    sites: Sequence[Site],
    *,
    history: Path | str,
    on_open: Callable[[], None],
    files: Files,
    listening: Listening,
    startup: Startup,
    on_ready: Callable[[], None],
    stop: Event,
) -> None:
    """Return once `stop` is set. `on_ready` is called when `/healthz` first would say 200."""
    threads = 2 + 2 * len(sites)  # one for each job, since none of them ends
    with closing(Database(history)) as database, ThreadPoolExecutor(threads) as pool:
        on_open()
        services = [SiteService(redis, database, site, startup, files) for site in sites]
        app = create_app(services, listening.token)
        server = server_of(app, listening.tls)
        # Away from the main thread, uvicorn leaves the signals alone.
        jobs = [
            pool.submit(server.run, [listening.socket]),
            pool.submit(app.state.keyring.watch, stop),
        ]
        jobs += (pool.submit(service.work, stop) for service in services)
        jobs += (pool.submit(service.keep_clock, stop) for service in services)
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
