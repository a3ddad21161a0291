"""A thread for each run of a site."""

import threading
from collections.abc import Callable

from redis import Redis

from motewatch_gateway.connection import Patience
from motewatch_gateway.stream import LIVE
from motewatch_service.streams.replays import Replays

MAX_REPLAYS_AT_ONCE = 4
_POLL_SECONDS = 0.2


def follow_runs(
    redis: Redis, site: str, work: Callable[[str], None], stop: threading.Event
) -> None:
    """Call `work` for the live run and for each replay, in threads, until `stop` is set.

    A failure in any of them sets `stop`, and is raised here.
    """
    replays, patience = Replays(redis, site), Patience("list replays in Redis", stop)
    threads: dict[str, threading.Thread] = {}
    failures: list[Exception] = []

    def guarded(run: str) -> None:
        try:
            work(run)
        except Exception as error:
            failures.append(error)
            stop.set()

    def start(run: str) -> None:
        threads[run] = threading.Thread(target=guarded, args=[run], name=run, daemon=True)
        threads[run].start()

    start(LIVE)
    while not stop.is_set():
        with patience.attempt():
            running = replays.running()
            for run, thread in list(threads.items()):
                if run not in running and not thread.is_alive():
                    del threads[run]
            for run in running[:MAX_REPLAYS_AT_ONCE]:
                if run not in threads:
                    start(run)
        stop.wait(_POLL_SECONDS)
    for thread in threads.values():
        thread.join()
    if failures:
        raise failures[0]
