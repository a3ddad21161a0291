"""Online Viterbi over the live states alone, so that its work follows the target.

δ_t(j) = max_i δ_{t-1}(i) + log p_ij + the log ratio of j's sensors. A state is a node, or in second
order the way by which the target came to it. Each live state leaves a step in a trail, with a link
to its predecessor. Where all live states share their past, that past is final and is let go.
"""

import math
from typing import NamedTuple

from motewatch.tracking.graph.network import Network
from motewatch.tracking.kernels import Array, Record, fields, inlined, kernel, routine

MAX_OPEN_SCANS = 200  # past this, the older half of the best path is made final
MAX_LIVE_STATES = 4000  # under a beam

# A sensor's reading in the scan in hand.
SILENT, FIRED, NO_DATA = range(3)

LIVE = fields(score="f8", state="i4", node="i4", came_from="i4", step="i4", detections="i8")
NODE, BEFORE, MARK = range(3)  # the columns of a trail
SIZES = fields(live="i8", steps="i8", open_scans="i8", stamp="i8", final="i8")

_IMPOSSIBLE = -1e29
_JUMP_COST = 10.0  # nats, on top of the start's, for a target that turns up out of reach


class Scratch(NamedTuple):
    """Shared by all targets. Between calls, every slot is -1."""

    readings: Array  # for each sensor
    slots: Array  # for each state, its place among the next scan's live ones
    path: Array  # the open part of the best path, once a step is done


@inlined
def _offer(
    scratch: Scratch, live: Array, count: int, state: int, node: int, score: float, source: Record
) -> int:
    """Keep the better of the ways into a state. Return the number of live states."""
    slot = scratch.slots[state]
    if score < _IMPOSSIBLE or (slot >= 0 and score <= live[slot].score):
        return count
    if slot < 0:
        slot, scratch.slots[state], count = count, count, count + 1
    entry = live[slot]
    entry.score, entry.state, entry.node = score, state, node
    entry.came_from = source.came_from if node == source.node else source.node
    entry.step, entry.detections = source.step, source.detections
    return count


@routine
def _spread(network: Network, scratch: Scratch, old: Array, new: Array) -> int:
    count, second_order = 0, network.turn_back < 1
    for source in old:
        node = source.node
        score = source.score + network.log_stay[node]
        count = _offer(scratch, new, count, source.state, node, score, source)
        # The chance of moving stays as it is, and is shared out anew among the ways.
        moving = back = 0.0
        for way in range(network.first[node], network.first[node + 1] if second_order else 0):
            moving += math.exp(network.log_move[way])
            back += math.exp(network.log_move[way]) * (network.ends[way] == source.came_from)
        shift = math.log(moving / (moving - (1 - network.turn_back) * back)) if back else 0.0
        for way in range(network.first[node], network.first[node + 1]):
            end, score = network.ends[way], source.score + network.log_move[way] + shift
            if second_order and end == source.came_from:
                score += math.log(network.turn_back)
            state = len(network.log_stay) + way if second_order else end
            count = _offer(scratch, new, count, state, end, score, source)
    return count


@inlined
def _observe(network: Network, readings: Array, entry: Record) -> None:
    place, detected = entry.node - len(readings), False
    for member in range(1 if place < 0 else network.shared.shape[1]):
        sensor = entry.node if place < 0 else network.shared[place, member]
        if sensor >= 0:
            reading = readings[sensor]
            if reading != NO_DATA:
                entry.score += network.log_fired[sensor] if reading else network.log_silent[sensor]
            detected |= reading != SILENT  # an outage is not held against a path
    entry.detections += detected


@routine
def _prune(live: Array, count: int, best: int, beam: float, least_detections: float) -> int:
    """Keep the best state, which goes first, and those that pass both tests."""
    top = live[best].score
    width = beam if beam else 1e300
    while beam and count > MAX_LIVE_STATES:
        within = 0
        for index in range(count):
            within += live[index].score > top - width
        if within <= MAX_LIVE_STATES or width < 1e-3:
            break
        width *= 0.8
    live[count], live[best] = live[best], live[0]
    live[0], kept = live[count], 1
    for index in range(1, count):
        passes = live[index].score > top - width and live[index].detections >= least_detections
        if passes and (kept < MAX_LIVE_STATES or not beam):
            live[kept], kept = live[index], kept + 1
    for index in range(kept):
        live[index].score -= top
    return kept


