"""Replays: the list of those under way, and sending one."""

import secrets
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from redis import Redis, RedisError

from motewatch.site import Site
from motewatch.traces import Row
from motewatch_gateway.connection import STREAM_START, position_order
from motewatch_gateway.sources.replay import SOURCE_NAME, replay_batches
from motewatch_gateway.stream import Batch, RunKeys
from motewatch_gateway.writer import StreamWriter
from motewatch_service.streams.ledger import Ledger

_SENDER_LEASE_SECONDS = 15
# A sender stays at most twice this far ahead of the readers, which bounds Redis.
_STRIDE_SCANS, _STRIDE_ROWS = 100, 50_000
_POLL_SECONDS = 0.05


class ReplayAbandonedError(Exception):
    """The service ended the replay, having heard nothing from its sender."""


def new_run_name() -> str:
    return f"replay-{datetime.now(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"


class Replays:
    """The replays of one site that are not yet wholly in history."""

    def __init__(self, redis: Redis, site: str) -> None:
        self._redis, self._site = redis, site
        self._key = f"motewatch:{{{site}}}:replays"

    def running(self) -> list[str]:
        members: Any = self._redis.smembers(self._key)
        return sorted(member.decode() for member in members)

    def add(self, run: str) -> None:
        self._redis.set(self._sender_key(run), "", ex=_SENDER_LEASE_SECONDS)
        self.adopt(run)

    def adopt(self, run: str) -> None:
        """List a replay that history knows to be unfinished, in case Redis has lost it."""
        self._redis.sadd(self._key, run)

    def renew(self, run: str) -> bool:
        return bool(self._redis.expire(self._sender_key(run), _SENDER_LEASE_SECONDS))

    def end_if_abandoned(self, run: str) -> bool:
        """End a replay whose sender was killed, so that its tracks do not stay open."""
        if self._redis.exists(self._sender_key(run)):
            return False
        StreamWriter(self._redis, RunKeys(self._site, run)).append([Batch(SOURCE_NAME, last=True)])
        return True

    def remove(self, run: str) -> None:
        Ledger(self._redis, RunKeys(self._site, run)).delete()
        self._redis.unlink(self._sender_key(run))
        self._redis.srem(self._key, run)

    def _sender_key(self, run: str) -> str:
        return RunKeys(self._site, run).key("alive:sender")


class ReplaySender:
    """Sends a trace into a run of its own. Setting `stop` ends the run early but properly."""

    def __init__(self, redis: Redis, site: Site, run: str, stop: threading.Event) -> None:
        self._site, self._run, self._stop = site, run, stop
        self._replays = Replays(redis, site.name)
        self._ledger = Ledger(redis, RunKeys(site.name, run))
        self._writer = StreamWriter(redis, RunKeys(site.name, run))
        self._abandoned, self._done = threading.Event(), threading.Event()

    def send(self, rows: Iterable[Row], speed: float, on_start: Callable[[], None]) -> None:
        """Return once the whole run is in history. `on_start` is called when it has a worker."""
        self._replays.add(self._run)
        threading.Thread(target=self._keep_alive, name="replay lease", daemon=True).start()
        try:
            if self._wait_until(lambda: self._ledger.progress().generation > 0):
                on_start()
            self._write(replay_batches(rows, self._site.period, speed, self._stop.wait))
            self._wait_until(lambda: self._run not in self._replays.running(), ended_is_fine=True)
        finally:
            self._done.set()

    def _write(self, batches: Iterable[Batch]) -> None:
        milestone, scans, rows = STREAM_START, 0, 0
        for batch in batches:
            self._check()
            position = self._writer.append([batch])
            scans, rows = scans + 1, rows + len(batch.rows)
            if not batch.last and (scans >= _STRIDE_SCANS or rows >= _STRIDE_ROWS):
                self._wait_for_readers(milestone)
                milestone, scans, rows = position, 0, 0

    def _wait_for_readers(self, position: str) -> None:
        def passed() -> bool:
            progress = self._ledger.progress()
            slowest = min(map(position_order, (progress.tracked, progress.archived)))
            return slowest >= position_order(position)

        self._wait_until(passed)

    def _wait_until(self, condition: Callable[[], bool], ended_is_fine: bool = False) -> bool:
        while not condition():
            if not ended_is_fine:
                self._check()
            if self._stop.wait(_POLL_SECONDS):
                return False
        return True

    def _check(self) -> None:
        if self._abandoned.is_set():
            raise ReplayAbandonedError("the service has ended the replay")

    def _keep_alive(self) -> None:
        while not self._done.wait(_SENDER_LEASE_SECONDS / 10):
            with suppress(RedisError):  # the sending thread reports a lost connection
                if not self._replays.renew(self._run):
                    self._abandoned.set()
