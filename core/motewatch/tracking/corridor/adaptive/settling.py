"""Choose each crossing's successor, and make the choice final once the crossing is old."""

import math

from motewatch.tracking.corridor.adaptive.beliefs import start_weight, unlink, update, usual_after
from motewatch.tracking.corridor.adaptive.layout import CUES, LAST_SURVEY, NONE
from motewatch.tracking.corridor.adaptive.motion import (
    change_bin,
    cues_of,
    is_blind,
    pace_bin,
    transition,
    unseen_chance,
)
from motewatch.tracking.kernels import Array, Record, inlined, routine

_BATCH = 1.4  # in lags: the age of the oldest crossing that starts a batch
_CROWD = 15  # open crossings for each sensor
_LONGEST_WAIT = 4  # in lags, for a target that is probably still on its way
_MAX_IDLE_SECONDS = 300.0  # of a silence, that count towards rates
_OUTLIER = 0.5  # a change of pace that the regression leaves out


@inlined
def _onward_weight(model: Record, links: Array, node: Record, out: Record) -> float:
    if node.entry == NONE:
        past = start_weight(model, node, out.way, out.pace)
    elif links[node.entry].way == out.way:
        past = transition(model, links[node.entry], out.pace, out.spread, out.skips)
    else:
        past = 0.0
    return float(past * out.weight * out.backward)


@routine
def choose(model: Record, sensors: Array, nodes: Array, links: Array, node: Record) -> int:
    """Set a node's `way` and `next` given its `entry`, and return the link onward or NONE."""
    if node.entry == NONE:
        best, node.way = sensors[node.sensor].false_rate, NONE
        for way in range(2):
            if node.birth[way] * node.waiting[way] > best:
                best, node.way = node.birth[way] * node.waiting[way], way
    else:
        entry = links[node.entry]
        best, node.way = entry.waiting + entry.leaving, entry.way
    chosen = node.next = NONE
    for slot in range(node.out_count):
        out = links[node.outs[slot]]
        if nodes[out.target].entry == NONE:
            weight = _onward_weight(model, links, node, out)
            if weight > best:
                best, chosen = weight, node.outs[slot]
    if chosen != NONE:
        out = links[chosen]
        node.next, node.way = out.target, out.way
        nodes[out.target].entry, nodes[out.target].way = chosen, out.way
    return chosen


@routine
def _note_misses(model: Record, sensors: Array, node: Record, stop: int, time: float) -> None:
    """Count a miss at each sensor between a node and `stop`, which its target passed by `time`."""
    step = 1 if stop > node.sensor else -1
    for index in range(node.sensor + step, stop, step):
        sensor = sensors[index]
        if is_blind(sensor, (node.time + time) / 2, abs(time - node.time) / 2):
            continue
        sensor.passes += 1
        sensor.misses += 1
        sensor.silent_passes += sensor.heard_at < min(node.time, time)
        if sensor.silent_passes >= sensor.patience:
            sensor.dead = model.health_changed = True


@routine
def _note_end(model: Record, sensors: Array, node: Record, step: int, sign: int) -> bool:
    """Count the misses beyond a track's first or last node, unless it used a side door."""
    stop = len(sensors) if step > 0 else -1
    working = 0
    for index in range(node.sensor + step, stop, step):
        working += not is_blind(sensors[index], node.time, model.lag)
        if working > 2:
            return bool(unseen_chance(model, sensors, node, step, sign) > model.p_vanish)
    _note_misses(model, sensors, node, stop, node.time + sign * model.lag / 2)
    return True


@routine
def _note_change(model: Record, node: Record, entry: Record, out: Record) -> None:
    change = (out.pace - entry.expected) / math.sqrt(entry.spread + out.spread)
    model.changes[entry.skips | out.skips, change_bin(change)] += 1
    if abs(change) < min(_OUTLIER, 4 * model.change_sigma) and not entry.skips | out.skips:
        cues = cues_of(model, node, entry)
        for row in range(CUES):
            for column in range(CUES):
                model.moments[row, column] += cues[row] * cues[column]
            model.moments[row, CUES] += cues[row] * (out.pace - entry.pace)