@routine
def _undecided_scans(sizes: Record, live: Array, trail: Array, spare: Array) -> int:
    """Return for how many of the latest scans the live states differ in their past."""
    count = sizes.live
    sizes.stamp = sizes.stamp % (2**31 - 2) + 1
    for index in range(count):
        spare[index].step = live[index].step
    for scans in range(sizes.open_scans):
        if count == 1:
            return scans
        distinct = 0
        for index in range(count if scans < sizes.open_scans - 1 else 0):
            before = trail[spare[index].step, BEFORE]
            if trail[before, MARK] != sizes.stamp:
                trail[before, MARK], spare[distinct].step = sizes.stamp, before
                distinct += 1
        count = distinct
    return int(sizes.open_scans)


@inlined
def _ancestor(trail: Array, step: int, scans: int) -> int:
    for _ in range(scans):
        step = trail[step, BEFORE]
    return step


@routine
def _settle(sizes: Record, live: Array, trail: Array, spare: Array, path: Array) -> None:
    step = live[0].step
    for scan in range(sizes.open_scans - 1, -1, -1):
        path[scan], step = trail[step, NODE], trail[step, BEFORE]
    undecided = _undecided_scans(sizes, live, trail, spare)
    if undecided >= MAX_OPEN_SCANS:
        undecided, kept = MAX_OPEN_SCANS // 2, 0
        root = _ancestor(trail, live[0].step, undecided)
        for index in range(sizes.live):
            if _ancestor(trail, live[index].step, undecided) == root:
                live[kept], kept = live[index], kept + 1
        sizes.live = kept
    sizes.final, sizes.open_scans = sizes.open_scans - undecided, undecided
    if sizes.final == 0:
        return
    # Steps are in order of scan, so all up to the last final one are of no more use.
    spent = _ancestor(trail, live[0].step, undecided) + 1
    sizes.steps -= spent
    for step in range(sizes.steps):
        trail[step, NODE] = trail[step + spent, NODE]
        trail[step, BEFORE], trail[step, MARK] = trail[step + spent, BEFORE] - spent, 0
    for index in range(sizes.live):
        live[index].step -= spent


@kernel
def advance(
    network: Network,
    scratch: Scratch,
    sizes: Record,
    both: Array,
    trail: Array,
    fired: Array,
    beam: float,
    least_detections: float,
) -> tuple[int, int, int, int]:
    """Take in a scan. Return how many of `scratch.path` are final, and how many more there are,
    and then the numbers of live states and of steps in the trail.

    `both` holds the live states, and room for the next scan's. The caller sees that there is room.
    """
    live, new, readings = both[0], both[1], scratch.readings
    count = _spread(network, scratch, live[: sizes.live], new)
    # A path starts anywhere. Under a beam it starts where a sensor fired, and may do so again.
    source, node_count = live[0], len(network.log_stay)
    if sizes.live == 0:
        source.score, source.step, source.detections = _JUMP_COST, -1, 0
    source.node = source.came_from = -1
    for index in range(len(fired) if beam else node_count * (sizes.live == 0)):
        node = fired[index] if beam else index
        score = source.score - _JUMP_COST + max(network.log_start[node], -1e3 if beam else -1e30)
        count = _offer(scratch, new, count, node, node, score, source)

    for sensor in fired:
        readings[sensor] += FIRED * (readings[sensor] == SILENT)
    best = 0
    for index in range(count):
        scratch.slots[new[index].state] = -1
        _observe(network, readings, new[index])
        if new[index].score > new[best].score:
            best = index
    for sensor in fired:
        readings[sensor] -= FIRED * (readings[sensor] == FIRED)

    sizes.live = _prune(new, count, best, beam, least_detections)
    for index in range(sizes.live):
        step = sizes.steps + index
        trail[step, NODE], trail[step, BEFORE], trail[step, MARK] = (
            new[index].node,
            new[index].step,
            0,
        )
        live[index] = new[index]
        live[index].step = step
    sizes.steps, sizes.open_scans = sizes.steps + sizes.live, sizes.open_scans + 1
    _settle(sizes, live, trail, new, scratch.path)
    return int(sizes.final), int(sizes.open_scans), int(sizes.live), int(sizes.steps)
