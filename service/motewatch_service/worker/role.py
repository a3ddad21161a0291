"""The worker role: load the kernels, then track every run of a site."""

import logging
from concurrent.futures import Future
from threading import Event, Thread

from redis import Redis

from motewatch.site import Site
from motewatch.tracking import Tracker, create_tracker
from motewatch_service.streams.threads import follow_runs
from motewatch_service.worker.loop import RunWorker

log = logging.getLogger(__name__)


def run_worker(redis: Redis, site: Site, seed: int, stop: Event) -> None:
    """Return once `stop` is set and each run is checkpointed."""
    if (first := _first_tracker(site, seed, stop)) is None:
        return
    unused = [first]

    def new_tracker() -> Tracker:
        try:
            return unused.pop()
        except IndexError:
            return create_tracker(site, seed=seed)

    log.info("tracking %s", site.name)
    follow_runs(
        redis, site.name, lambda run: RunWorker(redis, site, run, new_tracker, stop).work(), stop
    )


def _first_tracker(site: Site, seed: int, stop: Event) -> Tracker | None:
    """Compiling cannot be interrupted, so it gets a thread that can be left behind."""
    tracker: Future[Tracker] = Future()

    def announce() -> None:
        log.info("compiling the tracker; this happens once and takes about a minute")

    def create() -> None:
        try:
            tracker.set_result(create_tracker(site, seed=seed, on_compile=announce))
        except Exception as error:
            tracker.set_exception(error)

    thread = Thread(target=create, name="compile", daemon=True)
    thread.start()
    while thread.is_alive() and not stop.is_set():
        thread.join(0.1)
    return tracker.result() if tracker.done() else None
