"""Put a crossing into the window, with links to the crossings that could be its neighbours."""

import math

from motewatch.tracking.corridor.adaptive.beliefs import start_weight, update, usual_after
from motewatch.tracking.corridor.adaptive.layout import MAX_LINKS, NONE
from motewatch.tracking.corridor.adaptive.motion import (
    MAX_REACH,
    expected_pace,
    is_blind,
    miss_chance,
    spread_of,
    transition,
    unseen_chance,
)
from motewatch.tracking.kernels import Array, Record, inlined, routine

_MAX_MISSES = 3  # in a row, by working sensors
_MAX_CANDIDATES = 64  # at each sensor
_CUTOFF = 1e-4  # of a link's weight, against the other pasts of its target
_PEAK_DENSITY = 10.0


@inlined
def _remove(items: Array, count: int, item: int) -> int:
    for slot in range(count - 1):
        if items[slot] == item:
            items[slot] = items[count - 1]
    return count - 1


@routine
def unlink(nodes: Array, links: Array, index: int) -> None:
    link = links[index]
    source, target = nodes[link.source], nodes[link.target]
    source.out_count = _remove(source.outs, source.out_count, index)
    target.in_count = _remove(target.ins, target.in_count, index)
    if link.forward * link.backward > 1e-4:
        source.stale = target.stale = True
    link.source = NONE


@routine
def _make_room(nodes: Array, links: Array, source: Record, target: Record, forward: float) -> bool:
    if target.in_count == MAX_LINKS:
        weakest = target.ins[0]
        for slot in range(1, MAX_LINKS):
            if links[target.ins[slot]].forward < links[weakest].forward:
                weakest = target.ins[slot]
        if links[weakest].forward >= forward:
            return False
        unlink(nodes, links, weakest)
    if source.out_count == MAX_LINKS:
        weakest, least = NONE, math.inf
        for slot in range(MAX_LINKS):
            link = links[source.outs[slot]]
            if link.forward * link.backward < least:
                weakest, least = source.outs[slot], link.forward * link.backward
        if least > 0.05:
            return False
        unlink(nodes, links, weakest)
    return True


@routine
def _offer(
    model: Record, sensors: Array, nodes: Array, links: Array, start: int, end: int, cutoff: float
) -> float:
    """Link two nodes if that is plausible, and return the link's message to the later one."""
    source, target = nodes[start], nodes[end]
    step = 1 if target.sensor > source.sensor else -1
    way, seconds = (1 - step) // 2, target.time - source.time
    origin = sensors[source.sensor].course[way]
    metres = abs(sensors[target.sensor].course[way] - origin)
    if seconds <= 0:
        return 0.0
    # The density of the arrival time is that of the pace, over the travel time.
    weight = (1 - sensors[target.sensor].miss) / seconds
    for between in range(source.sensor + step, target.sensor, step):
        elapsed = seconds * abs(sensors[between].course[way] - origin) / metres
        weight *= miss_chance(sensors[between], source.time + elapsed, seconds / 8)
    if source.supply[way] * weight * _PEAK_DENSITY <= cutoff:
        return 0.0
    pace, spread = math.log(seconds / metres), spread_of(model, metres)
    if pace < model.least_pace:
        return 0.0
    skips = int(target.sensor != source.sensor + step)
    past = start_weight(model, source, way, pace)
    usual = past * pace
    for slot in range(source.in_count):
        before = links[source.ins[slot]]
        if before.way == way:
            share = before.forward * transition(model, before, pace, spread, skips)
            past += share
            usual += share * usual_after(before)
    forward: float = past * weight / source.total
    if forward <= cutoff or not _make_room(nodes, links, source, target, forward):
        return 0.0
    index = end * MAX_LINKS
    while links[index].source != NONE:
        index += 1
    link = links[index]
    link.source, link.target, link.way, link.skips = start, end, way, skips
    link.forward, link.backward, link.weight = forward, 0.0, weight
    link.pace, link.spread, link.usual = pace, spread, usual / past
    link.expected = expected_pace(model, pace, link.usual)
    link.leaving = model.p_vanish + unseen_chance(model, sensors, target, step, 1)
    link.waiting = 1.0 if 0 <= target.sensor + step < len(sensors) else 0.0
    source.outs[source.out_count] = target.ins[target.in_count] = index
    source.out_count += 1
    target.in_count += 1
    return forward


