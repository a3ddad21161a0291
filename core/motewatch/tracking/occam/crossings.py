"""One scan of OccamTrack: give each transition to its target, as a crossing of a circle."""

import math

from motewatch.tracking.inbox import LINK_DOWN, LINK_UP, ROSE
from motewatch.tracking.kernels import Array, Record, inlined, kernel, routine
from motewatch.tracking.occam.arcs import describe_arc, find_arc, middle_of, place_on_circle
from motewatch.tracking.occam.transitions import INITIAL, OVERDUE
from motewatch.tracking.polyline.layout import (
    DOUBTED,
    DOWN,
    DROPPED,
    FAULTY,
    FLIPPING,
    IMPOSSIBLE,
    MAX_FIXES,
    OFF,
    ON,
    UNSUITED,
    Scene,
)
from motewatch.tracking.polyline.memory import MAX_FIXES_PER_SCAN
from motewatch.tracking.polyline.patches import (
    draw_patch,
    find_others,
    is_explained,
    length,
    neighbours_of,
)
from motewatch.tracking.polyline.paths import add_fix, claim_slot, next_fix, publish_all
from motewatch.tracking.polyline.turns import variance_after

_ARC_SLACK = 3.0  # successive arcs share their ends, so their middles count for less
_PATCH_SLACK = 4.0  # and so does a patch that is used again
_REST_SCANS = 2.0  # with no transition for this long, the patch itself becomes the evidence
_UNSURE_SCANS = 30
_CONFIRM_SCANS, _CONFIRM_SENSORS = 2.0, 3
_SHARE_GAIN, _UNSUITED_SHARE = 0.02, 0.2
ARC_HEADER = 2  # a row of `arcs` is the target's id, the number of pieces, and the pieces


@routine
def _nearest_target(scene: Scene, sensor: int, time: float) -> int:
    """Return the slot of the target most likely to have crossed the sensor's circle, or -1."""
    disk, nearest, least = scene.disks[sensor], -1, 1e300
    for slot in range(scene.model.slots):
        target = scene.targets[slot]
        if target.id == 0:
            continue
        # After a turn among few sensors, the filter may be farther off than the last arc is.
        by_arc = length(target.place_x - disk.x, target.place_y - disk.y)
        outside = min(length(target.x - disk.x, target.y - disk.y), by_arc) - disk.radius
        travel = min(scene.model.max_speed * (time - target.time), 3 * disk.radius)
        reach = target.spread + disk.radius / 2 + 4 * disk.spacing + travel
        if outside > reach or (target.present and outside > 2 * scene.disks[target.home].radius):
            continue
        if outside < -reach and scene.model.slots > 1 and scene.states[sensor] & ON == OFF:
            continue
        mean, ahead = scene.beams[slot, target.best].mean, time - target.time
        x, y = mean[0] + mean[2] * ahead - disk.x, mean[1] + mean[3] * ahead - disk.y
        distance = abs(length(x, y) - disk.radius) + disk.radius / 4 * (not target.present)
        if distance < least:
            nearest, least = slot, distance
    return nearest


@routine
def _add_patch(scene: Scene, slot: int, time: float, x: float, y: float, half: float) -> None:
    """Draw the target's patch, unless it still holds, and take it as a fix."""
    target, patch = scene.targets[slot], scene.fixes[slot, MAX_FIXES]
    if not target.resting:
        find_others(scene, slot, target.home, time, False)
        draw_patch(scene, target.home, x, y, half, patch)
        patch.along, patch.across = _PATCH_SLACK * patch.along, _PATCH_SLACK * patch.across
    target.resting, patch.time = True, time
    scene.fixes[slot, target.fix_count] = patch
    add_fix(scene, slot)
    target.place_x, target.place_y = patch.x, patch.y


@routine
def _guess_arc(scene: Scene, sensor: int, fix: Record) -> None:
    """With no arc, all that is left is that the target is on the side of the active sensors."""
    disk, wx, wy, count = scene.disks[sensor], 0.0, 0.0, 0
    for neighbour in neighbours_of(scene, sensor):
        other = scene.disks[neighbour]
        if scene.states[neighbour] == ON and not is_explained(scene, other):
            wx, wy, count = wx + other.x - disk.x, wy + other.y - disk.y, count + 1
    place_on_circle(fix, disk, wx, wy)
    fix.along, fix.cos_half = disk.radius**2 / (0.5 + count / 2), -1.0


