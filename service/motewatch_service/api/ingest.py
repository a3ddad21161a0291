"""HTTP as a source: it spools posted detections, and keeps a clock when no gateway does."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from itertools import islice
from pathlib import Path

from redis import Redis
from sqlalchemy.exc import OperationalError

from motewatch.site import Site
from motewatch.traces import Detection, scan_end, scan_of
from motewatch_gateway.connection import Patience
from motewatch_gateway.outbox import Outbox, SpoolError
from motewatch_gateway.sources.station import REPORT_SECONDS
from motewatch_gateway.spool.folders import spools_of
from motewatch_gateway.stream import Batch, Link, RunKeys
from motewatch_service.history.database import Database
from motewatch_service.history.posts import MAX_POSTS, known_posts
from motewatch_service.history.runs import Run, RunProgress
from motewatch_service.streams.sightings import HTTP_SOURCE, clock_timeout

_DIGESTS_PER_QUERY = 500


class HttpSource:
    """Its link counts what is new since its last batch, and the archiver adds that up."""

    def __init__(
        self, redis: Redis, database: Database, site: Site, live: Run, spools: Path
    ) -> None:
        self._database, self._site, self._run = database, site, live.key
        self._lock = threading.Lock()
        self._link, self._in_use, self._duplicates = Link("up", time.time()), False, 0
        # A link that has just come up would mean an outage, yet another process has kept it up.
        seen = live.progress.sightings.get(HTTP_SOURCE)
        if database.shared and seen and not seen.gone(time.time(), clock_timeout(site)):
            self._link = Link("up", seen.link.since)
        # Requests that history may not have yet. Those of earlier processes are on disk already.
        self._pending: dict[bytes, Future[None] | None] = {}
        home, limit = spools_of(spools, "http", site.name), site.gateway.spool_megabytes * 10**6
        self._outbox = Outbox(redis, RunKeys(site.name), home, limit, self._remember)

    @property
    def trouble(self) -> str | None:
        return self._outbox.trouble

    def post(self, detections: Sequence[Detection], now: float, request: bytes) -> bool:
        """Return once all of the detections are on disk, or raise `SpoolError` and keep none.

        Return false, and add none, if `request` is the digest of a recent one.
        """
        with self._lock:
            outcome, self._in_use = self._pending.get(request), True
            if outcome and outcome.done() and outcome.exception():
                del self._pending[request]
            if is_new := not self._is_known(request, now):
                link = self._link._replace(last_frame=now, frames=1, detections=len(detections))
                batch = Batch(HTTP_SOURCE, detections, time.time(), link)
                outcome = self._outbox.offer(batch, request)
                self._remember(request, outcome)
            else:
                self._duplicates += len(detections)
        if outcome:
            outcome.result()
        return is_new

    def keep_clock(
        self,
        live_progress: Callable[[], RunProgress | None],
        leads: Callable[[], bool],
        stop: threading.Event,
    ) -> None:
        """Write a clock entry as each scan ends, once the site has been fed over HTTP.

        Also write one while every gateway is silent. Without any clock the worker could not tell
        that time has passed, and would neither record the outage nor end the tracks. That one
        counts on from the run's own time, so it does not matter what time it is here.

        Only the process that `leads` does so. There is no progress while history is not kept.
        """
        patience = Patience("look up recent requests", stop, (OperationalError,))
        period, timeout = self._site.period, clock_timeout(self._site)
        reports, heard_at, run_time = None, time.monotonic(), None
        while True:
            now = time.time()
            if stop.wait(min(REPORT_SECONDS, scan_end(scan_of(now, period), period) - now)):
                self._outbox.close(0)
                return
            progress = live_progress()
            # A gateway that could not reach Redis gets time to send what it has held back.
            if (latest := progress and progress.sightings) != reports or not progress:
                reports, heard_at = latest, time.monotonic()
                run_time = progress.clock.time if progress else None
            with self._lock:
                self._in_use |= HTTP_SOURCE in (reports or ())
                quiet_seconds = time.monotonic() - heard_at
                if self._duplicates or (self._in_use and leads()):
                    link, self._duplicates = self._link._replace(duplicates=self._duplicates), 0
                    self._outbox.put(Batch(HTTP_SOURCE, (), time.time(), link))
                elif leads() and reports and run_time is not None and quiet_seconds > timeout:
                    self._outbox.put(Batch(HTTP_SOURCE, (), run_time + quiet_seconds))
            with patience.attempt():
                while self._forget_archived() and not stop.is_set():
                    pass

    def _remember(self, request: bytes, outcome: Future[None] | None = None) -> None:
        if request:
            self._pending[request] = outcome
            if len(self._pending) > MAX_POSTS:
                del self._pending[next(iter(self._pending))]

    def _is_known(self, request: bytes, now: float) -> bool:
        if not request or request in self._pending:
            return bool(request)
        try:
            with self._database.reading() as connection:
                return bool(known_posts(connection, self._run, [request], now))
        except OperationalError as error:
            raise SpoolError(f"history cannot be read: {error.orig}") from None

    def _forget_archived(self) -> bool:
        """Return whether there may be more to forget."""
        with self._lock:
            if not (oldest := dict(islice(self._pending.items(), _DIGESTS_PER_QUERY))):
                return False
            over = {key for key, end in oldest.items() if end and end.done() and end.exception()}
            with self._database.reading() as connection:
                over |= known_posts(connection, self._run, list(oldest))
            for request in over:
                del self._pending[request]
        return len(over) == _DIGESTS_PER_QUERY
