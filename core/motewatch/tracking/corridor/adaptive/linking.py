"""Put a crossing into the window, with links to the crossings that could be its neighbours."""

import math

from motewatch.tracking.corridor.adaptive.beliefs import (
    propagate,
    start_weight,
    unlink,
    update,
    usual_after,
)
from motewatch.tracking.corridor.adaptive.layout import MAX_LINKS, NONE
from motewatch.tracking.corridor.adaptive.motion import (
    MAX_REACH,
    is_blind,
    miss_chance,
    spread_of,
    transition,
    unseen_chance,
)
from motewatch.tracking.inbox import NEVER
from motewatch.tracking.kernels import Array, Record, inlined, routine

_MAX_MISSES = 3  # in a row, by working sensors
_MAX_CANDIDATES = 64  # at each sensor
_CUTOFF = 1e-3  # of a link's weight, against the other pasts of its target
_PEAK_DENSITY, _TAIL_DENSITY, _FIRST_DENSITY = 10.0, 0.02, 3.0  # of a pace, roughly at most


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
    link.speed = abs(sensors[target.sensor].along - sensors[source.sensor].along) / seconds
    link.pace, link.spread, link.usual = pace, spread, usual / past
    link.leaving = model.p_vanish + unseen_chance(model, sensors, target, step, 1)
    link.waiting = 1.0 if 0 <= target.sensor + step < len(sensors) else 0.0
    source.outs[source.out_count] = target.ins[target.in_count] = index
    source.out_count += 1
    target.in_count += 1
    return forward


@inlined
def _most_forward(source: Record, way: int, seconds: float, metres: float) -> float:
    """Bound a link's message cheaply, since most candidates are far off."""
    if seconds <= 0:
        return 0.0
    likely = source.soonest * metres <= seconds <= source.latest * metres
    most = source.supply[way] * (_PEAK_DENSITY if likely else _TAIL_DENSITY)
    return float((most + source.birth[way] / source.total * _FIRST_DENSITY) / seconds)


@routine
def _link_up(
    model: Record, sensors: Array, nodes: Array, links: Array, index: int, onward: bool
) -> None:
    """Offer links from earlier nodes, nearest sensors first; or, if `onward`, to later ones."""
    node = nodes[index]
    others = sensors[node.sensor].false_rate + node.birth[0] + node.birth[1]
    ahead = 1 if model.entry_rate[0] >= model.entry_rate[1] else -1
    for step in (-ahead, ahead):  # the busier way first, so that the cutoff rises early
        way, misses, unseen = int((step > 0) != onward), 0, 1.0
        for reach in range(1, MAX_REACH + 1):
            place = node.sensor + reach * step
            if misses > _MAX_MISSES or not 0 <= place < len(sensors):
                break
            metres = abs(sensors[place].course[way] - sensors[node.sensor].course[way])
            other = sensors[place].newest
            for _ in range(_MAX_CANDIDATES):
                if other == NONE:
                    break
                rival, cutoff = nodes[other], _CUTOFF * others
                if onward:
                    if not rival.bound and _offer(
                        model, sensors, nodes, links, index, other, cutoff
                    ):
                        rival.stale = True
                elif unseen * _most_forward(rival, way, node.time - rival.time, metres) > cutoff:
                    others += _offer(model, sensors, nodes, links, other, index, cutoff)
                other = rival.older
            if not is_blind(sensors[place], node.time - model.lag / 2, model.lag / 2):
                misses += 1
                unseen *= sensors[place].miss


@routine
def _list_at_sensor(sensor: Record, nodes: Array, index: int) -> None:
    nodes[index].older, nodes[index].newer = sensor.newest, NONE
    if sensor.newest != NONE:
        nodes[sensor.newest].newer = index
    sensor.newest = index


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
    _list_at_sensor(sensor, nodes, index)
    model.open_count += 1


@routine
def _attach(model: Record, sensors: Array, nodes: Array, links: Array, index: int) -> None:
    node = nodes[index]
    place = node.sensor
    for way in range(2):
        step = 1 - 2 * way
        rate = model.entry_rate[way] * unseen_chance(model, sensors, node, -step, -1)
        node.birth[way] = (rate + model.side_rate[way]) * (1 - sensors[place].miss)
        node.known[way] = node.nearby[way] = node.nearby_pace[way] = node.nearby_surprise[way] = 0.0
        node.waiting[way] = 1.0 if 0 <= place + step < len(sensors) else 0.0
    if not node.bound:
        _link_up(model, sensors, nodes, links, index, False)
    update(model, sensors, nodes, links, index)
    for slot in range(node.in_count):
        link = links[node.ins[slot]]
        if link.forward * link.backward > 0.1:
            update(model, sensors, nodes, links, link.source)


@routine
def relink(model: Record, sensors: Array, nodes: Array, links: Array) -> None:
    """Take the open crossings in again one by one, after a great change to the model."""
    now, index = model.now, model.first_open
    while index != NONE:
        node = nodes[index]
        while node.out_count:
            unlink(nodes, links, node.outs[0])
        node.stale, node.weighed_at, sensors[node.sensor].newest = False, NEVER, NONE
        index = node.later
    index = model.first_open
    model.stepped_at = nodes[index].time - model.step
    while index != NONE:
        node = nodes[index]
        model.now, model.last = node.time, index
        _list_at_sensor(sensors[node.sensor], nodes, index)
        _attach(model, sensors, nodes, links, index)
        if model.now - model.stepped_at >= model.step:
            model.stepped_at = model.now
            propagate(model, sensors, nodes, links)
        index = node.later
    model.now, model.outdated, model.changed = now, False, True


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
    node.time, node.sensor, node.serial, node.weighed_at = time, place, model.serial, NEVER
    node.in_count = node.out_count = node.shown_count = 0
    node.track = node.shown_track = node.sure_link = node.entry = node.next = node.way = NONE
    node.bound = node.settled = node.shown_first = node.shown_moving = node.shown_sure = False
    for slot in range(MAX_LINKS):
        links[index * MAX_LINKS + slot].source = NONE
    _enlist(model, sensors[place], nodes, index)
    _attach(model, sensors, nodes, links, index)
    if node.later != NONE:
        _link_up(model, sensors, nodes, links, index, True)
        node.stale = True
