"""A target's life: its start, its fixes, the vertices that become final, and its end."""

import math

from motewatch.tracking.kernels import Record, inlined, routine
from motewatch.tracking.polyline.fitting import ORIGIN, sum_up
from motewatch.tracking.polyline.layout import (
    DROPPED,
    ENDED,
    FINAL,
    MAX_FIXES,
    MAX_TARGETS,
    MAX_TURNS,
    MERGES,
    TIME,
    WITHDRAWN,
    Scene,
)
from motewatch.tracking.polyline.patches import length
from motewatch.tracking.polyline.rows import round_rows, write_open_path, write_point, write_state
from motewatch.tracking.polyline.turns import (
    commit_turn,
    follow,
    rule_out_turns,
    start_beam,
    variance_after,
)
from motewatch.tracking.polyline.vertices import fit, sketch

_OPEN_SCANS, _OPEN_FIXES = 60, 64  # a vertex with this many of either after it becomes final
_SHORTEST_WAIT_SCANS, _LONGEST_WAIT_SCANS = 5, 60  # for a target that no sensor sees
_TWIN_SCANS = 5


@routine
def claim_slot(scene: Scene, home: int) -> int:
    """Return the slot of a new target, or -1 if there is no room. Its first fix starts it."""
    model, slot = scene.model, 0
    while slot < model.slots and scene.targets[slot].id:
        slot += 1
    if slot == MAX_TARGETS:
        scene.news[DROPPED] += 1
        return -1
    model.slots = max(model.slots, slot + 1)
    target = scene.targets[slot]
    target.id, target.home, target.fix_count, target.evidence = model.last_id + 1, home, 0, 0.0
    target.confirmed = target.present = target.anchored = target.resting = False
    target.twin_scans, target.final_time = 0, -1e300
    for part in range(5):
        target.summed[part] = 0.0
    return slot


@inlined
def next_fix(scene: Scene, slot: int) -> Record:
    """Return the fix to fill in before calling `add_fix`."""
    return scene.fixes[slot, scene.targets[slot].fix_count]


