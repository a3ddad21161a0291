"""Fit a target's open legs to its fixes, moving each vertex in both place and time.

On the leg from (t0, P0) to (t1, P1) the target is at (1 - u) P0 + u P1, with u = (t - t0) /
(t1 - t0). Making a vertex later by dt has the same effect as moving it by -v dt, where v is the
leg's velocity. Levenberg and Marquardt's method minimises the sum of the fixes' misfits.
"""

import math

from motewatch.tracking.kernels import Array, inlined, routine
from motewatch.tracking.polyline.layout import MAX_TURNS, TIME, VARIANCE, Scene, X, Y
from motewatch.tracking.polyline.misfit import misfit
from motewatch.tracking.polyline.patches import length

# Blocks of rows in `Scene.work`.
MAX_VERTICES = MAX_TURNS + 7
WORK_WIDTH = 3 * MAX_VERTICES + 1
_TRIAL = MAX_VERTICES
SPARE = 2 * MAX_VERTICES
_LEG = 3 * MAX_VERTICES
_NORMAL = _LEG + 4
_FACTOR = _NORMAL + WORK_WIDTH
WORK_HEIGHT = _FACTOR + WORK_WIDTH

ORIGIN = 4  # the column of a vertex that holds the time it was sketched with
_LAST = WORK_WIDTH - 1  # the column that holds a gradient
_MAX_STEPS = 25
_SETTLED_COST = 0.02
_PATCH_SPREAD = 0.6  # the deviation of a target at rest, times the spacing of circles
SHORTEST_LEG_SECONDS = 1e-3


@inlined
def _add(leg: Array, first: float, second: float, terms: tuple[float, ...]) -> None:
    """Add a misfit of `first` P0 + `second` P1 to a leg's normal equations."""
    gx, gy, xx, xy, yy = terms
    for a in range(2):
        weight = second if a else first
        leg[2 * a, 4] += weight * gx
        leg[2 * a + 1, 4] += weight * gy
        for b in range(2):
            both = weight * (second if b else first)
            leg[2 * a, 2 * b] += both * xx
            leg[2 * a, 2 * b + 1] += both * xy
            leg[2 * a + 1, 2 * b] += both * xy
            leg[2 * a + 1, 2 * b + 1] += both * yy


