"""The queue between sources and Redis, so that reading a port never waits for the network."""

import logging
import threading
from collections import Counter, deque

from motewatch_gateway.connection import Patience
from motewatch_gateway.stream import Batch
from motewatch_gateway.writer import StreamWriter

log = logging.getLogger(__name__)

MAX_WAITING_ROWS = 500_000
_ROWS_PER_CALL = 20_000
_BATCH_COST_IN_ROWS = 4


def _weight(batch: Batch) -> int:
    return _BATCH_COST_IN_ROWS + len(batch.rows) + len(batch.alive) + len(batch.motes)


class Outbox:
    """Holds batches in order while Redis is away. When it is full, it drops and counts new ones."""

    def __init__(self, writer: StreamWriter, capacity_rows: int = MAX_WAITING_ROWS) -> None:
        self._writer, self._capacity = writer, capacity_rows
        self._changed = threading.Condition()
        self._waiting: deque[Batch] = deque()
        self._weight, self._full = 0, False
        self._dropped: Counter[str] = Counter()
        self._gap_ends: dict[str, float | None] = {}  # None while the gap lasts
        self._closed = threading.Event()
        self._sender = threading.Thread(target=self._send_all, name="outbox", daemon=True)
        self._sender.start()

    def put(self, batch: Batch) -> None:
        with self._changed:
            if self._weight + _weight(batch) > self._capacity:
                if not self._full:
                    log.error("too much is waiting for Redis; dropping new detections")
                self._full = True
                self._dropped[batch.source] += len(batch.rows)
                self._gap_ends[batch.source] = None
                return
            self._full &= self._weight > self._capacity // 2
            self._waiting.append(self._admitting_losses(batch))
            self._weight += _weight(batch)
            self._changed.notify_all()

    def close(self, seconds: float) -> None:
        """Wait up to `seconds` for what is queued to reach Redis."""
        with self._changed:
            self._changed.wait_for(lambda: not self._weight, seconds)
            if lost := sum(len(batch.rows) for batch in self._waiting):
                log.error("stopping with %d detections that did not reach Redis", lost)
            self._closed.set()
            self._changed.notify_all()

    def _admitting_losses(self, batch: Batch) -> Batch:
        """Make the link count what was dropped, and date from the gap, which makes it an outage."""
        if batch.link is None or batch.source not in self._gap_ends:
            return batch
        gap_end = self._gap_ends[batch.source] = self._gap_ends[batch.source] or batch.clock
        since = batch.link.since
        if batch.link.state == "up" and gap_end is not None:
            since = max(since, gap_end)
        link = batch.link._replace(since=since, dropped=self._dropped[batch.source])
        return batch._replace(link=link)

    def _send_all(self) -> None:
        patience = Patience("write detections to Redis", self._closed)
        while batches := self._next_call():
            with patience.attempt():
                self._writer.append(batches)
            while patience.failure and not self._closed.is_set():
                with patience.attempt():
                    self._writer.append(batches, again=True)
            with self._changed:
                for _ in batches:
                    self._weight -= _weight(self._waiting.popleft())
                self._changed.notify_all()

    def _next_call(self) -> list[Batch]:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closed.is_set())
            batches: list[Batch] = []
            weight = 0
            for batch in self._waiting:
                if weight >= _ROWS_PER_CALL or self._closed.is_set():
                    break
                batches.append(batch)
                weight += _weight(batch)
            return batches
