"""Read the best tracks off the window, as rows that say what changed since the last scan."""

import math

from motewatch.tracking.corridor.adaptive.layout import HEADS_AT, NONE, POINTS_AT
from motewatch.tracking.corridor.adaptive.motion import is_blind
from motewatch.tracking.corridor.adaptive.settling import choose
from motewatch.tracking.corridor.publishing import CONFIRMED, ENDED, TENTATIVE, WITHDRAWN
from motewatch.tracking.kernels import Array, Record, inlined, routine

_CONFIRMING_CROSSINGS = 3
_CONFIRMING_CHANCE = 0.95
_ENTRY_ODDS = 10.0  # that a new track came in by an end of the corridor, to confirm it at once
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
        node = nodes[index]
        if (
            node.sure_link != NONE
            and nodes[node.sure_next].entry == NONE
            and (node.entry == NONE or node.way == node.sure_way)
        ):
            after = nodes[node.sure_next]
            node.next, after.entry = node.sure_next, node.sure_link
            node.way = after.way = node.sure_way
        else:
            choose(model, sensors, nodes, links, node)
        index = node.later


@inlined
def _put(rows: Array, end: int, values: tuple[float, ...]) -> int:
    for column in range(len(values)):
        rows[end + column] = values[column]
    return end + len(values)


@inlined
def _velocity(behind: Record, ahead: Record, speed: float) -> tuple[float, float]:
    scale = speed / abs(ahead.along - behind.along)
    return (ahead.x - behind.x) * scale, (ahead.y - behind.y) * scale


@routine
def _write_point(
    model: Record, sensors: Array, nodes: Array, links: Array, node: Record, rows: Array
) -> None:
    step, behind, speed = 1 - 2 * node.way, node.sensor, math.exp(-model.mean_pace)
    if node.entry != NONE:
        behind, speed = node.sensor - step, links[node.entry].speed
    elif node.next != NONE:
        speed = links[nodes[node.next].entry].speed
    vx, vy = _velocity(sensors[behind], sensors[behind + step], speed)
    model.points_end = _put(rows, model.points_end, (node.time, float(node.sensor), vx, vy))


@routine
def _write_head(
    model: Record, sensors: Array, links: Array, node: Record, time: float, key: int, rows: Array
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
        if walked <= end or not is_blind(ahead, node.time + end * math.exp(pace), 0.0):
            break
        place += step
        if not 0 <= place + step < len(sensors):
            return False
    if overdue and walked > end:
        return False
    share = min((walked - start) / (end - start), 1.0)
    speed = abs(ahead.along - behind.along) / (end - start) * math.exp(-pace)
    x, y = behind.x + share * (ahead.x - behind.x), behind.y + share * (ahead.y - behind.y)
    vx, vy = _velocity(behind, ahead, speed)
    sigma = _LEAST_SIGMA_GAPS * model.gap + error * walked + max(walked - end, 0.0) / 2
    model.heads_end = _put(rows, model.heads_end, (float(key), x, y, vx, vy, sigma))
    return True


@routine
def _write_track(
    model: Record,
    sensors: Array,
    nodes: Array,
    links: Array,
    first: Record,
    time: float,
    rows: Array,
) -> None:
    """Write the track whose first point that is not yet final is `first`."""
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
            _write_point(model, sensors, nodes, links, node, rows)
            added += 1
        node.shown_track, node.shown_neighbour, node.shown_round = key, neighbour, model.round
        doubt = min(doubt, 0.0 if node.bound else sensors[node.sensor].false_rate / node.total)
        final += node.settled
        if node.next == NONE:
            break
        if node.settled:
            opening = nodes[node.next]
        before, node = node.serial, nodes[node.next]
    moving = _write_head(model, sensors, links, node, time, key, rows)
    sure = first.shown_sure or final > 0 or kept + added >= _CONFIRMING_CROSSINGS
    if not sure and doubt < 1 - _CONFIRMING_CHANCE:
        sure = first.birth[first.way] > model.side_rate[first.way] * _ENTRY_ODDS
    stopped = first.shown_moving and not moving
    if added or final or stopped or kept != first.shown_count or sure != first.shown_sure:
        state = ENDED if node.settled else CONFIRMED if sure else TENTATIVE
        row = float(key), float(state), 1 - doubt, float(kept), float(added), float(final)
        model.tracks_end = _put(rows, model.tracks_end, row)
    first.shown_first = first.track == NONE
    opening.shown_moving, opening.shown_sure = moving, sure
    opening.shown_count = kept + added - final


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
    model: Record, sensors: Array, nodes: Array, links: Array, time: float, rows: Array
) -> None:
    if model.changed:
        choose_all(model, sensors, nodes, links)
    model.changed = False
    model.tracks_end, model.points_end, model.heads_end = 0, POINTS_AT, HEADS_AT
    model.round += 1
    index = model.first
    while index != NONE:
        node = nodes[index]
        if node.track != NONE or (node.entry == NONE and node.way != NONE):
            _write_track(model, sensors, nodes, links, node, time, rows)
        elif node.shown_first:
            node.shown_first = node.shown_sure = False
            row = float(node.serial), float(WITHDRAWN), 0.0, 0.0, 0.0, 0.0
            model.tracks_end = _put(rows, model.tracks_end, row)
        index = node.later
    _release(model, nodes)
