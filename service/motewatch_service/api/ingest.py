"""HTTP as a source: it appends posted detections, and keeps a clock when no gateway does."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence

from redis import Redis, RedisError

from motewatch.site import Site
from motewatch.traces import Detection, scan_end, scan_of
from motewatch_gateway.connection import Patience
from motewatch_gateway.sources.station import REPORT_SECONDS
from motewatch_gateway.stream import Batch, Link, RunKeys
from motewatch_gateway.writer import StreamWriter
from motewatch_service.streams.sightings import HTTP_SOURCE, Sighting, clock_timeout


class HttpSource:
    """`sightings` gives the live run's sources, or None while they cannot be followed."""

    def __init__(
        self, redis: Redis, site: Site, sightings: Callable[[], Mapping[str, Sighting] | None]
    ) -> None:
        self._site, self._sightings = site, sightings
        self._writer = StreamWriter(redis, RunKeys(site.name))
        self._lock = threading.Lock()
        self._link = Link("up", time.time())

    def post(self, detections: Sequence[Detection], now: float, request: bytes) -> bool:
        """Append all of the detections or none. Raises `RedisError`.

        Return false, and append none, if `request` is the digest of a recent one.
        """
        with self._lock:
            link = self._link._replace(
                last_frame=now,
                frames=self._link.frames + 1,
                detections=self._link.detections + len(detections),
            )
            batches = [Batch(HTTP_SOURCE, detections, time.time(), link)]
            try:
                is_new = self._writer.append(batches, request=request)
            except RedisError:
                is_new = self._writer.append(batches, again=True, request=request)
            repeats = self._link.duplicates + len(detections)
            self._link = link if is_new else self._link._replace(duplicates=repeats)
            return bool(is_new)

    def keep_clock(self, stop: threading.Event) -> None:
        """Write a clock entry as each scan ends, once the site has been fed over HTTP.

        Also write one while every gateway is silent. Without any clock the worker could not tell
        that time has passed, and would neither record the outage nor end the tracks.
        """
        patience = Patience("write the clock to Redis", stop)
        period, timeout = self._site.period, clock_timeout(self._site)
        following_since = time.time()
        while True:
            now = time.time()
            if stop.wait(min(REPORT_SECONDS, scan_end(scan_of(now, period), period) - now)):
                return
            if (sightings := self._sightings()) is None:
                following_since = now
            elif HTTP_SOURCE in sightings:
                with patience.attempt(), self._lock:
                    self._writer.append([Batch(HTTP_SOURCE, (), time.time(), self._link)])
            # A gateway that could not reach Redis gets time to send what it has held back.
            elif sightings and now - timeout > max(
                following_since, *(seen.clock for seen in sightings.values())
            ):
                with patience.attempt(), self._lock:
                    self._writer.append([Batch(HTTP_SOURCE, (), time.time())])