@routine
def _note(
    model: Record, sensors: Array, nodes: Array, links: Array, node: Record, chosen: int
) -> None:
    """Count what a settled node shows of the traffic and the sensors."""
    sensor, step = sensors[node.sensor], 1 - 2 * node.way
    model.unlearned += 1
    model.seconds += min(max(node.time - model.settled_until, 0.0), _MAX_IDLE_SECONDS)
    if node.way == NONE:
        # Just after an outage or the start, it may be a target whose past went unseen.
        sensor.false_count += node.time > sensor.up_at + model.lag
        return
    sensor.passes += 1
    model.followed += 1
    if node.entry == NONE:
        if _note_end(model, sensors, node, -step, -1):
            model.entries[node.way] += 1
        else:
            model.side_entries += 1
    if chosen == NONE:
        model.vanished += not _note_end(model, sensors, node, step, 1)
        return
    out, target = links[chosen], nodes[node.next]
    _note_misses(model, sensors, node, target.sensor, target.time)
    if node.entry == NONE:
        model.paces[pace_bin(model, out.pace)] += 1
    else:
        _note_change(model, node, links[node.entry], out)
        if not links[node.entry].skips | out.skips:
            sensor.slowing[node.way] += math.log(links[node.entry].speed / out.speed)
            sensor.slowing_count[node.way] += 1


@routine
def settle_oldest(model: Record, sensors: Array, nodes: Array, links: Array) -> None:
    """Fix the oldest open node's successor. All later beliefs are conditional on that."""
    node = nodes[model.first_open]
    if not node.bound:
        node.entry = NONE
    for slot in range(node.out_count - 1, -1, -1):  # backwards, as an update may drop its link
        index = links[node.outs[slot]].target
        nodes[index].entry = NONE
        if nodes[index].stale:
            update(model, sensors, nodes, links, index)
    chosen = choose(model, sensors, nodes, links, node)
    _note(model, sensors, nodes, links, node, chosen)
    for slot in range(node.out_count - 1, -1, -1):
        if node.outs[slot] != chosen:
            unlink(nodes, links, node.outs[slot])
    if chosen != NONE:
        out, target = links[chosen], nodes[node.next]
        for slot in range(target.in_count - 1, -1, -1):
            if target.ins[slot] != chosen:
                unlink(nodes, links, target.ins[slot])
        out.usual = out.pace if node.entry == NONE else usual_after(links[node.entry])
        out.forward, target.bound = 1.0, True
        update(model, sensors, nodes, links, node.next)
    if node.newer == NONE:
        sensors[node.sensor].newest = node.older
    else:
        nodes[node.newer].older = node.older
    if node.older != NONE:
        nodes[node.older].newer = node.newer
    node.settled = model.changed = True
    model.settled_until = max(model.settled_until, node.time)
    model.first_open = node.later
    model.open_count -= 1


@routine
def settle_ripe(model: Record, sensors: Array, nodes: Array, links: Array) -> None:
    """Settle in batches, since each change to a track's final points has to be published."""
    # A crowd's first tracks wait for the survey, or they would teach a wrong pace.
    unsurveyed = not model.surveyed and model.survey_at <= LAST_SURVEY
    lags = _LONGEST_WAIT if unsurveyed and model.open_count > _CROWD * len(sensors) else _BATCH
    if model.first_open == NONE or model.now - nodes[model.first_open].time < lags * model.lag:
        return
    while model.first_open != NONE:
        node = nodes[model.first_open]
        age = model.now - node.time
        if age < model.lag or (node.pending > 0.5 and age < _LONGEST_WAIT * model.lag):
            return
        settle_oldest(model, sensors, nodes, links)
