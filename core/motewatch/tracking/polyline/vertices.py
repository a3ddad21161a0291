"""Choose a path's vertices: those of the best hypothesis that earn their place, and a few more."""

from motewatch.tracking.kernels import inlined, routine
from motewatch.tracking.polyline.fitting import (
    MAX_VERTICES,
    ORIGIN,
    SHORTEST_LEG_SECONDS,
    SPARE,
    copy_path,
    find_variances,
    linearise,
    optimise,
)
from motewatch.tracking.polyline.layout import TIME, VARIANCE, Scene, X, Y
from motewatch.tracking.polyline.patches import length
from motewatch.tracking.polyline.turns import variance_after

_VERTEX_COST = 6.0  # nats that a vertex has to save, to be kept


@routine
def sketch(scene: Scene, slot: int, end: float) -> int:
    """Put the best hypothesis' vertices up to `end` in the work area, and return their number."""
    target, path = scene.targets[slot], scene.work
    best, count = scene.beams[slot, target.best], 0
    for turn in range(-1 if target.anchored else 0, best.turn_count):
        for part in range(4):
            path[count, part] = target.anchor[part] if turn < 0 else best.turns[turn, part]
        time = path[count, ORIGIN] = path[count, TIME]
        earliest = path[max(count - 1, 0), TIME] + SHORTEST_LEG_SECONDS
        count += count == 0 or earliest < time < end - SHORTEST_LEG_SECONDS
    if end <= path[0, TIME] + SHORTEST_LEG_SECONDS:
        return count
    ahead, head = end - target.time, path[count]
    head[TIME], head[ORIGIN], head[VARIANCE] = end, end, variance_after(best, ahead)
    head[X], head[Y] = best.mean[0] + best.mean[2] * ahead, best.mean[1] + best.mean[3] * ahead
    return count + 1


@routine
def fit(scene: Scene, slot: int, count: int, until: float) -> int:
    """Fit the sketched path, and return its new number of vertices.

    It loses the turns that it does not need. Up to the vertex sketched at the time `until`, which
    is about to be final, it also gains any that the filters were too coarse to see.
    """
    path, spare = scene.work, scene.work[SPARE:]
    if count < 2:
        return count
    cost, vertex = optimise(scene, slot, count), 1
    while vertex < count - 1:
        if _is_sharp(scene, slot, vertex):
            vertex += 1
            continue
        copy_path(path, spare, count)
        copy_path(spare[vertex + 1 :], path[vertex:], count - vertex - 1)
        plainer = optimise(scene, slot, count - 1)
        if plainer < cost + _VERTEX_COST:
            cost, count = plainer, count - 1
        else:
            copy_path(spare, path, count)
            vertex += 1
    # Fixes that were summed up have been taken to lie on one leg.
    vertex = 2 if scene.targets[slot].summed[0] + scene.targets[slot].summed[2] else 1
    while vertex < count < MAX_VERTICES and path[vertex, ORIGIN] <= until:
        copy_path(path, spare, count)
        copy_path(spare[vertex:], path[vertex + 1 :], count - vertex)
        for part in range(ORIGIN):
            path[vertex, part] = (spare[vertex - 1, part] + spare[vertex, part]) / 2
        path[vertex, ORIGIN] = (spare[vertex - 1, ORIGIN] + spare[vertex, ORIGIN]) / 2
        if (
            _is_strained(scene, slot, vertex)
            and optimise(scene, slot, count + 1) < cost - _VERTEX_COST
        ):
            cost, count = linearise(scene, slot, path, count + 1, True), count + 1
        else:
            copy_path(spare, path, count)
            vertex += 1
    find_variances(scene, slot, count)
    return count


@inlined
def _is_strained(scene: Scene, slot: int, vertex: int) -> bool:
    """Return whether the fixes on the legs beside a new vertex leave it anything to gain."""
    before, after = scene.work[vertex - 1], scene.work[vertex + 1]
    seconds, strain = after[TIME] - before[TIME], 0.0
    for index in range(scene.targets[slot].fix_count):
        fix = scene.fixes[slot, index]
        u = (fix.time - before[TIME]) / seconds
        if 0 < u < 1:
            x, y = before[X] + u * (after[X] - before[X]), before[Y] + u * (after[Y] - before[Y])
            disk = scene.disks[max(fix.sensor, 0)]
            error = length(x - disk.x, y - disk.y) - disk.radius
            strain += error**2 / fix.across / 2 if fix.sensor >= 0 else fix.bit_count > 0
    return strain > _VERTEX_COST and seconds > 4 * SHORTEST_LEG_SECONDS


@inlined
def _is_sharp(scene: Scene, slot: int, vertex: int) -> bool:
    """Return whether the vertex is so far off its neighbours' chord that no test is needed."""
    before, here, after = scene.work[vertex - 1], scene.work[vertex], scene.work[vertex + 1]
    first, second = here[TIME] - before[TIME], after[TIME] - here[TIME]
    u = first / (first + second)
    dx = here[X] - before[X] - u * (after[X] - before[X])
    dy = here[Y] - before[Y] - u * (after[Y] - before[Y])
    return bool(dx * dx + dy * dy > (8 * scene.disks[scene.targets[slot].home].spacing) ** 2)
