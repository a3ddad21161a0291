"""Append to the detections stream, so that nothing is there twice."""

import time
from collections import Counter
from collections.abc import Sequence
from typing import Any

from redis import Redis

from motewatch_gateway.overlap import MAX_REMEMBERED_ROWS, Overlap, counted, rows_in
from motewatch_gateway.spool.segments import Record
from motewatch_gateway.stream import FORMAT, MAX_STREAM_BYTES, Batch, RunKeys, encode_batch

_PROMPT_SECONDS = 1.0
_LATEST_COPY_SECONDS = 120.0  # how long after its event a packet may still be known for a copy
_MAX_ROUNDS = 50  # among very many busy gateways, a duplicate is better than a stalled one
_NOTES_PER_READ = 200

_PRELUDE = f"""
local stream, sent, released, heard = unpack(KEYS)
local function add(data, ...)
  local count = redis.call('HINCRBY', sent, 'entries', 1)
  return redis.call('XADD', stream, '*', 'format', {int(FORMAT)}, 'data', data, 'count', count, ...)
end
"""

_APPEND = """
local id
for i = 1, #ARGV do id = add(ARGV[i]) end
return id
"""

# A note's id is the number of rows in all notes up to it, so they are trimmed by rows, not by time.
# ARGV: the spool, its last number sent, the last note read, then six words for each record.
# Reply: what happened, the spool's last numbers sent and released, the last note, and free bytes.
_SEND = f"""
local spool, expected, read = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])
local number = tonumber(redis.call('HGET', sent, spool) or 0)
local newest = redis.call('XREVRANGE', heard, '+', '-', 'COUNT', 1)[1]
local total = newest and tonumber(string.match(newest[1], '%d+')) or 0
local function reply(word)
  -- A large site's worker sets a limit of its own, since its checkpoints are further apart.
  local limit = tonumber(redis.call('HGET', sent, 'limit') or {MAX_STREAM_BYTES})
  local room = limit - (redis.call('MEMORY', 'USAGE', stream, 'SAMPLES', 0) or 0)
  return {{word, number, tonumber(redis.call('HGET', released, spool) or 0), total, room}}
end
if #ARGV == 3 or number ~= expected then return reply('nothing') end
if read and read ~= total then return reply('unread') end
for i = 4, #ARGV, 6 do
  local record, prompt, data, request, note, rows = unpack(ARGV, i, i + 5)
  total, number = total + rows, tonumber(record)
  add(data, 'origin', spool .. ':' .. record, 'prompt', prompt, 'request', request,
      'note', note, 'heard', total)
  if note ~= '' then
    redis.call('XADD', heard, 'MINID', math.max(total - {MAX_REMEMBERED_ROWS}, 0),
               string.format('%d-0', total), 'spool', spool, 'note', note)
  end
end
redis.call('HSET', sent, spool, number)
return reply('done')
"""


def _names(keys: RunKeys) -> list[str]:
    return [keys.detections, *map(keys.key, ("sent", "released", "heard"))]


class StreamWriter:
    """Appends without a spool, as a replay does. A call that raised must not be repeated."""

    def __init__(self, redis: Redis, keys: RunKeys) -> None:
        self._script, self._names = redis.register_script(_PRELUDE + _APPEND), _names(keys)

    def append(self, batches: Sequence[Batch]) -> str:
        """Append all of the batches or none, and return the last entry's id."""
        payloads = [encode_batch(part) for batch in batches for part in batch.split()]
        position: Any = self._script(self._names, payloads)
        return str(position.decode())


class SpoolWriter:
    """Appends the records of one spool, from one thread at a time.

    Redis holds the number of the last one that it has, and takes only what follows from there.
    `sent` is that number as last seen, and `released` that of the last one in history.
    While the stream is `full`, records are to wait in the spool.
    """

    def __init__(self, redis: Redis, keys: RunKeys, spool: str) -> None:
        self._redis, self._spool, self._names = redis, spool, _names(keys)
        self._script = redis.register_script(_PRELUDE + _SEND)
        self._left_out = Counter[str]()
        self._overlap, self._read = Overlap(), 0
        self.sent: int | None = None
        self.released, self.full = 0, False

    def look(self) -> None:
        known = self.sent
        self._call([], checked=False)
        if self.sent != known:
            self._forget_notes()

    def send(self, records: Sequence[Record]) -> bool:
        """Append the records that follow `sent`, or return false. Raises `RedisError`."""
        since, left_out = records[0].time - _LATEST_COPY_SECONDS, self._left_out.copy()
        noted = any(record.note for record in records)
        self._overlap.forget(since)
        done = False
        try:
            for rounds in range(_MAX_ROUNDS + 1):
                records = [self._overlap.without_copies(record, left_out) for record in records]
                checked = noted and rounds < _MAX_ROUNDS
                word, total = self._call([counted(r, left_out) for r in records], checked)
                if word != b"unread":
                    done = word == b"done"
                    break
                if total < self._read:
                    break
                self._read_notes(since)
        finally:
            if not done:
                self._forget_notes()
        if done:
            self._left_out = left_out
            self._read = total if noted else self._read
        return done

    def forget(self) -> None:
        """Drop the marks of a spool that has been deleted."""
        for key in self._names[1:3]:
            self._redis.hdel(key, self._spool)

    def _call(self, records: Sequence[Record], checked: bool) -> tuple[bytes, int]:
        expected, now = self.sent or 0, time.time()
        words: list[Any] = [self._spool, expected, self._read if checked else ""]
        for number, spooled, data, note, request in records:
            prompt = int(abs(now - spooled) < _PROMPT_SECONDS)
            words += number, prompt, data, request, note, rows_in(note)
        self.sent = None  # a call that raises may still have been carried out
        reply: Any = self._script(self._names, words)
        word, self.sent, self.released, total, room = reply
        self.full = room <= 0
        return word, total

    def _forget_notes(self) -> None:
        """Redis may have lost what was read from it, and copies have used up their notes."""
        self._overlap, self._read = Overlap(), 0

    def _read_notes(self, since: float) -> None:
        while True:
            notes: Any = self._redis.xrange(
                self._names[3], f"{self._read + 1}", "+", _NOTES_PER_READ
            )
            for position, fields in notes:
                self._read = int(position.partition(b"-")[0])
                if fields[b"spool"].decode() != self._spool:
                    self._overlap.learn(fields[b"note"], since)
            if len(notes) < _NOTES_PER_READ:
                return
