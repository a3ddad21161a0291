"""The way from sources into the spool, so that reading a port waits for no disk and no network."""

import errno
import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import NamedTuple

from redis import Redis

from motewatch.errors import InputError
from motewatch_gateway.overlap import note_of
from motewatch_gateway.spool.folders import Spool, make_private
from motewatch_gateway.spool.forwarding import RELOG_SECONDS, Forwarder
from motewatch_gateway.spool.segments import Record
from motewatch_gateway.stream import Batch, RunKeys, encode_batch

log = logging.getLogger(__name__)

MAX_WAITING_ROWS = 500_000  # in memory, for a disk that has stalled
_BATCH_COST_IN_ROWS = 4
_MAX_SEGMENT_BYTES, _MIN_SEGMENTS = 4 * 2**20, 16
_RESUME_AT = 0.9  # of a spool that was full, so that it makes one outage and not thousands
_STALLED = "the disk under its spool does not keep up"


class SpoolError(Exception):
    """Why a batch is not on disk, in words for the user."""


class _Item(NamedTuple):
    batch: Batch
    time: float
    lost_before: int  # rows of its source for which there was no room in memory
    request: bytes
    outcome: Future[None] | None


def _weight(batch: Batch) -> int:
    return _BATCH_COST_IN_ROWS + len(batch.rows) + len(batch.alive) + len(batch.motes)


class Outbox:
    """Spools batches in `home`, with one fsync for all that are waiting, and has them sent.

    `on_request` is given the digest of each POST in the spools that it finds there.
    """

    def __init__(
        self,
        redis: Redis,
        keys: RunKeys,
        home: Path,
        limit_bytes: int,
        on_request: Callable[[bytes], object] | None = None,
    ) -> None:
        try:
            make_private(home)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise InputError(f"cannot hold a spool: {error.strerror}", home) from None
        self._spool, self._limit = Spool(home), limit_bytes
        self._forwarder = Forwarder(redis, keys, self._spool)
        if on_request:
            for record in self._forwarder.adopted_records():
                on_request(record.request)
        self._changed = threading.Condition()
        self._waiting: list[_Item] = []
        self._weight, self._closed, self._full = 0, False, False
        self._overflow, self._dropped = Counter[str](), Counter[str]()
        self._gap_ends: dict[str, float | None] = {}  # None while the gap lasts
        self._logged_at: float | None = None
        self._thread = threading.Thread(target=self._write_all, name="outbox", daemon=True)
        self._thread.start()
        self._forwarder.start()

    @property
    def trouble(self) -> str | None:
        return self._forwarder.trouble

    def put(self, batch: Batch) -> None:
        """Never waits. What cannot be spooled is dropped and counted."""
        with self._changed:
            if not self._queue(batch, b"", None):
                self._overflow[batch.source] += len(batch.rows)
                self._complain(batch.source, _STALLED)

    def offer(self, batch: Batch, request: bytes) -> Future[None]:
        """The result comes once the batch is on disk, or is a `SpoolError`."""
        outcome = Future[None]()
        with self._changed:
            if not self._queue(batch, request, outcome):
                outcome.set_exception(SpoolError("it is stopping" if self._closed else _STALLED))
        return outcome

    def close(self, seconds: float) -> None:
        """Spool what is waiting, and wait up to `seconds` for it to be in history."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join()
        self._forwarder.close(seconds)

    def _queue(self, batch: Batch, request: bytes, outcome: Future[None] | None) -> bool:
        if self._closed or self._weight + _weight(batch) > MAX_WAITING_ROWS:
            return False
        lost = self._overflow.pop(batch.source, 0)
        self._waiting.append(_Item(batch, time.time(), lost, request, outcome))
        self._weight += _weight(batch)
        self._changed.notify()
        return True

    def _write_all(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                items, self._waiting, self._weight = self._waiting, [], 0
            if not items:
                return
            self._write(items)

    def _write(self, items: list[_Item]) -> None:
        size = self._forwarder.size
        self._full = size >= self._limit * (_RESUME_AT if self._full else 1)
        cause = "its spool is full" if self._full else self._append(items, size)
        for item in items:
            if item.outcome and cause:
                item.outcome.set_exception(SpoolError(cause))
            elif item.outcome:
                item.outcome.set_result(None)
            elif cause:
                self._note_loss(item.batch.source, len(item.batch.rows))
            if self._full:
                self._note_loss(item.batch.source, item.lost_before)
        if cause:
            self._complain(items[0].batch.source, cause)
        elif self.trouble:
            log.info("the spool takes detections again; %d were dropped", self._dropped.total())
            self._forwarder.trouble = self._logged_at = None

    def _append(self, items: list[_Item], size: int) -> str | None:
        records = []
        try:
            for number, item in enumerate(items, self._spool.last + 1):
                self._note_loss(item.batch.source, item.lost_before)
                batch = self._with_figures(item.batch, size)
                data = encode_batch(batch)
                records.append(Record(number, item.time, data, note_of(batch), item.request))
            self._spool.append(records, min(_MAX_SEGMENT_BYTES, self._limit // _MIN_SEGMENTS))
        except OSError as error:
            return f"its spool cannot be written: {error.strerror}"
        except ValueError as error:  # text that is no valid Unicode
            return f"a batch cannot be encoded: {error}"
        self._forwarder.wake()
        return None

    def _note_loss(self, source: str, rows: int) -> None:
        if rows:
            self._dropped[source] += rows
            self._gap_ends[source] = None

    def _complain(self, source: str, cause: str) -> None:
        trouble = f"{source} cannot keep new detections: {cause}"
        if self._logged_at is None or time.monotonic() - self._logged_at > RELOG_SECONDS:
            self._logged_at = time.monotonic()
            log.error("%s (%s)", trouble, self._spool.folder.parent)
        self._forwarder.trouble = trouble

    def _with_figures(self, batch: Batch, size: int) -> Batch:
        """Make the link count what was dropped, and date from the gap, which makes it an outage."""
        if (link := batch.link) is None:
            return batch
        since = link.since
        if batch.source in self._gap_ends:
            gap_end = self._gap_ends[batch.source] = self._gap_ends[batch.source] or batch.clock
            if link.state == "up" and gap_end is not None:
                since = max(since, gap_end)
        dropped = self._dropped[batch.source]
        return batch._replace(link=link._replace(since=since, dropped=dropped, spool_bytes=size))
