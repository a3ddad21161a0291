"""The replays that are under way, and their controls."""

import json
import secrets
from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import groupby
from typing import Any

from pydantic import BaseModel
from redis import Redis

from motewatch.errors import InputError
from motewatch.site import TrackerName
from motewatch_gateway.sources.replay import SOURCE_NAME
from motewatch_gateway.stream import Batch, RunKeys
from motewatch_gateway.writer import StreamWriter

MAX_REPLAYS = 20  # of one site, waiting or running
LOOP_SPEED = 64.0  # of a loop at speed 0, which would otherwise keep the tracker busy for ever
SENDER_LEASE_SECONDS = 15

# A change must not bring back the key of a run that has just been removed.
_CHANGE = "if redis.call('EXISTS', KEYS[1]) == 1 then redis.call('HSET', KEYS[1], unpack(ARGV)) end"


class TooManyReplaysError(InputError):
    def __init__(self) -> None:
        super().__init__(f"{MAX_REPLAYS} replays are waiting or running; delete one, or wait")


class ReplayDetails(BaseModel):
    """In Redis while a replay runs, and in history from its start."""

    name: str = ""
    tracker: TrackerName | None = None  # None is the site's own
    created: float | None = None
    scans: tuple[int, int] | None = None  # the first, and how many make a lap
    speed: float = 0
    paused: bool = False
    loop: bool = False
    problem: str = ""
    by_service: bool = False  # its sender is a thread of `serve`
    sent: bool = False  # all of it is in the stream
    deleted: bool = False

    @property
    def pace(self) -> float:
        return self.speed or (LOOP_SPEED if self.loop else 0)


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

    def details(self, run: str) -> ReplayDetails | None:
        found: Any = self._redis.hgetall(self._details_key(run))
        values = {name.decode(): json.loads(value) for name, value in found.items()}
        return ReplayDetails.model_validate(values) if values else None

    def change(self, run: str, **values: object) -> None:
        """Set some of a replay's details, unless it is over."""
        if words := [word for pair in _encoded(values).items() for word in pair]:
            self._redis.register_script(_CHANGE)([self._details_key(run)], words)

    def add(self, run: str, details: ReplayDetails | None = None) -> None:
        if len(self.running()) >= MAX_REPLAYS:
            raise TooManyReplaysError
        self._redis.set(self._sender_key(run), "", ex=SENDER_LEASE_SECONDS)
        self.adopt(run, details or ReplayDetails())

    def adopt(self, run: str, details: ReplayDetails) -> None:
        """List a replay that history knows to be unfinished, in case Redis has lost it."""
        commands = self._redis.pipeline(transaction=False)
        for name, value in _encoded(details.model_dump()).items():
            commands.hsetnx(self._details_key(run), name, value)
        commands.sadd(self._key, run)
        commands.execute()

    def renew(self, run: str) -> bool:
        return bool(self._redis.expire(self._sender_key(run), SENDER_LEASE_SECONDS))

    def has_sender(self, run: str) -> bool:
        return bool(self._redis.exists(self._sender_key(run)))

    def release(self, run: str) -> None:
        """Say that the sender has gone, and remove what it wrote if the run has gone too."""
        self._redis.unlink(self._sender_key(run))
        if run not in self.running():
            self._unlink_all(run)

    def end_if_abandoned(self, run: str) -> bool:
        """End a replay whose sender was killed, so that its tracks do not stay open."""
        if self.has_sender(run):
            return False
        if (details := self.details(run)) and not (details.sent or details.problem):
            sender = "the service" if details.by_service else "the command that sent it"
            self.change(run, problem=f"{sender} was cut off before the replay's end")
        StreamWriter(self._redis, RunKeys(self._site, run)).append([Batch(SOURCE_NAME, last=True)])
        return True

    def remove(self, run: str) -> None:
        self._unlink_all(run)
        self._redis.srem(self._key, run)

    def _unlink_all(self, run: str) -> None:
        """The run's own keys go first, since its regions are fed for as long as they last."""
        own = RunKeys(self._site, run).key("*")
        for pattern in own, own.replace("/0}", "/*}"):
            keys = sorted(self._redis.scan_iter(pattern, 1000))
            for _, of_one_slot in groupby(keys, lambda key: key.partition(b"}")[0]):
                self._redis.unlink(*of_one_slot)

    def _details_key(self, run: str) -> str:
        return RunKeys(self._site, run).key("details")

    def _sender_key(self, run: str) -> str:
        return RunKeys(self._site, run).key("alive:sender")


def _encoded(values: Mapping[str, object]) -> dict[str, str]:
    return {name: json.dumps(value) for name, value in values.items()}
