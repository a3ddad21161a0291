"""Who works on a run, and how far they have got.

A run has one worker and one archive. Each is named in the run's `state` hash, and keeps a key
alive that expires without it. Another may take over once that key is gone. Every write checks the
name first, in the same script, so an owner that was only slow cannot write after its successor.
It also checks that Redis still has what the write builds on, since Redis may have gone back.
"""

import json
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import chain
from threading import Event, Thread
from typing import Any, Literal, NamedTuple

from pydantic_core import to_json
from redis import Redis, RedisError

from motewatch.errors import InputError
from motewatch_gateway.connection import STREAM_START
from motewatch_gateway.stream import RunKeys
from motewatch_service.streams import ledger_scripts as lua
from motewatch_service.streams import results

LEASE_SECONDS = lua.LEASE_SECONDS
CHECKPOINT_FORMAT = 1

# ARGV: me, the position of my last commit.
_FENCE = "if field('worker') ~= me or field('tracked') ~= ARGV[2] then return false end"

Claim = Literal["mine", "taken", "unarchived", "finished"]
Streams = Literal["taken", "intact", "lost", "new"]
Word = str | bytes | int | float


class Progress(NamedTuple):
    """Positions in the detections stream."""

    generation: int
    tracked: str
    checkpointed: str
    archived: str


class Bookmarks(NamedTuple):
    """The last entry that history has of each stream. `origin` is that field of the first."""

    detections: str
    origin: str
    updates: str


class Checkpoint(NamedTuple):
    """The state after `position`. The result that was committed with it has the same `name`."""

    tracker: bytes
    memory: bytes  # the worker's own state
    position: str = STREAM_START
    generation: int = 0
    name: str = ""
    format: int = CHECKPOINT_FORMAT

    def words(self) -> list[Word]:
        return list(chain.from_iterable(self._asdict().items()))


class Survey(NamedTuple):
    has_worker: bool = False
    lag: int = 0
    scan_seconds: float = 0.0
    trouble: str = ""  # what a gateway or the worker could not say through a stream


class LeaseLostError(Exception):
    """Another process has taken the job over, or Redis has lost some or all of the run."""