@routine
def add_fix(scene: Scene, slot: int) -> None:
    target, fix = scene.targets[slot], next_fix(scene, slot)
    if target.fix_count == 0 and not target.anchored:
        scene.model.last_id, target.born = max(scene.model.last_id, target.id), fix.time
        start_beam(scene, slot, fix)
    follow(scene, slot, fix)
    best = scene.beams[slot, target.best]
    if fix.sensor >= 0:
        fix.across = best.noise
    target.fix_count, target.seen = target.fix_count + 1, fix.time
    target.x, target.y = best.mean[0], best.mean[1]
    target.spread = 3 * math.sqrt(variance_after(best, 0.0))
    while _is_due(scene, slot):
        _finalise_turn(scene, slot)
    if target.fix_count == MAX_FIXES:
        count = fit(scene, slot, sketch(scene, slot, target.time), -1e300)
        if count > 1:
            sum_up(scene, slot, MAX_FIXES // 4)
        rule_out_turns(scene, slot, scene.fixes[slot, MAX_FIXES // 4].time)
        _release_fixes(scene, slot, MAX_FIXES // 4, count, 0)


@inlined
def _is_due(scene: Scene, slot: int) -> bool:
    """Return whether the best hypothesis' first turn has to be made final."""
    target = scene.targets[slot]
    best, middle = scene.beams[slot, target.best], target.fix_count - _OPEN_FIXES
    time = best.turns[0, TIME]
    return best.turn_count > 0 and bool(
        best.turn_count == MAX_TURNS
        or time < target.time - _OPEN_SCANS * scene.model.period
        or (middle >= 0 and time <= scene.fixes[slot, middle].time)
    )


@routine
def _finalise_turn(scene: Scene, slot: int) -> None:
    target = scene.targets[slot]
    turn = scene.beams[slot, target.best].turns[0, TIME]
    count = fit(scene, slot, sketch(scene, slot, target.time), turn)
    for vertex in range(1 if target.anchored else 0, max(count - 1, 1)):
        if vertex == 0 or scene.work[vertex, ORIGIN] <= turn:
            _finalise_vertex(scene, slot, vertex, count)
    commit_turn(scene, slot)


@routine
def _finalise_vertex(scene: Scene, slot: int, vertex: int, count: int) -> None:
    target, point, passed = scene.targets[slot], scene.work[vertex], 0
    while passed < target.fix_count and scene.fixes[slot, passed].time < point[TIME]:
        passed += 1
    _release_fixes(scene, slot, passed, count, max(vertex - 1, 0))
    write_point(scene, slot, FINAL, point[TIME], min(vertex, count - 2), count)
    target.anchored = True
    for part in range(4):
        target.anchor[part] = point[part]
    for part in range(5):
        target.summed[part] = 0.0


@routine
def _release_fixes(scene: Scene, slot: int, released: int, count: int, leg: int) -> None:
    target, fixes, bits = scene.targets[slot], scene.fixes[slot], scene.bits[slot]
    for index in range(released if scene.model.all_crossings else 0):
        if fixes[index].sensor >= 0:
            write_point(scene, slot, FINAL, fixes[index].time, leg, count)
    target.fix_count -= released
    for index in range(target.fix_count if released else 0):
        fixes[index] = fixes[index + released]
        for bit in range(fixes[index].bit_count):
            bits[index, bit] = bits[index + released, bit]


@routine
def _end(scene: Scene, slot: int) -> None:
    target = scene.targets[slot]
    if target.confirmed:
        count = fit(scene, slot, sketch(scene, slot, target.seen), target.seen)
        for vertex in range(1 if target.anchored else 0, count):
            _finalise_vertex(scene, slot, vertex, count)
    write_state(scene, target, ENDED if target.confirmed else WITHDRAWN)
    target.id = 0


@inlined
def _longest_wait(scene: Scene, slot: int) -> float:
    """Return how long to wait for an unseen target: while it could be crossing a blind spot."""
    target, period = scene.targets[slot], scene.model.period
    mean = scene.beams[slot, target.best].mean
    crossing = 1.5 * scene.disks[target.home].radius / (length(mean[2], mean[3]) + 1e-9)
    longest = _LONGEST_WAIT_SCANS if target.confirmed else _SHORTEST_WAIT_SCANS
    return float(min(max(crossing, _SHORTEST_WAIT_SCANS * period), longest * period))


@inlined
def _watch_company(scene: Scene, slot: int) -> None:
    """Note when a target shares sensors with an older one, and when it is just a copy of it."""
    target, twin = scene.targets[slot], False
    disk = scene.disks[target.home]
    for other in scene.targets[: scene.model.slots]:
        if 0 < other.id < target.id and other.present and target.present:
            distance = length(other.x - target.x, other.y - target.y)
            twin |= distance < max(disk.radius / 4, disk.spacing)
            near = distance < disk.radius + scene.disks[other.home].radius
            scene.news[MERGES] += near and target.confirmed and other.confirmed
    target.twin_scans = target.twin_scans + 1 if twin else 0


@routine
def publish_all(scene: Scene, horizon: float, now: float, closing: bool) -> None:
    """Write every target's rows at `now`, given that the input is known up to `horizon`."""
    model = scene.model
    for slot in range(model.slots):
        target = scene.targets[slot]
        if target.id == 0:
            continue
        _watch_company(scene, slot)
        gone = horizon - target.seen > _longest_wait(scene, slot)
        if closing or gone or target.twin_scans >= _TWIN_SCANS:
            _end(scene, slot)
        else:
            write_open_path(scene, slot, now)
    while model.slots and scene.targets[model.slots - 1].id == 0:
        model.slots -= 1
    round_rows(scene)