@routine
def _doubt(scene: Scene, slot: int, sensor: int) -> None:
    """If the path is well known, set aside the sensors that contradict it until they change."""
    target = scene.targets[slot]
    if scene.beams[slot, target.best].misfits or target.spread > scene.disks[sensor].spacing:
        return
    for neighbour in neighbours_of(scene, sensor):
        other, state = scene.disks[neighbour], scene.states[neighbour]
        depth = other.radius - length(other.x - target.x, other.y - target.y)
        wrong = depth > 0 if state == OFF else depth < 0 and not is_explained(scene, other)
        if state <= ON and wrong:
            scene.states[neighbour] |= DOUBTED


@routine
def _cross(scene: Scene, slot: int, sensor: int, time: float) -> None:
    model, target, disk = scene.model, scene.targets[slot], scene.disks[sensor]
    fix, possible = next_fix(scene, slot), find_arc(scene, sensor) > 0
    if possible:
        describe_arc(scene, disk, fix)
        fix.along *= _ARC_SLACK
    else:
        _guess_arc(scene, sensor, fix)
    fix.time, fix.sensor, fix.bit_count = time, sensor, 0
    target.home, target.resting = sensor, False
    add_fix(scene, slot)
    scene.news[IMPOSSIBLE] += not possible
    model.impossible_share += _SHARE_GAIN * ((not possible) - model.impossible_share)
    scene.news[UNSUITED] += model.impossible_share > _UNSUITED_SHARE
    if not target.confirmed:
        target.evidence += 1.0 if possible else -1.0
    if not possible:
        target.place_x, target.place_y = target.x, target.y
        _doubt(scene, slot, sensor)
        return
    nearest = 1e300
    for piece in scene.pieces[: model.piece_count]:
        mx, my, _ = middle_of(piece)
        x, y = disk.x + disk.radius * mx, disk.y + disk.radius * my
        if length(x - target.x, y - target.y) < nearest:
            nearest, target.place_x, target.place_y = length(x - target.x, y - target.y), x, y


@inlined
def _is_jump(scene: Scene, sensor: int) -> bool:
    """Return whether a whole group changes at once: a target appears or goes, crossing nothing."""
    with_it = staying = 0
    for neighbour in neighbours_of(scene, sensor):
        state = scene.states[neighbour]
        with_it += state == scene.states[sensor]
        staying += state == ON and not is_explained(scene, scene.disks[neighbour])
    return with_it >= 3 and with_it > 3 * staying


@routine
def _take(scene: Scene, sensor: int, kind: int, time: float, alone: bool) -> int:
    """Take in one transition. Return the slot of the target that crossed a circle, or -1."""
    disk, rose = scene.disks[sensor], kind & ROSE
    slot = _nearest_target(scene, sensor, time)
    if slot >= 0 and scene.targets[slot].resting and scene.targets[slot].time == time:
        return -1  # it is one of the group that the target has just appeared in
    if slot < 0 and not rose:
        return -1
    find_others(scene, slot, sensor, time, False)
    jump = kind & INITIAL or (not alone and _is_jump(scene, sensor))
    if jump and not rose:
        scene.targets[slot].seen = time
        return -1
    if slot < 0 and not jump and time < scene.model.unsure_until:
        for neighbour in neighbours_of(scene, sensor):
            scene.states[neighbour] |= DOUBTED * (scene.states[neighbour] == OFF)
    slot = slot if slot >= 0 else claim_slot(scene, sensor)
    if slot < 0:
        return -1
    if not jump:
        _cross(scene, slot, sensor, time)
        return slot
    target = scene.targets[slot]
    target.home, target.resting = sensor, False
    for neighbour in neighbours_of(scene, sensor):  # a patch is drawn from the new values
        scene.states[neighbour] &= ~FLIPPING
    _add_patch(scene, slot, time, disk.x, disk.y, disk.radius)
    target.present = True
    return -1


