"""Put back what history has kept of a live run, in a Redis that has lost some or all of it.

Whatever else the streams hold is thrown away. It is not in history, so its spool still has it.
"""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

from pydantic_core import to_json
from redis import Redis

from motewatch_gateway.connection import Entry
from motewatch_gateway.stream import RunKeys
from motewatch_service.streams.ledger import Bookmarks, Checkpoint, LeaseLostError, Ledger, Word
from motewatch_service.streams.results import Hole

_ENTRIES_PER_CALL = 100
_DRAFT_SECONDS = 600

# The streams are built under other names, and all changes over at once.
# ARGV: me, the drafts' lengths, positions (archived, update, tracked), generation, holes, the
# number of words for the checkpoint, those words, and then spools and their numbers.
_SWAP = """
local drafts = {[detections] = KEYS[11], [heard] = KEYS[12]}
if field('archive') and field('archive') ~= me then return false end
if redis.call('XLEN', KEYS[11]) ~= tonumber(ARGV[2]) then return false end
if redis.call('XLEN', KEYS[12]) ~= tonumber(ARGV[3]) then return false end
redis.call('DEL', unpack(KEYS, 1, 10))
for key, draft in pairs(drafts) do
  if redis.call('EXISTS', draft) == 1 then
    redis.call('RENAME', draft, key)
    redis.call('PERSIST', key)
  end
end
if ARGV[5] ~= start then redis.call('XADD', updates, ARGV[5], 'data', '') end
local spools = 10 + ARGV[9]
if spools > 10 then redis.call('HSET', checkpoint, unpack(ARGV, 10, spools - 1)) end
for i = spools, #ARGV, 2 do
  redis.call('HSET', sent, ARGV[i], ARGV[i + 1])
  redis.call('HSET', released, ARGV[i], ARGV[i + 1])
end
redis.call('HSET', sent, 'entries', tonumber(entry_field(detections, ARGV[4], 'count') or '') or 0)
redis.call('HSET', state, 'archive', me, 'archived', ARGV[4], 'tracked', ARGV[6], 'generation',
           ARGV[7], 'checkpointed', redis.call('HGET', checkpoint, 'position') or ARGV[6],
           'holes', ARGV[8])
renew(archive_alive)
return 1
"""


class Kept(NamedTuple):
    """`entries` lead from the checkpoint to the bookmark. History has results up to `tracked`."""

    bookmarks: Bookmarks
    tracked: str
    generation: int
    checkpoint: Checkpoint | None
    entries: Iterable[Entry]
    notes: Iterable[Entry]
    spools: Mapping[str, int]
    holes: Sequence[Hole] = ()


def restore(redis: Redis, keys: RunKeys, ledger: Ledger, kept: Kept) -> None:
    drafts = tuple(keys.key(f"draft:{secrets.token_hex(8)}") for _ in range(2))
    saved = kept.checkpoint.words() if kept.checkpoint else []
    marks: Iterable[Word] = chain.from_iterable(kept.spools.items())
    try:
        done = ledger.run(
            _SWAP,
            _fill(redis, drafts[0], kept.entries),
            _fill(redis, drafts[1], kept.notes),
            kept.bookmarks.detections,
            kept.bookmarks.updates,
            kept.tracked,
            kept.generation,
            to_json(kept.holes),
            len(saved),
            *saved,
            *marks,
            more_keys=drafts,
        )
    finally:
        redis.unlink(*drafts)
    if not done:
        raise LeaseLostError("Redis changed while its streams were being restored")


def _fill(redis: Redis, key: str, entries: Iterable[Entry]) -> int:
    count, rest = 0, iter(entries)
    while some := list(islice(rest, _ENTRIES_PER_CALL)):
        commands = redis.pipeline(transaction=False)
        for entry in some:
            fields: dict[Any, Any] = entry.fields
            commands.xadd(key, fields, entry.id)
        commands.expire(key, _DRAFT_SECONDS)
        commands.execute()
        count += len(some)
    return count
