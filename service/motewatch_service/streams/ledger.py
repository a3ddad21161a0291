"""Who works on a run, and how far they have got.

A run has one worker and one archive. Each is named in the run's `state` hash, and keeps a key
alive that expires without it. Another may take over once that key is gone. Every write checks the
name first, in the same script, so an owner that was only slow cannot write after its successor.
"""

from typing import Any, Literal, NamedTuple

from pydantic_core import to_json
from redis import Redis

from motewatch_gateway.connection import STREAM_START
from motewatch_gateway.stream import RunKeys
from motewatch_service.streams import results

LEASE_SECONDS = 6
CHECKPOINT_FORMAT = b"1"

_KEYS = ("state", "alive:worker", "alive:archive", "checkpoint", "updates", "detections")
_PRELUDE = f"""
local state, worker_alive, archive_alive, checkpoint, updates, detections = unpack(KEYS)
local me = ARGV[1]
local function field(name) return redis.call('HGET', state, name) end
local function renew(key) redis.call('SET', key, '', 'EX', {LEASE_SECONDS}) end
"""

_CLAIM_WORK = """
if not field('archive') then return 'unarchived' end
if field('finished') == '1' then return 'finished' end
if field('worker') ~= me and redis.call('EXISTS', worker_alive) == 1 then return 'taken' end
redis.call('HSET', state, 'worker', me)
renew(worker_alive)
return 'mine'
"""

_RENEW_WORK = """
if field('worker') ~= me then return 0 end
renew(worker_alive)
return 1
"""

# ARGV: me, position, generation, finished, result format, result, then the checkpoint's fields.
_COMMIT = """
if field('worker') ~= me then return 0 end
if ARGV[6] ~= '' then redis.call('XADD', updates, '*', 'format', ARGV[5], 'data', ARGV[6]) end
if #ARGV > 6 then
  redis.call('HSET', checkpoint, unpack(ARGV, 7))
  redis.call('HSET', state, 'checkpointed', ARGV[2])
end
redis.call('HSET', state, 'tracked', ARGV[2], 'generation', ARGV[3], 'finished', ARGV[4])
renew(worker_alive)
return 1
"""

# A history that is new to these streams may hold the track ids of any generation up to its own,
# and lacks the start of the open tracks. So the worker starts afresh, in a later generation.
# ARGV: me, the history's generation.
_CLAIM_ARCHIVE = f"""
local generation = tonumber(field('generation') or 0)
if field('archive') == me and generation >= tonumber(ARGV[2]) then
  renew(archive_alive)
  return ''
end
if field('archive') ~= me and redis.call('EXISTS', archive_alive) == 1 then return false end
local position = field('archived') or '{STREAM_START}'
redis.call('DEL', state, worker_alive, checkpoint, updates)
redis.call('HSET', state, 'archive', me, 'generation', math.max(generation, tonumber(ARGV[2])),
           'archived', position, 'tracked', position, 'checkpointed', position)
renew(archive_alive)
return position
"""

# ARGV: me, position in the detections, position in the updates.
_ARCHIVED = """
if field('archive') ~= me then return 0 end
local function before(a, b)
  local a_time, a_number = string.match(a, '(%d+)-(%d+)')
  local b_time, b_number = string.match(b, '(%d+)-(%d+)')
  if a_time ~= b_time then return tonumber(a_time) < tonumber(b_time) end
  return tonumber(a_number) < tonumber(b_number)
end
local needed = field('checkpointed')
redis.call('HSET', state, 'archived', ARGV[2])
redis.call('XTRIM', detections, 'MINID', before(needed, ARGV[2]) and needed or ARGV[2])
redis.call('XTRIM', updates, 'MINID', ARGV[3])
renew(archive_alive)
return 1
"""

# ARGV: me, job, the number of its key.
_RESIGN = """
if field(ARGV[2]) == me then redis.call('DEL', KEYS[tonumber(ARGV[3])]) end
"""

Claim = Literal["mine", "taken", "unarchived", "finished"]


class Progress(NamedTuple):
    """Positions in the detections stream."""

    generation: int
    tracked: str
    checkpointed: str
    archived: str


class Checkpoint(NamedTuple):
    tracker: bytes
    memory: bytes  # the worker's own state


class LeaseLostError(Exception):
    """Another process has taken the job over, or Redis has lost the run."""


class Ledger:
    """One run's ledger, as seen by the process called `me`."""

    def __init__(self, redis: Redis, keys: RunKeys, me: str = "") -> None:
        self._redis, self._keys, self._me = redis, keys, me
        self._names = [keys.key(name) for name in _KEYS]
        self.detections, self.updates = keys.detections, keys.key("updates")

    def progress(self) -> Progress:
        found: Any = self._redis.hmget(self._keys.key("state"), Progress._fields)
        positions = (value.decode() if value else STREAM_START for value in found[1:])
        return Progress(int(found[0] or 0), *positions)

    def is_known(self) -> bool:
        return bool(self._redis.exists(self._keys.key("state")))

    def has_worker(self) -> bool:
        return bool(self._redis.exists(self._keys.key("alive:worker")))

    def claim_work(self) -> Claim:
        claim: Claim = self._run(_CLAIM_WORK).decode()
        return claim

    def renew_work(self) -> None:
        self._run_as_owner(_RENEW_WORK)

    def checkpoint(self) -> Checkpoint | None:
        """Return the state at `progress().checkpointed`, if there is one in a known format."""
        found: Any = self._redis.hmget(
            self._keys.key("checkpoint"), ["format", *Checkpoint._fields]
        )
        return Checkpoint(*found[1:]) if found[0] == CHECKPOINT_FORMAT else None

    def commit(self, result: results.Result, checkpoint: Checkpoint | None = None) -> None:
        """Publish a result, note its position and save the state after it, all or nothing."""
        saved: list[str | bytes] = []
        if checkpoint:
            saved = ["format", CHECKPOINT_FORMAT]
            saved += ["tracker", checkpoint.tracker, "memory", checkpoint.memory]
        self._run_as_owner(
            _COMMIT,
            result.position,
            result.generation,
            int(result.finished),
            results.FORMAT,
            b"" if result.empty else to_json(result, inf_nan_mode="null", fallback=list),
            *saved,
        )

    def claim_archive(self, generation: int) -> str | None:
        """Return None if another history has the run, or "" to go on from where this one was.

        Anything else is the position to read from, in streams that are new to this history.
        """
        position = self._run(_CLAIM_ARCHIVE, generation)
        return None if position is None else str(position.decode())

    def note_archived(self, detections: str, updates: str) -> None:
        """Note what is safe in history, and trim what the worker does not need either."""
        self._run_as_owner(_ARCHIVED, detections, updates)

    def resign(self, job: Literal["worker", "archive"]) -> None:
        self._run(_RESIGN, job, _KEYS.index(f"alive:{job}") + 1)

    def _run(self, script: str, *arguments: str | bytes | int) -> Any:
        return self._redis.register_script(_PRELUDE + script)(self._names, [self._me, *arguments])

    def _run_as_owner(self, script: str, *arguments: str | bytes | int) -> None:
        if not self._run(script, *arguments):
            raise LeaseLostError("another process has taken over, or Redis was emptied")
