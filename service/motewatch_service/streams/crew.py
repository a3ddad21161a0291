"""The workers that share a run's regions."""

from motewatch_gateway.stream import RunKeys
from motewatch_service.streams.ledger import LeaseLostError, Ledger

# A member counts while its connection is open, and it has called within the time of a lease.
# ARGV: me, the start of the channels' names. Reply: how many members come before me, and in all.
_JOIN = """
if not field('archive') then return {0, 1} end
local crew, time, rank, count = KEYS[11], redis.call('TIME'), 0, 0
local now = time[1] * 1000 + math.floor(time[2] / 1000)
redis.call('HDEL', crew, me)
redis.call('HSET', crew, me, now)
redis.call('PEXPIRE', crew, lease)
-- The run's own worker comes last, as it has the dealing and joining to do too.
local last = field('worker')
local function precedes(name) return name ~= me and name ~= last and (name < me or me == last) end
local members = redis.call('HGETALL', crew)
for i = 1, #members, 2 do
  local name, is_recent = members[i], math.abs(now - members[i + 1]) < lease
  if is_recent and redis.call('PUBSUB', 'NUMSUB', ARGV[2] .. name)[2] > 0 then
    rank, count = rank + (precedes(name) and 1 or 0), count + 1
  elseif name == me then
    return false
  else
    redis.call('HDEL', crew, name)
  end
end
return {rank, count}
"""


def place_in_crew(ledger: Ledger, keys: RunKeys, site: str) -> tuple[int, int]:
    """Return my rank from 0 among the workers that have the same `site`, and their number.

    The ledger has to be `present`.
    """
    crew = keys.key(f"crew:{site}")
    if (reply := ledger.run(_JOIN, keys.key("worker:"), more_keys=(crew,))) is None:
        raise LeaseLostError("the connection to Redis has been closed")
    return reply[0], reply[1]
