"""One scan of the particle filter: draw each target's patch, and look for new targets."""

import math

from motewatch.tracking.kernels import Array, Record, inlined, kernel, routine
from motewatch.tracking.particle.rates import learn_false_alarms, learn_misses
from motewatch.tracking.polyline.layout import DROPPED, MAX_FIXES, ON, Scene
from motewatch.tracking.polyline.patches import (
    draw_patch,
    find_others,
    is_explained,
    length,
    neighbours_of,
)
from motewatch.tracking.polyline.paths import add_fix, claim_slot, next_fix, publish_all

MAX_SEARCHES_PER_SCAN = 20_000

_BIRTH_EVIDENCE = 1.0  # log likelihood ratios, of a target against none
_CONFIRM_EVIDENCE, _MOST_EVIDENCE, _MISS_EVIDENCE = 9.0, 12.0, -3.0
_COAST_SCANS = 2.5  # a target that is not seen still shows for this long
_ELBOW_ROOM = 0.6  # radii between a new target and any other
_EDGE_MARGIN = 3.5  # deviations of a patch within which a sensor's edge bears on the path


@inlined
def _climb(scene: Scene, home: int, x: float, y: float) -> int:
    """Return the neighbour of `home` whose disk holds (x, y) most deeply."""
    best, deepest = home, -1e300
    for sensor in neighbours_of(scene, home):
        disk = scene.disks[sensor]
        depth = disk.radius - length(disk.x - x, disk.y - y)
        if depth > deepest:
            best, deepest = sensor, depth
    return best


@routine
def _keep_bits(scene: Scene, slot: int, fix: Record) -> None:
    """Keep the bits of the sensors with an edge near the patch, for the fit of the polyline."""
    target = scene.targets[slot]
    bits, margin = scene.bits[slot, target.fix_count], _EDGE_MARGIN * math.sqrt(fix.along)
    for _ in range(40):
        count = 0
        for sensor in neighbours_of(scene, target.home):
            disk, state = scene.disks[sensor], scene.states[sensor]
            distance = length(disk.x - fix.x, disk.y - fix.y)
            near = abs(distance - disk.radius) < margin
            near |= disk.inner > 0 and abs(distance - disk.inner) < margin
            if near and state <= ON and not (state and is_explained(scene, disk)):
                bits[min(count, len(bits) - 1)], count = 2 * sensor + state, count + 1
        if count <= len(bits):
            fix.bit_count = count
            return
        margin *= 0.8


@routine
def _take_patch(scene: Scene, slot: int, patch: Record, time: float, evidence: float) -> None:
    target = scene.targets[slot]
    target.home, patch.time = _climb(scene, target.home, patch.x, patch.y), time
    scene.fixes[slot, target.fix_count] = scene.fixes[slot, MAX_FIXES] = patch
    _keep_bits(scene, slot, next_fix(scene, slot))
    add_fix(scene, slot)
    # The patch, not the filter, says which sensors the target accounts for.
    target.x, target.y, target.spread = patch.x, patch.y, 2 * math.sqrt(patch.along)
    target.evidence = min(target.evidence + evidence, _MOST_EVIDENCE)
    target.confirmed |= target.evidence >= _CONFIRM_EVIDENCE and time > target.born
    target.present = True
    if target.confirmed:
        learn_misses(scene, target.home, patch)


@inlined
def _is_crowded(scene: Scene, home: int, patch: Record) -> bool:
    """Return whether a patch is so near another target that it may be that one's stray bits."""
    for other in scene.others[: scene.model.other_count]:
        if length(other[0] - patch.x, other[1] - patch.y) < _ELBOW_ROOM * scene.disks[home].radius:
            return True
    return False


@routine
def _follow(scene: Scene, slot: int, time: float, patch: Record) -> None:
    model, target = scene.model, scene.targets[slot]
    best, ahead = scene.beams[slot, target.best], time - target.time
    # The box is laid around the last patch as well as the prediction, in case the target turned.
    dx, dy = best.mean[2] * ahead / 2, best.mean[3] * ahead / 2
    x, y = target.x + dx, target.y + dy
    home = _climb(scene, target.home, x, y)
    half = 3 * length(dx, dy) + model.max_speed * ahead + 3 * target.spread
    find_others(scene, slot, home, time, False)
    draw_patch(scene, home, x, y, min(half, 2 * scene.disks[home].radius), patch)
    if model.support == 0 and model.other_count:
        # Of two targets that explain each other's sensors away, the older keeps them.
        find_others(scene, slot, home, time, True)
        draw_patch(scene, home, x, y, min(half, 2 * scene.disks[home].radius), patch)
    crowded = not target.confirmed and _is_crowded(scene, home, patch)
    if model.support and model.patch_evidence > 0 and not crowded:
        target.home = home
        _take_patch(scene, slot, patch, time, model.patch_evidence)
    else:
        target.evidence = max(target.evidence + _MISS_EVIDENCE, 0.0 if target.confirmed else -9.0)
        target.present = target.confirmed and ahead < _COAST_SCANS * model.period


@inlined
def _lost_target(scene: Scene, patch: Record, time: float) -> int:
    """Return the slot of the nearest target without a fix that could be in the patch, or -1."""
    nearest, least = -1, 1e300
    for slot in range(scene.model.slots):
        target = scene.targets[slot]
        if target.id and target.time < time:
            travel = scene.model.max_speed * (time - target.time)
            reach = min(travel, 3 * scene.disks[target.home].radius) + target.spread
            distance = length(patch.x - target.x, patch.y - target.y)
            if distance < min(least, reach + 3 * math.sqrt(patch.along)):
                nearest, least = slot, distance
    return nearest


@routine
def _search(scene: Scene, sensor: int, time: float, patch: Record) -> None:
    """Look for a target in the disk of a sensor that fired."""
    disk = scene.disks[sensor]
    draw_patch(scene, sensor, disk.x, disk.y, disk.radius, patch)
    evidence = scene.model.patch_evidence
    if scene.model.support == 0 or evidence < _BIRTH_EVIDENCE or _is_crowded(scene, sensor, patch):
        return
    slot = _lost_target(scene, patch, time)
    if slot < 0:
        slot = claim_slot(scene, sensor)
    if slot >= 0:
        scene.targets[slot].home = sensor
        _take_patch(scene, slot, patch, time, evidence)


@kernel
def take_scan(scene: Scene, fired: Array, spare: Array, time: float) -> None:
    """Bring the targets up to the scan whose bits are in the scene. `spare` holds one fix."""
    for slot in range(scene.model.slots):
        if scene.targets[slot].id:
            _follow(scene, slot, time, spare[0])
    searches = 0
    for sensor in fired:
        find_others(scene, -1, sensor, time, False)
        if is_explained(scene, scene.disks[sensor]):
            continue
        searches += 1
        if searches > MAX_SEARCHES_PER_SCAN:
            scene.news[DROPPED] += 1
        else:
            _search(scene, sensor, time, spare[0])
    learn_false_alarms(scene, searches)


@kernel
def publish(scene: Scene, horizon: float, now: float, closing: bool) -> int:
    """Write the targets' rows, and return how many there are since the last call."""
    publish_all(scene, horizon, now, closing)
    count, scene.model.row_count = scene.model.row_count, 0
    return int(count)