@routine
def linearise(scene: Scene, slot: int, path: Array, count: int, fine: bool) -> float:
    """Return the path's cost, and leave its normal equations in the work area."""
    target, leg, normal = scene.targets[slot], scene.work[_LEG:], scene.work[_NORMAL:]
    for row in range(3 * count):
        for column in range(WORK_WIDTH):
            normal[row, column] = 0.0
    cost, index = 0.0, 0
    for vertex in range(count - 1):
        start, end = path[vertex], path[vertex + 1]
        seconds = end[TIME] - start[TIME]
        vx, vy = (end[X] - start[X]) / seconds, (end[Y] - start[Y]) / seconds
        for row in range(4):
            for column in range(5):
                leg[row, column] = 0.0
        while index < target.fix_count and (
            vertex == count - 2 or scene.fixes[slot, index].time <= end[TIME]
        ):
            since = scene.fixes[slot, index].time - start[TIME]
            terms = misfit(scene, slot, index, start[X] + vx * since, start[Y] + vy * since, fine)
            _add(leg, 1 - since / seconds, since / seconds, terms[1:])
            cost, index = cost + terms[0], index + 1

        # What is known of the velocity: its likely size, and the fixes that were summed up.
        prior = 2 / scene.model.max_speed**2
        xx, xy, yy, bx, by = prior, 0.0, prior, 0.0, 0.0
        if vertex == 0:
            summed = target.summed
            xx, xy, yy, bx, by = xx + summed[0], summed[1], yy + summed[2], summed[3], summed[4]
        gx, gy = xx * vx + xy * vy - bx, xy * vx + yy * vy - by
        cost += (vx * (gx - bx) + vy * (gy - by)) / 2
        _add(leg, -1 / seconds, 1 / seconds, (gx, gy, xx, xy, yy))

        for a in range(4):
            row, by_row = 3 * (vertex + a // 2), -vy if a % 2 else -vx
            normal[row + 1 + a % 2, _LAST] += leg[a, 4]
            normal[row, _LAST] += by_row * leg[a, 4]
            for b in range(4):
                column, by_column = 3 * (vertex + b // 2), -vy if b % 2 else -vx
                normal[row + 1 + a % 2, column + 1 + b % 2] += leg[a, b]
                normal[row, column + 1 + b % 2] += by_row * leg[a, b]
                normal[row + 1 + a % 2, column] += by_column * leg[a, b]
                normal[row, column] += by_row * by_column * leg[a, b]
    return cost


@routine
def _factorise(scene: Scene, slot: int, count: int, damping: float, timed: bool) -> None:
    """Cholesky's factor of the normal equations, with the forward solution in its last column.

    The ends' times are held, as is all of a final vertex, and every time unless `timed`.
    """
    normal, factor, size = scene.work[_NORMAL:], scene.work[_FACTOR:], 3 * count
    target = scene.targets[slot]
    slack = 1e-3 / scene.disks[target.home].radius ** 2
    for row in range(size):
        is_time = row % 3 == TIME
        held = (row < 3 and target.anchored) or (is_time and (row in (0, size - 3) or not timed))
        for column in range(row + 1):
            value = normal[row, column]
            for inner in range(column):
                value -= factor[row, inner] * factor[column, inner]
            if column < row:
                factor[row, column] = value / factor[column, column]
            else:
                value += damping * normal[row, row] + slack * scene.model.max_speed ** (2 * is_time)
                factor[row, row] = 1e100 if held else math.sqrt(max(value, slack))
        value = -normal[row, _LAST]
        for inner in range(row):
            value -= factor[row, inner] * factor[inner, _LAST]
        factor[row, _LAST] = value / factor[row, row]


@inlined
def copy_path(source: Array, destination: Array, count: int) -> None:
    for vertex in range(count):
        for part in range(ORIGIN + 1):
            destination[vertex, part] = source[vertex, part]


@routine
def _descend(scene: Scene, slot: int, count: int, fine: bool) -> float:
    path, trial, factor = scene.work, scene.work[_TRIAL:], scene.work[_FACTOR:]
    cost, damping = linearise(scene, slot, path, count, fine), 1e-4
    for _ in range(_MAX_STEPS):
        _factorise(scene, slot, count, damping, True)
        promised = 0.0
        for row in range(3 * count - 1, -1, -1):
            step = factor[row, _LAST]
            promised += step**2 / 2
            for inner in range(row + 1, 3 * count):
                step -= factor[inner, row] * factor[inner, _LAST]
            factor[row, _LAST] = step / factor[row, row]
        if promised < _SETTLED_COST:
            break
        # The step is shortened so that no leg loses more than half of its time.
        share = 1.0
        for vertex in range(count - 1):
            loss = factor[3 * vertex, _LAST] - factor[3 * vertex + 3, _LAST]
            room = (path[vertex + 1, TIME] - path[vertex, TIME] - SHORTEST_LEG_SECONDS / 2) / 2
            share = min(share, room / loss) if loss > max(room, 1e-9) else share
        for row in range(3 * count):
            trial[row // 3, row % 3] = path[row // 3, row % 3] + share * factor[row, _LAST]
        trial_cost = linearise(scene, slot, trial, count, fine)
        if trial_cost < cost:
            for row in range(3 * count):
                path[row // 3, row % 3] = trial[row // 3, row % 3]
            cost, damping, gain = trial_cost, damping / 5, cost - trial_cost
            if gain < _SETTLED_COST:
                break
        else:
            damping = max(10 * damping, 0.01)
            linearise(scene, slot, path, count, fine)
    return cost


@routine
def optimise(scene: Scene, slot: int, count: int) -> float:
    _descend(scene, slot, count, False)
    return _descend(scene, slot, count, True)


@routine
def find_variances(scene: Scene, slot: int, count: int) -> None:
    path, factor, column = scene.work, scene.work[_FACTOR:], scene.work[_LEG]
    linearise(scene, slot, path, count, True)
    _factorise(scene, slot, count, 0.0, False)
    for vertex in range(count):
        path[vertex, VARIANCE] = 0.0
        for unknown in range(3 * vertex + X, 3 * vertex + Y + 1):
            for row in range(unknown, 3 * count):
                value = 1.0 if row == unknown else 0.0
                for inner in range(unknown, row):
                    value -= factor[row, inner] * column[inner]
                column[row] = value / factor[row, row]
                path[vertex, VARIANCE] += column[row] ** 2 / 2
        # Time spent in one patch repeats its evidence, which the fit takes for new.
        spacing, shortest = scene.disks[scene.targets[slot].home].spacing, 1e300
        for other in (vertex - 1, vertex + 1):
            if 0 <= other < count:
                leg = length(path[other, X] - path[vertex, X], path[other, Y] - path[vertex, Y])
                shortest = min(shortest, leg)
        path[vertex, VARIANCE] += (
            _PATCH_SPREAD * spacing / (1 + (shortest / spacing / 3) ** 2)
        ) ** 2


@routine
def sum_up(scene: Scene, slot: int, fix_count: int) -> None:
    """Keep what the oldest fixes say of the velocity on the fitted path's first leg."""
    start, end, summed = scene.work[0], scene.work[1], scene.targets[slot].summed
    seconds = end[TIME] - start[TIME]
    vx, vy = (end[X] - start[X]) / seconds, (end[Y] - start[Y]) / seconds
    for index in range(fix_count):
        t = scene.fixes[slot, index].time - start[TIME]
        _, gx, gy, xx, xy, yy = misfit(
            scene, slot, index, start[X] + vx * t, start[Y] + vy * t, True
        )
        summed[0] += t * t * xx
        summed[1] += t * t * xy
        summed[2] += t * t * yy
        summed[3] += t * (t * (xx * vx + xy * vy) - gx)
        summed[4] += t * (t * (xy * vx + yy * vy) - gy)
