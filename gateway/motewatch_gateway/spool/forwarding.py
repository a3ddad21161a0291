"""Send spools to Redis, send again what it has lost, and release what is in history."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from redis import Redis, RedisError

from motewatch.errors import InputError
from motewatch_gateway.connection import Patience
from motewatch_gateway.spool.folders import Spool, spool_folders
from motewatch_gateway.spool.segments import Record
from motewatch_gateway.spool.turns import Turns
from motewatch_gateway.stream import RunKeys
from motewatch_gateway.writer import SpoolWriter

log = logging.getLogger(__name__)

RELOG_SECONDS = 60.0
_BYTES_PER_CALL, _RECORDS_PER_CALL = 2**19, 500
_IDLE_SECONDS, _TURN_SECONDS, _CHORES_SECONDS = 0.25, 0.01, 1.0
_TROUBLE_SECONDS = 3


class _Leg:
    """A spool, and how far Redis has got with it."""

    def __init__(self, redis: Redis, keys: RunKeys, spool: Spool) -> None:
        self.spool, self.writer = spool, SpoolWriter(redis, keys, spool.id)
        self._after: int | None = None
        self._next: list[Record] = []

    def unsent(self) -> list[Record]:
        """Return the next few records. Asks Redis unless there is sure to be one to send."""
        writer = self.writer
        if writer.sent is None or writer.full or writer.sent >= self.spool.last:
            writer.look()
        self.spool.release(writer.released)
        if writer.sent != self._after or not self._next:
            self._after, self._next, size = writer.sent, [], 0
            if (after := writer.sent or 0) < self.spool.last:
                for record in self.spool.records(after):
                    self._next.append(record)
                    size += len(record.data)
                    if size >= _BYTES_PER_CALL or len(self._next) == _RECORDS_PER_CALL:
                        break
        return self._next

    def send(self, count: int) -> bool:
        if done := self.writer.send(self._next[:count]):
            self._after, self._next = self.writer.sent, self._next[count:]
        return done


class Forwarder:
    """Sends `own` from a thread, after any spools beside it that have lost their process.

    Raises `InputError` if one of those has a newer format. `trouble` is passed on to `serve`.
    """

    def __init__(self, redis: Redis, keys: RunKeys, own: Spool) -> None:
        self._redis, self._keys, self._own = redis, keys, _Leg(redis, keys, own)
        self._adopted: list[_Leg] = []
        self._refused: set[Path] = set()
        self._turns = Turns(redis, keys, own.id)
        self._news, self._closed = threading.Event(), threading.Event()
        # Whatever the error, the thread must live on, or the spool would fill up in silence.
        self._patience = Patience("send detections to Redis", self._closed, (Exception,))
        self._chores_at = self._said_at = -math.inf
        self._was_full = False
        self.trouble: str | None = None
        self._adopt()
        self._thread = threading.Thread(target=self._run, name="forwarder", daemon=True)

    @property
    def size(self) -> int:
        return sum(leg.spool.size for leg in self._legs())

    def adopted_records(self) -> Iterator[Record]:
        """Only before `start`."""
        return (record for leg in self._adopted for record in leg.spool.records(0))

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._news.set()

    def close(self, seconds: float) -> None:
        """Wait up to `seconds` for all to be in history. What is not stays for the next start."""
        deadline = time.monotonic() + seconds
        while not self._is_drained() and time.monotonic() < deadline:
            self.wake()
            time.sleep(2 * _TURN_SECONDS)
        self._closed.set()
        self.wake()
        self._thread.join(_IDLE_SECONDS)  # a Redis that hangs must not hold up the process

    def _legs(self) -> list[_Leg]:
        return [*self._adopted, self._own]

    def _is_drained(self) -> bool:
        return all(leg.writer.released >= leg.spool.last for leg in self._legs())

    def _run(self) -> None:
        while not self._closed.is_set():
            self._news.clear()
            pause = 0.0
            with self._patience.attempt():
                if time.monotonic() - self._chores_at > _CHORES_SECONDS:
                    self._chores_at = time.monotonic()
                    self._do_chores()
                pause = self._step()
            if self._patience.failure:
                self._turns.start_again()
            (self._closed if self._was_full else self._news).wait(pause)
        for leg in self._legs():
            with suppress(RedisError, OSError):
                self._remove_if_released(leg)
            leg.spool.close()

    def _step(self) -> float:
        """Return how long to wait before the next."""
        for leg in self._legs():
            if records := leg.unsent():
                horizon = self._turns.horizon(records[0].time)
                self._was_full = leg.writer.full
                if leg.writer.full:
                    self._say_full()
                    return _IDLE_SECONDS
                count = next((n for n, r in enumerate(records) if r.time > horizon), len(records))
                if not count:
                    return _TURN_SECONDS
                if not leg.send(count):
                    self._turns.start_again()
                elif leg is self._own and leg.writer.sent == leg.spool.last and horizon == math.inf:
                    return _IDLE_SECONDS
                return 0
            if leg is not self._own and self._remove_if_released(leg):
                self._adopted = [other for other in self._adopted if other is not leg]
        self._turns.horizon(None)
        return _IDLE_SECONDS

    def _say_full(self) -> None:
        if time.monotonic() - self._said_at > RELOG_SECONDS:
            self._said_at = time.monotonic()
            log.warning("the worker or `serve` is behind; detections wait in the spool")

    def _remove_if_released(self, leg: _Leg) -> bool:
        if leg.writer.released < leg.spool.last:
            return False
        leg.spool.remove()
        with suppress(RedisError):
            leg.writer.forget()
        return True

    def _do_chores(self) -> None:
        try:
            self._adopt()
        except InputError as error:
            log.error("leaving a spool alone: %s", error)
        if trouble := self.trouble:
            self._redis.set(self._keys.key("trouble"), trouble, ex=_TROUBLE_SECONDS)

    def _adopt(self) -> None:
        held = {leg.spool.folder for leg in self._legs()} | self._refused
        for folder in spool_folders(self._own.spool.folder.parent):
            if folder in held:
                continue
            try:
                spool = Spool.adopt(folder)
            except (InputError, OSError) as error:
                self._refused.add(folder)
                if isinstance(error, OSError):
                    raise InputError(f"cannot be read: {error.strerror}", folder) from None
                raise
            if spool:
                self._adopted = [*self._adopted, _Leg(self._redis, self._keys, spool)]
