"""The streams of one region of a cut site. No script here touches another region's keys.

The run's worker sets a region up, deals it orders, and takes its parts. The region's own worker
holds a lease as a run's does, with the orders for its detections and the parts for its updates.
Order `n` has the id `n-0`, as have its part and its note. A request to save follows it as `n-k`.

Each setting-up has a random name, its epoch. It stands where a run has the name of its archive.
"""

import time
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

from redis import Redis

from motewatch_gateway.connection import Entry, position_order, read_streams
from motewatch_gateway.stream import RunKeys
from motewatch_service.streams import region_scripts as lua
from motewatch_service.streams.ledger import LeaseLostError, Ledger, Word

TAKEOVER_SECONDS = 2.0  # that other workers get to claim a region whose lease has run out


class Settings(NamedTuple):
    """What a region's tracker is made with. `site` is the fingerprint of the site and its cut."""

    site: str
    generation: int
    seed: int


class Saved(NamedTuple):
    """A region's state after an order, and its note of it. Both are empty at the start."""

    tracker: bytes = b""
    note: bytes = b""


class Answer(NamedTuple):
    """A region's part of a scan, what it has learned of some sensors, and how long it took."""

    part: bytes
    learned: bytes
    seconds: float


class Standing(NamedTuple):
    has_lease: bool = True
    has_worker: bool = False
    failure: str = ""


class RegionStreams:
    """A region as its run's worker sees it in one epoch."""

    def __init__(self, redis: Redis, keys: RunKeys, epoch: str) -> None:
        self._redis, self._keys, self._ledger = redis, keys, Ledger(redis, keys, epoch)
        self._turn, self.standing = 0, Standing()
        self._lapsed: float | None = None

    @property
    def is_deserted(self) -> bool:
        return self._lapsed is not None and time.monotonic() - self._lapsed >= TAKEOVER_SECONDS

    def exists(self) -> bool:
        return self._ledger.is_known()

    def set_up(self, settings: Settings, number: int, saved: Saved) -> None:
        _run(self._ledger, self._keys, lua.SET_UP, number, *saved, *_words(settings))

    def remove(self) -> None:
        names = "state", "alive:worker", "checkpoint", "updates", "detections", "notes"
        self._redis.unlink(*map(self._keys.key, names))

    def look(self) -> Standing:
        return self._stand(self._in_turn(lua.LOOK))

    def deal(self, orders: Sequence[tuple[str, bytes, bool]], taken: int, saved: int) -> None:
        """Append orders, each with its id and whether it is in a hole, and trim what is past."""
        words = (word for id, order, hole in orders for word in (id, order, int(hole)))
        self._stand(self._in_turn(lua.DEAL + lua.LOOK, taken, saved, *words))
        self._turn += 1

    def cover(self, last: int) -> int:
        """Give the neighbours empty notes up to `last`, if nobody has come for the region.

        Return the number of the first, or 0.
        """
        if not self.is_deserted:
            return 0
        first = int(self._in_turn(lua.COVER, last))
        self._turn += bool(first)
        return first

    def has_passed(self, position: str) -> bool:
        """Wait briefly for the region to answer an order after `position`."""
        return _entry_after(self._redis, self._ledger.updates, position) is not None

    def answer(self, number: int, requests: int) -> Answer | None:
        """Wait briefly for the answer to an order, past so many requests to save."""
        entry = _entry_after(self._redis, self._ledger.updates, f"{number - 1}-{requests}")
        if entry and entry.id != f"{number}-0":
            raise LeaseLostError("another process has set a region up")
        return _answer(entry.fields) if entry else None

    def answers(self, first: int, last: int) -> list[Answer]:
        found: Any = self._redis.xrange(self._ledger.updates, f"{first}-0", f"{last}-0")
        answers = [_answer(fields) for id, fields in found if id.endswith(b"-0")]
        if len(answers) != last - first + 1:
            raise LeaseLostError("Redis has lost some of a region")
        return answers

    def saved_after(self, number: int) -> Saved | None:
        position, saved = _checkpoint(self._redis, self._keys)
        return saved if position_order(position)[0] == number else None

    def _in_turn(self, script: str, *arguments: Word) -> Any:
        reply = _run(self._ledger, self._keys, lua.IN_TURN + script, self._turn, *arguments)
        if reply is None:
            raise LeaseLostError("another process has taken over, or Redis has lost a region")
        return reply

    def _stand(self, reply: Any) -> Standing:
        lease, worker, failure = reply
        self.standing = Standing(bool(lease), bool(worker), failure.decode())
        self._lapsed = None if lease else self._lapsed or time.monotonic()
        return self.standing


