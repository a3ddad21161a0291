"""The scripts behind the ledger. Each begins with `PRELUDE`, and touches one hash tag."""

from motewatch_gateway.connection import STREAM_START
from motewatch_gateway.stream import MAX_STREAM_BYTES

LEASE_SECONDS = 6

KEYS = [
    *("state", "alive:worker", "alive:archive", "checkpoint", "updates", "detections"),
    *("sent", "released", "heard", "trouble"),
]
PRELUDE = f"""
local state, worker_alive, archive_alive, checkpoint, updates, detections = unpack(KEYS)
local sent, released, heard, trouble = unpack(KEYS, 7)
local me, start, lease = ARGV[1], '{STREAM_START}', {LEASE_SECONDS * 1000}
local function field(name) return redis.call('HGET', state, name) end
-- Deleting comes first: at `maxmemory`, only a script that has already written may add anything.
local function renew(key)
  redis.call('DEL', key)
  redis.call('SET', key, '', 'PX', lease)
end
-- Expiry goes by the server's wall clock, so a step back would lengthen a dead owner's lease.
local function is_alive(key)
  if redis.call('PTTL', key) > lease then redis.call('PEXPIRE', key, lease) end
  return redis.call('EXISTS', key) == 1
end
local function before(a, b)
  local a_time, a_number = string.match(a, '(%d+)-(%d+)')
  local b_time, b_number = string.match(b, '(%d+)-(%d+)')
  if a_time ~= b_time then return tonumber(a_time) < tonumber(b_time) end
  return tonumber(a_number) < tonumber(b_number)
end
-- Returns nothing if there is no such entry, and '' if it has no such field.
local function entry_field(stream, position, name)
  if position == start then return '' end
  local entry = redis.call('XRANGE', stream, position, position)[1]
  if not entry then return nil end
  for i = 1, #entry[2], 2 do
    if entry[2][i] == name then return entry[2][i + 1] end
  end
  return ''
end
-- Whether the streams still hold the last entries that history took from them.
local function is_intact(position, origin, update)
  local found = entry_field(detections, position, 'origin')
  return found and (origin == '' or found == origin) and entry_field(updates, update, '')
end
"""

# A worker that has died has left its channel at once, long before its lease runs out.
# ARGV: me, the start of the channels' names.
UNLESS_FREE = """
if not field('archive') then return 'unarchived' end
if field('finished') == '1' then return 'finished' end
local other = field('worker')
if other and other ~= me and is_alive(worker_alive)
    and redis.call('PUBSUB', 'NUMSUB', ARGV[2] .. other)[2] > 0 then
  return 'taken'
end
"""

TAKE_WORK = """
renew(worker_alive)
redis.call('HSET', state, 'worker', me)
return 'mine'
"""

ROOM = f"""
local used = redis.call('MEMORY', 'USAGE', updates, 'SAMPLES', 0) or 0
return (used < {MAX_STREAM_BYTES} or redis.call('XLEN', updates) < 2) and 1 or 0
"""

RENEW_WORK = "renew(worker_alive)" + ROOM

# ARGV after the fence's: position, generation, finished, seconds for the scan, result format,
# result, holes, and then the checkpoint's fields.
COMMIT = """
if ARGV[3] ~= ARGV[2] and not entry_field(detections, ARGV[3], '') then return false end
renew(worker_alive)
if ARGV[8] ~= '' then redis.call('XADD', updates, '*', 'format', ARGV[7], 'data', ARGV[8]) end
if ARGV[9] ~= '' then redis.call('HSET', state, 'holes', ARGV[9]) end
if #ARGV > 9 then
  redis.call('HSET', checkpoint, unpack(ARGV, 10))
  redis.call('HSET', state, 'checkpointed', ARGV[3])
end
redis.call('HSET', state, 'tracked', ARGV[3], 'generation', ARGV[4], 'finished', ARGV[5],
           'scan_seconds', ARGV[6])
"""

# A history that is new to these streams, or older than they are, may hold the track ids of any
# generation up to its own, and lacks the start of the open tracks. So the worker starts afresh.
# ARGV: me, the history's three bookmarks, its generation, and whether it can restore the streams.
CLAIM_ARCHIVE = """
local archive, generation = field('archive'), tonumber(field('generation') or 0)
local position = field('archived') or start
if archive and archive ~= me then
  if is_alive(archive_alive) then return {'taken'} end
elseif not before(ARGV[2], position) then
  if archive and generation >= tonumber(ARGV[5]) and is_intact(ARGV[2], ARGV[3], ARGV[4]) then
    renew(archive_alive)
    return {'intact'}
  end
  if ARGV[6] == '1' and ARGV[2] ~= start then return {'lost'} end
end
redis.call('DEL', state, worker_alive, checkpoint, updates)
redis.call('HSET', state, 'archive', me, 'generation', math.max(generation, tonumber(ARGV[5])),
           'archived', position, 'tracked', position, 'checkpointed', position)
renew(archive_alive)
return {'new', position}
"""

# ARGV: me, the history's three bookmarks.
SURVEY = """
if field('archive') ~= me or not is_intact(ARGV[2], ARGV[3], ARGV[4]) then return false end
local tracked = tonumber(entry_field(detections, field('tracked'), 'count') or '')
local lag = redis.call('XLEN', detections)
if tracked then lag = math.min(lag, (redis.call('HGET', sent, 'entries') or 0) - tracked) end
return {is_alive(worker_alive) and 1 or 0, lag, field('scan_seconds') or '0',
        is_alive(trouble) and redis.call('GET', trouble) or ''}
"""

# ARGV: me, position in the detections, position in the updates, then spools and their numbers.
ARCHIVED = """
if field('archive') ~= me then return false end
renew(archive_alive)
local needed = field('checkpointed')
redis.call('HSET', state, 'archived', ARGV[2])
redis.call('XTRIM', detections, 'MINID', before(needed, ARGV[2]) and needed or ARGV[2])
redis.call('XTRIM', updates, 'MINID', ARGV[3])
for i = 4, #ARGV, 2 do redis.call('HSET', released, ARGV[i], ARGV[i + 1]) end
return 1
"""

# ARGV: me, job, the number of its key.
RESIGN = """
if field(ARGV[2]) == me then redis.call('DEL', KEYS[tonumber(ARGV[3])]) end
"""