@routine
def _enter(scene: Scene, sensor: int, kind: int, time: float) -> None:
    states = scene.states
    if kind in (LINK_DOWN, LINK_UP):
        for index in range(max(sensor, 0), len(states) if sensor < 0 else sensor + 1):
            states[index] = states[index] & ~DOWN | DOWN * (kind == LINK_DOWN)
        if kind == LINK_UP:
            scene.model.unsure_until = time + _UNSURE_SCANS * scene.model.period
    elif kind & ROSE:
        states[sensor] = states[sensor] & FAULTY | ON | FLIPPING
    else:
        states[sensor] = states[sensor] & (FAULTY | DOWN) | FLIPPING


@routine
def _review(scene: Scene, slot: int, horizon: float) -> None:
    """Decide whether the sensors still show the target, and use their silence as evidence."""
    target, period = scene.targets[slot], scene.model.period
    best, home = scene.beams[slot, target.best], scene.disks[target.home]
    ahead = horizon - target.time
    x, y = best.mean[0] + best.mean[2] * ahead, best.mean[1] + best.mean[3] * ahead
    slack = home.spacing / 2 + 3 * math.sqrt(variance_after(best, 0.0) + best.noise)
    active, silent, overshot = 0, 0, False
    for neighbour in neighbours_of(scene, target.home):
        disk, state = scene.disks[neighbour], scene.states[neighbour]
        squared = (disk.x - target.place_x) ** 2 + (disk.y - target.place_y) ** 2
        covers = state == ON if neighbour == target.home else squared < disk.radius**2
        active, silent = active + (covers and state == ON), silent + (covers and state == OFF)
        squared = (disk.x - x) ** 2 + (disk.y - y) ** 2
        overshot |= covers and state == ON and squared > (disk.radius + slack) ** 2
        overshot |= not covers and state == OFF and squared < max(disk.radius - slack, 0.0) ** 2
    target.present = active > 0 and 2 * active >= silent
    if not target.present:
        return
    half = min(home.radius, 8 * home.spacing + target.spread)
    if not target.confirmed and active >= silent:
        target.confirmed = (
            active >= _CONFIRM_SENSORS or horizon - target.born >= _CONFIRM_SCANS * period
        )
        if target.confirmed and target.evidence < 0 and not target.anchored:
            # Its sensors came on out of order, so the crossings so far were no crossings.
            target.fix_count, target.resting = 0, False
            _add_patch(scene, slot, horizon, home.x, home.y, home.radius)
    if target.confirmed:
        target.evidence = max(target.evidence, 2.0) + (target.evidence < 8)
    if horizon > target.time and (overshot or ahead >= _REST_SCANS * period):
        _add_patch(scene, slot, horizon, target.place_x, target.place_y, half)
    target.seen = horizon


@kernel
def close_scan(
    scene: Scene, events: Array, arcs: Array, horizon: float, now: float, closing: bool
) -> int:
    """Take in `events`, each a time, a sensor and a kind. Return the number of rows written."""
    scene.model.row_count, first, count = 0, 0, len(events) // 3
    while first < count:
        time, end = events[3 * first], first
        while end < count and events[3 * end] == time:
            _enter(scene, int(events[3 * end + 1]), int(events[3 * end + 2]), time)
            end += 1
        for index in range(first, end):
            sensor, kind = int(events[3 * index + 1]), int(events[3 * index + 2])
            if kind & (LINK_DOWN | LINK_UP | OVERDUE) or scene.states[sensor] & (DOWN | FAULTY):
                continue
            if index >= MAX_FIXES_PER_SCAN:
                scene.news[DROPPED] += 1
                continue
            slot = _take(scene, sensor, kind, time, end - first < 3)
            if slot >= 0 and len(arcs):
                arcs[index, 0], arcs[index, 1] = scene.targets[slot].id, scene.model.piece_count
                for cell in range(4 * scene.model.piece_count):
                    arcs[index, ARC_HEADER + cell] = scene.pieces[cell // 4, cell % 4]
        for index in range(first, end):
            scene.states[max(int(events[3 * index + 1]), 0)] &= ~FLIPPING
        first = end
    for slot in range(scene.model.slots):
        if scene.targets[slot].id:
            _review(scene, slot, horizon)
    publish_all(scene, horizon, now, closing)
    return int(scene.model.row_count)