class Ledger:
    """One run's ledger, as seen by the process called `me`."""

    def __init__(self, redis: Redis, keys: RunKeys, me: str = "") -> None:
        self._redis, self._keys, self._me = redis, keys, me
        self._names = [keys.key(name) for name in lua.KEYS]
        self._tracked, self._channels = STREAM_START, keys.key("worker:")
        self.detections, self.updates = keys.detections, keys.key("updates")
        self.has_room = True  # for more results, as of the worker's last call

    def progress(self) -> Progress:
        found: Any = self._redis.hmget(self._keys.key("state"), Progress._fields)
        positions = (value.decode() if value else STREAM_START for value in found[1:])
        return Progress(int(found[0] or 0), *positions)

    def is_known(self) -> bool:
        return bool(self._redis.exists(self._keys.key("state")))

    def has_worker(self) -> bool:
        return bool(self._redis.exists(self._keys.key("alive:worker")))

    @contextmanager
    def present(self) -> Iterator[None]:
        """A worker keeps its lease only within this block, which holds a connection open."""
        with closing(self._redis.pubsub()) as listener:
            listener.subscribe(self._channels + self._me)
            listener.get_message(timeout=LEASE_SECONDS)  # a refusal is raised only now
            yield

    @contextmanager
    def renewing(self) -> Iterator[None]:
        """Keep the worker's lease running within this block, however long one step takes."""
        over = Event()

        def renew() -> None:
            while not over.wait(LEASE_SECONDS / 6):
                with suppress(RedisError):
                    self.run("if field('worker') == me then renew(worker_alive) end")

        Thread(target=renew, name="lease", daemon=True).start()
        try:
            yield
        finally:
            over.set()

    def is_free(self) -> bool:
        return self.run(lua.UNLESS_FREE, self._channels) is None

    def claim_work(self) -> Claim:
        claim: Claim = self.run(lua.UNLESS_FREE + lua.TAKE_WORK, self._channels).decode()
        return claim

    def begin_work(self) -> Progress:
        """Return where the work stands. The next commit has to follow on from there."""
        progress = self.progress()
        self._tracked, self.has_room = progress.tracked, True
        return progress

    def renew_work(self) -> None:
        self._run_as_worker(lua.RENEW_WORK)

    def checkpoint(self) -> Checkpoint | None:
        """Raises `InputError` for a newer format, which a fresh start would overwrite."""
        found: Any = self._redis.hmget(self._keys.key("checkpoint"), Checkpoint._fields)
        tracker, memory, position, generation, name, version = found
        if version and version.isdigit() and int(version) > CHECKPOINT_FORMAT:
            raise InputError(
                f"Redis holds a checkpoint of format {int(version)}, and this version of "
                f"motewatch reads format {CHECKPOINT_FORMAT}; upgrade it"
            )
        if None in found:
            return None
        return Checkpoint(tracker, memory, position.decode(), int(generation), name.decode())

    def limit_detections(self, size: int) -> None:
        """Let the detections stream take so many bytes before spools have to wait."""
        self._run_as_worker("redis.call('HSET', sent, 'limit', ARGV[3])" + lua.ROOM, size)

    def holes(self) -> list[results.Hole]:
        found: Any = self._redis.hget(self._keys.key("state"), "holes")
        return [results.Hole(*hole) for hole in json.loads(found or "[]")]

    def commit(
        self,
        result: results.Result,
        saved: Checkpoint | None = None,
        scan_seconds: float = 0.0,
        updates: Sequence[bytes] = (),
    ) -> None:
        """Publish a result, note its position and save the state after it, all or nothing."""
        if saved:
            result = result._replace(checkpoint=secrets.token_hex(8))
            saved = saved._replace(
                position=result.position, generation=result.generation, name=result.checkpoint
            )
        silent = result.empty and not saved
        self._run_as_worker(
            lua.COMMIT + lua.ROOM,
            result.position,
            result.generation,
            int(result.finished),
            scan_seconds,
            results.FORMAT,
            b"" if silent else results.encode_result(result, updates),
            b"" if result.holes is None else to_json(result.holes),
            *(saved.words() if saved else ()),
        )
        self._tracked = result.position

    def claim_archive(
        self, bookmarks: Bookmarks, generation: int, can_restore: bool
    ) -> tuple[Streams, str]:
        """Return what has become of the streams, and where to start in `new` ones."""
        reply = self.run(lua.CLAIM_ARCHIVE, *bookmarks, generation, int(can_restore))
        return reply[0].decode(), reply[-1].decode()

    def survey(self, bookmarks: Bookmarks) -> Survey:
        """Raises `LeaseLostError` unless what was last read from the streams follows on."""
        has_worker, lag, seconds, trouble = self._run_as_owner(lua.SURVEY, *bookmarks)
        said = trouble.decode(errors="replace")
        return Survey(bool(has_worker), max(lag, 0), float(seconds), said)

    def note_archived(self, bookmarks: Bookmarks, spools: Mapping[str, int]) -> None:
        """Note what is safe in history, and trim what the worker does not need either."""
        marks: Iterable[Word] = chain.from_iterable(spools.items())
        self._run_as_owner(lua.ARCHIVED, bookmarks.detections, bookmarks.updates, *marks)

    def resign(self, job: Literal["worker", "archive"]) -> None:
        self.run(lua.RESIGN, job, lua.KEYS.index(f"alive:{job}") + 1)

    def run(self, script: str, *arguments: Word, more_keys: tuple[str, ...] = ()) -> Any:
        """Run a script that uses the ledger's names for keys and its functions."""
        call = self._redis.register_script(lua.PRELUDE + script)
        return call([*self._names, *more_keys], [self._me, *arguments])

    def _run_as_worker(self, script: str, *arguments: Word) -> None:
        self.has_room = bool(self._run_as_owner(f"{_FENCE}\n{script}", self._tracked, *arguments))

    def _run_as_owner(self, script: str, *arguments: Word) -> Any:
        if (reply := self.run(script, *arguments)) is None:
            raise LeaseLostError("another process has taken over, or Redis has lost data")
        return reply
