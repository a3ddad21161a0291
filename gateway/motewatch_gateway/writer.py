"""Append to the detections stream, so that nothing is there twice."""

import secrets
from collections.abc import Sequence
from typing import Any

from redis import Redis

from motewatch_gateway.connection import STREAM_START
from motewatch_gateway.overlap import Overlap, note_of
from motewatch_gateway.stream import FORMAT, Batch, RunKeys, payloads_of

REQUEST_SECONDS = 86_400
MAX_REQUESTS = 500_000
_NOTE_SECONDS = 30
_MAX_ROUNDS = 50  # among very many busy gateways, a duplicate is better than a stalled one

# ARGV: the call's number, a request's digest, a note, the last note read, format, payloads.
# The reply is a word, and then the last entry's and note's ids, or else the notes to read first.
_APPEND = f"""
local stream, receipt, requests, notes = unpack(KEYS)
local number, request, note, read, format = unpack(ARGV, 1, 5)
local earlier = redis.call('HMGET', receipt, 'number', 'id', 'note')
if earlier[1] == number then return {{'done', earlier[2], earlier[3]}} end
if request ~= '' and redis.call('ZSCORE', requests, request) then return {{'known', '', read}} end
if note ~= '' and read ~= '' then
  local unread = redis.call('XRANGE', notes, '(' .. read, '+', 'COUNT', 200)
  if #unread > 0 then return {{'unread', unread}} end
end
local id
for i = 6, #ARGV do id = redis.call('XADD', stream, '*', 'format', format, 'data', ARGV[i]) end
local now = tonumber(redis.call('TIME')[1])
if note ~= '' then
  read = redis.call('XADD', notes, 'MINID', (now - {_NOTE_SECONDS}) .. '000', '*', 'note', note)
end
if request ~= '' then
  redis.call('ZADD', requests, now, request)
  redis.call('ZREMRANGEBYSCORE', requests, '-inf', now - {REQUEST_SECONDS})
  redis.call('ZREMRANGEBYRANK', requests, 0, -{MAX_REQUESTS + 1})
end
redis.call('HSET', receipt, 'number', number, 'id', id, 'note', read)
redis.call('EXPIRE', receipt, 86400)
return {{'done', id, read}}
"""


class StreamWriter:
    """Appends batches, from one thread at a time."""

    def __init__(self, redis: Redis, keys: RunKeys) -> None:
        self._script = redis.register_script(_APPEND)
        receipt = keys.key(f"writer:{secrets.token_hex(8)}")
        self._keys = [keys.detections, receipt, keys.key("requests"), keys.key("heard")]
        self._number = 0
        self._overlap, self._last_note = Overlap(), STREAM_START
        self._batches: Sequence[Batch] = ()

    def append(self, batches: Sequence[Batch], *, again: bool = False, request: bytes = b"") -> str:
        """Append all of the batches or none, and return the last entry's id.

        A call that raised may still have been carried out. Repeat it with `again`, and its
        batches are appended only once. If any writer has lately appended the same `request`,
        nothing is appended and the id is empty.
        """
        if not again:
            self._number += 1
            self._batches = list(map(self._overlap.without_copies, batches))
        rounds = 0
        while True:
            rounds += 1
            read = self._last_note if rounds <= _MAX_ROUNDS else ""
            payloads = payloads_of(map(self._overlap.counted, self._batches))
            note = note_of(self._batches)
            reply: Any = self._script(
                self._keys, [self._number, request, note, read, FORMAT, *payloads]
            )
            if reply[0] != b"unread":
                self._last_note = reply[2].decode() or self._last_note
                return str(reply[1].decode())
            for position, (_, note) in reply[1]:
                self._overlap.learn(note)
                self._last_note = position.decode()
            self._batches = list(map(self._overlap.without_copies, self._batches))