class RegionLease:
    """A region as the process called `me` sees it, which tracks it or would like to."""

    def __init__(self, redis: Redis, keys: RunKeys, me: str) -> None:
        self._redis, self._keys, self.ledger = redis, keys, Ledger(redis, keys, me)
        self._epoch = self.tracked = ""

    def begin(self) -> Settings | None:
        """The next commit has to follow on from here. Return None while there is nothing to do."""
        names = "archive", "tracked", *Settings._fields, "failure"
        found: Any = self._redis.hmget(self._keys.key("state"), names)
        if None in found or found[-1]:
            return None
        self._epoch, self.tracked, site, generation, seed, _ = (word.decode() for word in found)
        return Settings(site, int(generation), int(seed))

    def checkpoint(self) -> tuple[str, Saved]:
        return _checkpoint(self._redis, self._keys)

    def order_after(self, position: str) -> Entry | None:
        return _entry_after(self._redis, self.ledger.detections, position)

    def note_of(self, neighbour: int, number: int) -> bytes | None:
        """Wait briefly for a neighbour's note. That of a hole is empty."""
        stream = self._keys._replace(region=neighbour).key("notes")
        if (note := _entry_after(self._redis, stream, f"{number - 1}-0")) is None:
            return None
        if note.id != f"{number}-0" or note.fields[b"epoch"].decode() != self._epoch:
            raise LeaseLostError("a neighbouring region has been set back")
        return note.fields[b"data"]

    def renew(self) -> None:
        self._as_holder("")

    def commit(self, position: str, answer: Answer, note: bytes, last: bool) -> None:
        self._as_holder(lua.COMMIT, position, note, int(last), *_words(answer))
        self.tracked = position

    def save(self, position: str, saved: Saved) -> None:
        self._as_holder(lua.SAVE, position, *saved)
        self.tracked = position

    def fail(self, cause: str) -> None:
        self._as_holder("redis.call('HSET', state, 'failure', ARGV[4])", cause)

    def leave(self) -> None:
        _run(self.ledger, self._keys, lua.LEAVE)

    def _as_holder(self, script: str, *arguments: Word) -> None:
        fenced = f"{lua.MINE}{script}\nreturn 1"
        if not _run(self.ledger, self._keys, fenced, self._epoch, self.tracked, *arguments):
            raise LeaseLostError("another process has the region, or it has been set back")


def _words(fields: Settings | Answer) -> list[Word]:
    return list(chain.from_iterable(fields._asdict().items()))


def _answer(fields: dict[bytes, bytes]) -> Answer:
    return Answer(fields[b"part"], fields[b"learned"], float(fields[b"seconds"]))


def _entry_after(redis: Redis, stream: str, position: str) -> Entry | None:
    return next(iter(read_streams(redis, {stream: position}, 1)[stream]), None)


def _run(ledger: Ledger, keys: RunKeys, script: str, *arguments: Word) -> Any:
    return ledger.run(lua.NOTES + script, *arguments, more_keys=(keys.key("notes"),))


def _checkpoint(redis: Redis, keys: RunKeys) -> tuple[str, Saved]:
    found: Any = redis.hmget(keys.key("checkpoint"), ("position", *Saved._fields))
    if None in found:
        raise LeaseLostError("Redis has lost a region")
    return found[0].decode(), Saved(*found[1:])
