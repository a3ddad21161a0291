"""A thread for each run of a site."""

import threading
from collections.abc import Callable, Iterator

from redis import Redis

from motewatch_gateway.connection import Patience
from motewatch_gateway.stream import LIVE
from motewatch_service.streams.replays import Replays

MAX_FULL_SPEED_REPLAYS = 4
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
            for run in _due(replays, running):
                if run not in threads:
                    start(run)
        stop.wait(_POLL_SECONDS)
    for thread in threads.values():
        thread.join()
    if failures:
        raise failures[0]


def _due(replays: Replays, running: list[str]) -> Iterator[str]:
    """Only replays at full speed take turns. The others may last for ever, and mostly sleep."""
    free = MAX_FULL_SPEED_REPLAYS
    for run in running:
        details = replays.details(run)
        takes_turns = details is None or not (details.paused or details.pace or details.deleted)
        free -= takes_turns
        if free >= 0 or not takes_turns:
            yield run