@routine
def _link_up(
    model: Record, sensors: Array, nodes: Array, links: Array, index: int, onward: bool
) -> None:
    """Offer links from earlier nodes, nearest sensors first; or, if `onward`, to later ones."""
    node = nodes[index]
    others = sensors[node.sensor].false_rate + node.birth[0] + node.birth[1]
    misses_below = misses_above = 0
    for reach in range(1, MAX_REACH + 1):
        for step in (-1, 1):
            place = node.sensor + reach * step
            misses = misses_below if step < 0 else misses_above
            if misses > _MAX_MISSES or not 0 <= place < len(sensors):
                continue
            other = sensors[place].newest
            for _ in range(_MAX_CANDIDATES):
                if other == NONE:
                    break
                if not onward:
                    others += _offer(model, sensors, nodes, links, other, index, _CUTOFF * others)
                elif not nodes[other].bound and _offer(
                    model, sensors, nodes, links, index, other, _CUTOFF * others
                ):
                    nodes[other].stale = True
                other = nodes[other].older
            if not is_blind(sensors[place], node.time - model.lag / 2, model.lag / 2):
                misses_below += step < 0
                misses_above += step > 0


@routine
def _enlist(model: Record, sensor: Record, nodes: Array, index: int) -> None:
    node, earlier, later = nodes[index], model.last, NONE
    while earlier != NONE and nodes[earlier].time > node.time and not nodes[earlier].settled:
        earlier, later = nodes[earlier].earlier, earlier
    node.earlier, node.later = earlier, later
    if earlier == NONE:
        model.first = index
    else:
        nodes[earlier].later = index
    if later == NONE:
        model.last = index
    else:
        nodes[later].earlier = index
    if later == model.first_open:
        model.first_open = index
    node.older, node.newer = sensor.newest, NONE
    if sensor.newest != NONE:
        nodes[sensor.newest].newer = index
    sensor.newest = index
    model.open_count += 1


@routine
def add_crossing(
    model: Record, sensors: Array, nodes: Array, links: Array, time: float, place: int
) -> None:
    index = model.free
    if index == NONE:
        index = model.used
        model.used += 1
    else:
        model.free = nodes[index].later
    node = nodes[index]
    model.serial += 1
    node.time, node.sensor, node.serial, node.weighed_at = time, place, model.serial, model.now
    node.in_count = node.out_count = node.shown_count = 0
    node.track = node.shown_track = node.entry = node.next = node.way = NONE
    node.bound = node.settled = node.shown_first = node.shown_moving = node.shown_sure = False
    for slot in range(MAX_LINKS):
        links[index * MAX_LINKS + slot].source = NONE
    for way in range(2):
        step = 1 - 2 * way
        rate = model.entry_rate[way] * unseen_chance(model, sensors, node, -step, -1)
        node.birth[way] = (rate + model.side_rate[way]) * (1 - sensors[place].miss)
        node.waiting[way] = 1.0 if 0 <= place + step < len(sensors) else 0.0
    _enlist(model, sensors[place], nodes, index)
    _link_up(model, sensors, nodes, links, index, False)
    update(model, sensors, nodes, links, index)
    if node.later != NONE:
        _link_up(model, sensors, nodes, links, index, True)
        node.stale = True
    for slot in range(node.in_count):
        link = links[node.ins[slot]]
        if link.forward * link.backward > 0.1:
            update(model, sensors, nodes, links, link.source)
