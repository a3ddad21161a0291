"""The localization patch: the places that agree best with what the sensors say now.

A contradiction only costs a place some weight, so a miss or a false alarm never empties a patch.
"""

import math

from motewatch.tracking.kernels import Array, Record, inlined, pasted, routine, uniform
from motewatch.tracking.polyline.layout import CANDIDATES, GRID, ON, Scene

_KEPT_LOG_WEIGHT = 7.0  # candidates this far below the best still count as part of the patch
_MAX_ROUNDS = 8


@inlined
def length(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@pasted
def neighbours_of(scene: Scene, sensor: int) -> Array:
    return scene.neighbours[scene.starts[sensor] : scene.starts[sensor + 1]]


@routine
def find_others(scene: Scene, slot: int, home: int, time: float, only_older: bool) -> None:
    """List the targets, apart from this one, that may hold a neighbour of `home` on."""
    model, disk = scene.model, scene.disks[home]
    model.other_count = 0
    for index in range(model.slots):
        other = scene.targets[index]
        if index == slot or other.id == 0 or not other.present:
            continue
        own = scene.targets[max(slot, 0)]
        yields = not other.confirmed or (only_older and other.id > own.id)
        if slot >= 0 and own.confirmed and yields:
            continue
        mean, ahead = scene.beams[index, other.best].mean, min(time - other.time, model.period)
        x, y = other.x + mean[2] * ahead, other.y + mean[3] * ahead
        if length(x - disk.x, y - disk.y) < 2 * (disk.radius + scene.disks[other.home].radius):
            place = scene.others[model.other_count]
            place[0], place[1], place[2] = x, y, other.spread + disk.spacing
            model.other_count += 1


@inlined
def is_explained(scene: Scene, disk: Record) -> bool:
    """Return whether one of the targets last listed may be in the disk."""
    for index in range(scene.model.other_count):
        other = scene.others[index]
        if length(other[0] - disk.x, other[1] - disk.y) < disk.radius + other[2]:
            return True
    return False


@inlined
def chances(model: Record, disk: Record) -> tuple[float, float, float]:
    """Return the chances of firing with a target in the inner disk, in the ring, and outside."""
    outside = max(disk.p_false, model.p_false)
    inside = 1 - model.p_miss
    return max(inside, outside), max(disk.p_detect * inside, outside), outside


@routine
def weigh(scene: Scene, home: int, x: float, y: float, width: float, height: float) -> None:
    """Scatter candidates over the box around (x, y), and weigh each against there being nobody."""
    model = scene.model
    xs, ys, weights = scene.candidates[0], scene.candidates[1], scene.candidates[2]
    for index in range(CANDIDATES):
        xs[index] = x + width * ((index % GRID + uniform(model)) / GRID - 0.5)
        ys[index] = y + height * ((index // GRID + uniform(model)) / GRID - 0.5)
        weights[index] = 0.0
    reach, shared = length(width, height) / 2, 0.0
    for sensor in neighbours_of(scene, home):
        disk, state = scene.disks[sensor], scene.states[sensor]
        distance = length(disk.x - x, disk.y - y)
        if state > ON or distance - reach > disk.radius or (state and is_explained(scene, disk)):
            continue
        inside, ring, outside = chances(model, disk)
        if state != ON:
            inside, ring, outside = 1 - inside, 1 - ring, 1 - outside
        gain_inside, gain_ring = math.log(inside / outside), math.log(ring / outside)
        if distance + reach < disk.inner:
            shared += gain_inside
            continue
        cx, cy, inner, outer = disk.x, disk.y, disk.inner**2, disk.radius**2
        for index in range(CANDIDATES):
            squared = (xs[index] - cx) ** 2 + (ys[index] - cy) ** 2
            weights[index] += gain_inside if squared < inner else gain_ring * (squared < outer)
    for index in range(CANDIDATES):
        weights[index] += shared


@routine
def draw_patch(scene: Scene, home: int, x: float, y: float, half: float, patch: Record) -> None:
    """Find the patch within `half` of (x, y), by closing a box in on the best candidates."""
    xs, ys, weights = scene.candidates[0], scene.candidates[1], scene.candidates[2]
    width = height = 2 * half
    best = 0.0
    for round_ in range(_MAX_ROUNDS):
        weigh(scene, home, x, y, width, height)
        best = -1e300
        for weight in weights:
            best = max(best, weight)
        x0, y0, x1, y1 = 1e300, 1e300, -1e300, -1e300
        for index in range(CANDIDATES):
            if weights[index] > best - _KEPT_LOG_WEIGHT:
                x0, x1 = min(x0, xs[index]), max(x1, xs[index])
                y0, y1 = min(y0, ys[index]), max(y1, ys[index])
        next_width, next_height = x1 - x0 + 3 * width / GRID, y1 - y0 + 3 * height / GRID
        if next_width * next_height > 0.4 * width * height or round_ == _MAX_ROUNDS - 1:
            break
        x, y, width, height = (x0 + x1) / 2, (y0 + y1) / 2, next_width, next_height

    total = mean_x = mean_y = xx = xy = yy = 0.0
    for index in range(CANDIDATES):
        weight, dx, dy = math.exp(weights[index] - best), xs[index] - x, ys[index] - y
        total, mean_x, mean_y = total + weight, mean_x + weight * dx, mean_y + weight * dy
        xx, xy, yy = xx + weight * dx * dx, xy + weight * dx * dy, yy + weight * dy * dy
    mean_x, mean_y = mean_x / total, mean_y / total
    xx = xx / total - mean_x**2 + (width / GRID) ** 2 / 12
    yy = yy / total - mean_y**2 + (height / GRID) ** 2 / 12
    xy = xy / total - mean_x * mean_y
    angle, excess = math.atan2(2 * xy, xx - yy) / 2, length((xx - yy) / 2, xy)
    patch.x, patch.y, patch.ux, patch.uy = x + mean_x, y + mean_y, math.cos(angle), math.sin(angle)
    patch.along, patch.across = (xx + yy) / 2 + excess, (xx + yy) / 2 - excess
    patch.sensor, patch.bit_count = -1, 0

    model = scene.model
    model.patch_evidence = best + math.log(total / CANDIDATES * width * height / (2 * half) ** 2)
    model.support = 0
    for sensor in neighbours_of(scene, home):
        disk = scene.disks[sensor]
        if scene.states[sensor] == ON and not is_explained(scene, disk):
            model.support += length(disk.x - patch.x, disk.y - patch.y) < disk.radius
