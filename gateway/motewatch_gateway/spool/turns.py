"""Spools with a backlog take turns, so that the stream stays in order of time.

Otherwise the first to be sent would move the tracker's clock past all that the others hold.
"""

import math
import time
from typing import Any

from redis import Redis

from motewatch_gateway.stream import RunKeys

_BACKLOG_SECONDS = 2.0
_GATHER_SECONDS = 0.6  # for the others to find Redis again too
_LEAD_SECONDS = 0.5
_ABSENT_SECONDS = 3

# ARGV: me, and the time of my next record if it has waited. Reply: the others' earliest.
_TURN = f"""
local now, earliest = tonumber(redis.call('TIME')[1]), false
redis.call('HDEL', KEYS[1], ARGV[1])
if ARGV[2] == '' then return false end
local others = redis.call('HGETALL', KEYS[1])
for i = 1, #others, 2 do
  local seen, next = string.match(others[i + 1], '(%S+) (%S+)')
  if math.abs(now - seen) > {_ABSENT_SECONDS} then
    redis.call('HDEL', KEYS[1], others[i])
  elseif not earliest or tonumber(next) < tonumber(earliest) then
    earliest = next
  end
end
redis.call('HSET', KEYS[1], ARGV[1], now .. ' ' .. ARGV[2])
return earliest
"""


class Turns:
    def __init__(self, redis: Redis, keys: RunKeys, me: str) -> None:
        self._script, self._keys, self._me = redis.register_script(_TURN), [keys.key("turns")], me
        self._queued_at: float | None = None

    def horizon(self, next_time: float | None) -> float:
        """Return the time up to which records may be sent, given that of the next one."""
        if next_time is None or time.time() - next_time < _BACKLOG_SECONDS:
            if self._queued_at is not None:
                self._script(self._keys, [self._me, ""])
                self._queued_at = None
            return math.inf
        earliest: Any = self._script(self._keys, [self._me, repr(next_time)])
        if self._queued_at is None:
            self._queued_at = time.monotonic()
        if time.monotonic() - self._queued_at < _GATHER_SECONDS:
            return -math.inf
        return math.inf if earliest is None else float(earliest) + _LEAD_SECONDS

    def start_again(self) -> None:
        """Redis has been away or has lost records, so others may be about to join."""
        if self._queued_at is not None:
            self._queued_at = time.monotonic()
