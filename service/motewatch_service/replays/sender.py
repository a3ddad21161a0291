"""Send a recording into a run of its own."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from redis import Redis, RedisError

from motewatch.site import Site
from motewatch_gateway.connection import STREAM_START, position_order
from motewatch_gateway.sources.replay import SOURCE_NAME, Pace, Recording, replay_batches
from motewatch_gateway.stream import Batch, RunKeys
from motewatch_gateway.writer import StreamWriter
from motewatch_service.streams.ledger import Ledger
from motewatch_service.streams.replays import SENDER_LEASE_SECONDS, ReplayDetails, Replays

# A sender stays at most twice this far ahead of the readers, which bounds Redis.
_STRIDE_SCANS, _STRIDE_ROWS = 100, 50_000
_POLL_SECONDS = 0.05


class ReplayAbandonedError(Exception):
    """The service has ended the replay without its sender."""


class ReplayDeletedError(Exception):
    """Someone has deleted the run."""


class ReplaySender:
    """Lists the replay, or raises `TooManyReplaysError`. `stop` ends it early but properly."""

    def __init__(
        self,
        redis: Redis,
        site: Site,
        run: str,
        recording: Recording,
        details: ReplayDetails,
        stop: threading.Event,
    ) -> None:
        self._site, self._run, self._recording, self._stop = site, run, recording, stop
        self._replays = Replays(redis, site.name)
        self._ledger = Ledger(redis, RunKeys(site.name, run))
        self._writer = StreamWriter(redis, RunKeys(site.name, run))
        self._abandoned, self._done = threading.Event(), threading.Event()
        facts = {"created": time.time(), "scans": recording.scans(site.period)}
        self.details = details.model_copy(update=facts)
        self._replays.add(run, self.details)

    def send(self, on_start: Callable[[], None] = lambda: None) -> None:
        """Return once the whole run is in history. `on_start` is called when it has a worker."""
        threading.Thread(target=self._keep_alive, name="replay lease", daemon=True).start()
        try:
            if self._wait_until(lambda: self._ledger.progress().generation > 0):
                on_start()
            if self._write():
                self._replays.change(self._run, sent=True)
            else:
                self._replays.change(self._run, problem="it was stopped before its end")
            self._writer.append([Batch(SOURCE_NAME, last=True)])
            while (details := self._replays.details(self._run)) and not details.deleted:
                if self._stop.wait(_POLL_SECONDS):
                    break
        finally:
            self._done.set()
            with suppress(RedisError):
                self._replays.release(self._run)

    def _write(self) -> bool:
        """Return whether it got to the end."""
        milestone, scans, rows = STREAM_START, 0, 0
        pace = Pace(time.monotonic)
        for batch in replay_batches(self._recording, self._site, lambda: self._check().loop):
            if not self._wait_for_turn(pace, batch.clock):
                return False
            position = self._writer.append([batch])
            scans, rows = scans + 1, rows + len(batch.rows) + len(batch.truth)
            if scans >= _STRIDE_SCANS or rows >= _STRIDE_ROWS:
                self._wait_for_readers(milestone)
                milestone, scans, rows = position, 0, 0
        return True

    def _wait_for_turn(self, pace: Pace, clock: float | None) -> bool:
        while True:
            details = self._check()
            seconds = pace.seconds_until(clock, None if details.paused else details.pace)
            if self._stop.wait(min(seconds, _POLL_SECONDS)):
                return False
            if not seconds:
                return True

    def _wait_for_readers(self, position: str) -> None:
        def passed() -> bool:
            progress = self._ledger.progress()
            slowest = min(map(position_order, (progress.tracked, progress.archived)))
            return slowest >= position_order(position)

        self._wait_until(passed)

    def _wait_until(self, condition: Callable[[], bool]) -> bool:
        while not condition():
            self._check()
            if self._stop.wait(_POLL_SECONDS):
                return False
        return True

    def _check(self) -> ReplayDetails:
        details = self._replays.details(self._run)
        if details is None or self._abandoned.is_set():
            raise ReplayAbandonedError("the service has ended the replay")
        if details.deleted:
            raise ReplayDeletedError
        return details

    def _keep_alive(self) -> None:
        while not self._done.wait(SENDER_LEASE_SECONDS / 10):
            with suppress(RedisError):  # the sending thread reports a lost connection
                if not self._replays.renew(self._run):
                    self._abandoned.set()
