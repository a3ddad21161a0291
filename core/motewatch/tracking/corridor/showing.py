"""Read the best tracks off the window, as rows that say what changed since the last scan."""

import math

from motewatch.tracking.corridor.layout import NONE
from motewatch.tracking.corridor.motion import is_blind
from motewatch.tracking.corridor.publishing import CONFIRMED, ENDED, NO_HEAD, TENTATIVE, WITHDRAWN
from motewatch.tracking.corridor.settling import choose
from motewatch.tracking.kernels import Array, Record, inlined, routine

_CONFIRMING_CROSSINGS = 3
_CONFIRMING_CHANCE = 0.95
_LEAST_SIGMA_GAPS = 0.01


@routine
def choose_all(model: Record, sensors: Array, nodes: Array, links: Array) -> None:
    index = model.first_open
    while index != NONE:
        if not nodes[index].bound:
            nodes[index].entry = NONE
        index = nodes[index].later
    index = model.first_open
    while index != NONE:
        choose(model, sensors, nodes, links, nodes[index])
        index = nodes[index].later


@inlined
def _velocity(behind: Record, ahead: Record, speed: float) -> tuple[float, float]:
    scale = speed / abs(ahead.along - behind.along)
    return (ahead.x - behind.x) * scale, (ahead.y - behind.y) * scale


@routine
def _write_point(model: Record, sensors: Array, nodes: Array, node: Record, points: Array) -> None:
    step, speed = 1 - 2 * node.way, node.speed
    behind = node.sensor - step
    if node.entry == NONE:
        behind = node.sensor
        speed = math.exp(-model.mean_pace) if node.next == NONE else nodes[node.next].speed
    row = model.point_count
    points[row, 0], points[row, 1] = node.time, node.sensor
    points[row, 2], points[row, 3] = _velocity(sensors[behind], sensors[behind + step], speed)
    model.point_count += 1


@routine
def _write_head(
    model: Record, sensors: Array, links: Array, node: Record, time: float, tracks: Array, row: int
) -> bool:
    """Predict where the target that last crossed at `node` is, unless it has gone."""
    step, place = 1 - 2 * node.way, node.sensor
    if node.settled or time <= node.time or not 0 <= place + step < len(sensors):
        return False
    pace, error, overdue = model.mean_pace, model.pace_sigma, False
    if node.entry != NONE:
        entry = links[node.entry]
        pace, error, overdue = entry.expected, model.change_sigma, entry.waiting < entry.leaving
    origin = sensors[place].course[node.way]
    walked = (time - node.time) * math.exp(-pace)
    while True:
        behind, ahead = sensors[place], sensors[place + step]
        start, end = abs(behind.course[node.way] - origin), abs(ahead.course[node.way] - origin)
        blind = is_blind(ahead, time, 0.0)
        if walked <= end or not blind:
            break
        place += step
        if not 0 <= place + step < len(sensors):
            return False
    if overdue and walked > end:
        return False
    share = min((walked - start) / (end - start), 1.0)
    speed = abs(ahead.along - behind.along) / (end - start) * math.exp(-pace)
    tracks[row, 6] = behind.x + share * (ahead.x - behind.x)
    tracks[row, 7] = behind.y + share * (ahead.y - behind.y)
    tracks[row, 8], tracks[row, 9] = _velocity(behind, ahead, speed)
    tracks[row, 10] = _LEAST_SIGMA_GAPS * model.gap + error * walked + max(walked - end, 0.0) / 2
    return True


@routine
def _write_track(
    model: Record,
    sensors: Array,
    nodes: Array,
    links: Array,
    first: Record,
    time: float,
    tracks: Array,
    row: int,
    points: Array,
) -> bool:
    """Write the track whose first point that is not yet final is `first`. Say if it changed."""
    key = first.serial if first.track == NONE else first.track
    node, opening, before = first, first, NONE
    kept = added = final = 0
    doubt = 1.0
    while True:
        neighbour = before
        if node.entry == NONE:
            neighbour = -2 - node.way if node.next == NONE else nodes[node.next].serial
        same = node.shown_track == key and node.shown_round == model.round - 1
        if same and not added and (node.shown_neighbour == neighbour or node.track != NONE):
            kept += 1
        else:
            _write_point(model, sensors, nodes, node, points)
            added += 1
        node.shown_track, node.shown_neighbour, node.shown_round = key, neighbour, model.round
        doubt = min(doubt, 0.0 if node.bound else sensors[node.sensor].false_rate / node.total)
        final += node.settled
        if node.next == NONE:
            break
        if node.settled:
            opening = nodes[node.next]
        before, node = node.serial, nodes[node.next]
    tracks[row, 10] = NO_HEAD
    moving = _write_head(model, sensors, links, node, time, tracks, row)
    changed = moving or first.shown_moving or added + final > 0 or kept != first.shown_count
    sure = kept + added >= _CONFIRMING_CROSSINGS or (
        first.birth[first.way] > model.side_rate[first.way] * 10 and doubt < 1 - _CONFIRMING_CHANCE
    )
    state = CONFIRMED if sure or final or first.track != NONE else TENTATIVE
    tracks[row, 0], tracks[row, 1] = key, ENDED if node.settled else state
    tracks[row, 2], tracks[row, 3], tracks[row, 4], tracks[row, 5] = 1 - doubt, kept, added, final
    first.shown_first = first.track == NONE
    opening.shown_moving, opening.shown_count = moving, kept + added - final
    return bool(changed)


@routine
def _release(model: Record, nodes: Array) -> None:
    """Free the settled nodes, and hand their tracks on to the open nodes after them."""
    while model.first != model.first_open:
        index, node = model.first, nodes[model.first]
        if node.next != NONE and not nodes[node.next].settled:
            nodes[node.next].track = node.shown_track
        model.first, node.later, model.free = node.later, model.free, index
    if model.first == NONE:
        model.last = NONE
    else:
        nodes[model.first].earlier = NONE


@routine
def show(
    model: Record,
    sensors: Array,
    nodes: Array,
    links: Array,
    time: float,
    tracks: Array,
    points: Array,
) -> int:
    """Write a row for each track that changed, and return how many there are."""
    if model.changed:
        choose_all(model, sensors, nodes, links)
    model.changed, model.point_count = False, 0
    model.round += 1
    row, index = 0, model.first
    while index != NONE:
        node = nodes[index]
        if node.track != NONE or (node.entry == NONE and node.way != NONE):
            row += _write_track(model, sensors, nodes, links, node, time, tracks, row, points)
        elif node.shown_first:
            node.shown_first = False
            tracks[row, 0], tracks[row, 1] = node.serial, WITHDRAWN
            row += 1
        index = node.later
    _release(model, nodes)
    return row
