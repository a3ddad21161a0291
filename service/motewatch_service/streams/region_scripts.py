"""The scripts behind `regions`. They have the ledger's names for keys, and its functions."""

NOTES = """
local notes = KEYS[11]
local function number(position) return tonumber(string.match(position, '%d+')) end
local function add_note(order, note)
  redis.call('XADD', notes, string.format('%d-0', order), 'epoch', field('archive'), 'data', note)
  redis.call('HSET', state, 'noted', order)
end
"""

# The lease is renewed for whoever is to come, so that a start is not taken for an absence.
# ARGV: the epoch, the last order's number, the tracker, its note, and then the settings.
SET_UP = """
local position = ARGV[2] .. '-0'
redis.call('DEL', checkpoint, updates, detections, notes)
if not is_alive(worker_alive) then renew(worker_alive) end
redis.call('HSET', state, 'archive', me, 'turn', 0, 'tracked', position, 'finished', 0,
           'failure', '', 'noted', 0, unpack(ARGV, 5))
redis.call('HSET', checkpoint, 'position', position, 'tracker', ARGV[3], 'note', ARGV[4])
if ARGV[2] ~= '0' then add_note(ARGV[2], ARGV[4]) end
"""

# Every write counts a turn, so keys that have gone back are noticed. ARGV: the epoch, the turn.
IN_TURN = "if field('archive') ~= me or field('turn') ~= ARGV[2] then return false end\n"

LOOK = "return {is_alive(worker_alive) and 1 or 0, field('worker') and 1 or 0, field('failure')}"

# ARGV after the turn: the last part taken, the run's checkpoint, and three words for each order.
DEAL = """
redis.call('XTRIM', updates, 'MINID', ARGV[3] .. '-1')
redis.call('XTRIM', detections, 'MINID', ARGV[4] .. '-1')
redis.call('XTRIM', notes, 'MINID', ARGV[4] .. '-0')
redis.call('HINCRBY', state, 'turn', 1)
for i = 5, #ARGV, 3 do
  redis.call('XADD', detections, ARGV[i], 'data', ARGV[i + 1], 'hole', ARGV[i + 2])
end
"""

# ARGV after the turn: the last order dealt. Returns the first that has got an empty note, or 0.
COVER = """
local first, last = field('noted') + 1, tonumber(ARGV[3])
if is_alive(worker_alive) or first > last then return 0 end
redis.call('HINCRBY', state, 'turn', 1)
for order = first, last do add_note(order, '') end
return first
"""

# ARGV: me, the epoch, the position of my last commit.
MINE = """
if field('worker') ~= me or field('archive') ~= ARGV[2] or field('tracked') ~= ARGV[3] then
  return false
end
renew(worker_alive)
"""

# ARGV after those: position, note, whether it is the last, and the part's fields.
COMMIT = """
redis.call('XADD', updates, ARGV[4], unpack(ARGV, 7))
if number(ARGV[4]) > tonumber(field('noted')) then add_note(number(ARGV[4]), ARGV[5]) end
redis.call('HSET', state, 'tracked', ARGV[4], 'finished', ARGV[6])
"""

# ARGV after those: position, tracker, note.
SAVE = """
redis.call('HSET', checkpoint, 'position', ARGV[4], 'tracker', ARGV[5], 'note', ARGV[6])
if ARGV[4] ~= ARGV[3] then redis.call('XADD', updates, ARGV[4], 'part', '') end
redis.call('HSET', state, 'tracked', ARGV[4])
"""

# The lease runs on without its holder, so that handing over is not taken for an absence.
LEAVE = """
if field('worker') ~= me then return end
renew(worker_alive)
redis.call('HDEL', state, 'worker')
"""
