"""Where a target turned: a beam of hypotheses, each with a Kalman filter for its latest leg.

Every fix adds one hypothesis, that the target has just turned, and the least likely is dropped.
The work per fix is therefore constant, however long a leg is.
"""

import math

from motewatch.tracking.kernels import Array, Record, inlined, routine
from motewatch.tracking.polyline.layout import (
    BEAM_WIDTH,
    MAX_TURNS,
    TIME,
    VARIANCE,
    Scene,
    X,
    Y,
)
from motewatch.tracking.polyline.patches import length

_CROSSING_TURN_COST = 5.0  # minus the log of the chance of a turn between two crossings
_PATCH_TURN_COST = 3.5  # and between two patches
_TURN_SPEED = 0.4  # the spread of a change of velocity along each axis, as a share of the top speed
# Minus the log of the chance that a fix is wrong. A patch rests on many sensors, a crossing on one.
_CROSSING_OUTLIER_COST, _PATCH_OUTLIER_COST = 4.0, 14.0
_CROSSING_BEAM_WIDTH = 7  # crossings are exact, so the truth needs few rivals
_LEAST_NOISE = 0.04  # times the spacing of circles. A finer fit would only add vertices to a curve
_NOISE_GAIN = 0.1
_LOST_MISFITS = 4


@inlined
def least_noise(disk: Record) -> float:
    return float((_LEAST_NOISE * disk.spacing) ** 2 + disk.error**2)


@routine
def start_beam(scene: Scene, slot: int, fix: Record) -> None:
    """Begin a target's only hypothesis. It knows nothing until it is given the fix."""
    target, first = scene.targets[slot], scene.beams[slot, 0]
    disk = scene.disks[target.home]
    for row in range(4):
        first.mean[row] = 0.0
        for column in range(4):
            first.covariance[row, column] = 0.0
    first.mean[0], first.mean[1] = fix.x, fix.y
    first.covariance[0, 0] = first.covariance[1, 1] = 4 * (fix.along + least_noise(disk))
    first.covariance[2, 2] = first.covariance[3, 3] = (_TURN_SPEED * scene.model.max_speed) ** 2
    first.score, first.noise, first.misfits, first.turn_count = 0.0, least_noise(disk), 0, 0
    _note_turn(first, fix.time, 0.0)
    target.hypothesis_count, target.best, target.time = 1, 0, fix.time


@inlined
def variance_after(hypothesis: Record, seconds: float) -> float:
    """Return the variance of the predicted position, as the mean of the two axes."""
    p = hypothesis.covariance
    drift = 2 * (p[0, 2] + p[1, 3]) + seconds * (p[2, 2] + p[3, 3])
    return float(max(p[0, 0] + p[1, 1] + seconds * drift, 0.0) / 2)


@inlined
def _note_turn(hypothesis: Record, time: float, ahead: float) -> None:
    turn, mean = hypothesis.turns[hypothesis.turn_count], hypothesis.mean
    turn[TIME], turn[VARIANCE] = time + ahead, variance_after(hypothesis, ahead)
    turn[X], turn[Y] = mean[0] + mean[2] * ahead, mean[1] + mean[3] * ahead
    hypothesis.turn_count += 1


@inlined
def _predict(hypothesis: Record, seconds: float) -> None:
    mean, p = hypothesis.mean, hypothesis.covariance
    for axis in range(2):
        mean[axis] += seconds * mean[axis + 2]
        for other in range(4):
            p[axis, other] += seconds * p[axis + 2, other]
    for axis in range(2):
        for other in range(4):
            p[other, axis] += seconds * p[other, axis + 2]


@inlined
def _variance_along(p: Array, ux: float, uy: float) -> float:
    return float(max(ux * ux * p[0, 0] + 2 * ux * uy * p[0, 1] + uy * uy * p[1, 1], 0.0))


@inlined
def _correct(hypothesis: Record, ux: float, uy: float, surprise: float, total: float) -> None:
    """Take in a measurement of the position along (ux, uy), whose surprise has variance `total`."""
    mean, p = hypothesis.mean, hypothesis.covariance
    gain = (
        p[0, 0] * ux + p[0, 1] * uy,
        p[0, 1] * ux + p[1, 1] * uy,
        p[0, 2] * ux + p[1, 2] * uy,
        p[0, 3] * ux + p[1, 3] * uy,
    )
    for row in range(4):
        mean[row] += gain[row] * surprise / total
        for column in range(4):
            p[row, column] -= gain[row] * gain[column] / total


@inlined
def normal_at(fix: Record, disk: Record, x: float, y: float) -> tuple[float, float]:
    """Return the circle's normal at the point of the fix's arc that is nearest to (x, y)."""
    dx, dy, wx, wy = x - disk.x, y - disk.y, fix.uy, -fix.ux
    distance = length(dx, dy)
    if dx * wx + dy * wy > fix.cos_half * distance:
        return dx / distance, dy / distance
    side = math.copysign(math.sqrt(max(1 - fix.cos_half**2, 0.0)), dx * fix.ux + dy * fix.uy)
    return fix.cos_half * wx + side * fix.ux, fix.cos_half * wy + side * fix.uy


@inlined
def _take(hypothesis: Record, fix: Record, disk: Record, outlier_cost: float) -> None:
    mean, p, ux, uy = hypothesis.mean, hypothesis.covariance, fix.ux, fix.uy
    surprise = (fix.x - mean[0]) * ux + (fix.y - mean[1]) * uy
    first_total = _variance_along(p, ux, uy) + fix.along + hypothesis.noise
    # A wild fix pulls no harder than one that is a few deviations off.
    first_total = max(first_total, surprise**2 / (9 if fix.sensor >= 0 else 36))
    cost = surprise**2 / first_total / 2
    _correct(hypothesis, ux, uy, surprise, first_total)

    if fix.sensor < 0:
        nx, ny, noise = uy, -ux, fix.across
        surprise = (fix.x - mean[0]) * nx + (fix.y - mean[1]) * ny
    else:
        nx, ny = normal_at(fix, disk, mean[0], mean[1])
        surprise = disk.radius - (mean[0] - disk.x) * nx - (mean[1] - disk.y) * ny
        # The circle leaves its tangent by s² / 2R at a distance s along it.
        noise = hypothesis.noise + (_variance_along(p, ny, -nx) / disk.radius) ** 2 / 2
    total = _variance_along(p, nx, ny) + noise
    squared = surprise**2 / total
    cost += (squared + math.log(first_total * total)) / 2
    if fix.sensor >= 0:
        change = _NOISE_GAIN * (min(squared, 9.0) - 1) * hypothesis.noise / total
        hypothesis.noise = max(hypothesis.noise * (1 + change), least_noise(disk))
    if cost < outlier_cost or squared < 9:
        _correct(hypothesis, nx, ny, surprise, total)
    hypothesis.misfits = 0 if cost < outlier_cost else hypothesis.misfits + 1
    hypothesis.score -= min(cost, outlier_cost)


@inlined
def _turn(scene: Scene, slot: int, fix: Record, seconds: float) -> int:
    """Add the hypothesis that the target turned since its last fix, and return its index."""
    target, beam = scene.targets[slot], scene.beams[slot]
    parent = beam[target.best]
    if seconds <= 0 or parent.turn_count == MAX_TURNS:
        return -1
    index = target.hypothesis_count
    if index >= (_CROSSING_BEAM_WIDTH if fix.sensor >= 0 else BEAM_WIDTH):
        index = 1 if target.best == 0 else 0
        for other in range(target.hypothesis_count):
            if beam[other].score < beam[index].score:
                index = other
    else:
        target.hypothesis_count += 1
    beam[index] = parent
    child = beam[index]
    _note_turn(child, target.time, seconds / 2)
    child.score -= _PATCH_TURN_COST if fix.sensor < 0 else _CROSSING_TURN_COST
    _predict(child, seconds)
    # A jump in velocity, at any time within the step.
    speed = length(child.mean[2], child.mean[3])
    jump, p = max(_TURN_SPEED * scene.model.max_speed, 1.2 * speed) ** 2, child.covariance
    astray = length(fix.x - child.mean[0], fix.y - child.mean[1]) * (child.misfits >= _LOST_MISFITS)
    for axis in range(2):
        p[axis, axis] += jump * seconds**2 / 3 + astray**2
        p[axis, axis + 2] += jump * seconds / 2
        p[axis + 2, axis] += jump * seconds / 2
        p[axis + 2, axis + 2] += jump
    return int(index)


@routine
def follow(scene: Scene, slot: int, fix: Record) -> None:
    """Bring a target's hypotheses up to a new fix."""
    target, beam = scene.targets[slot], scene.beams[slot]
    disk = scene.disks[fix.sensor if fix.sensor >= 0 else target.home]
    seconds = fix.time - target.time
    turned = _turn(scene, slot, fix, seconds)
    # A wrong fix is spread evenly along its own length, and across a good part of the disk.
    spread = math.sqrt(fix.along + beam[target.best].noise) * disk.radius / 4
    outlier_cost = math.log(spread)
    outlier_cost += _CROSSING_OUTLIER_COST if fix.sensor >= 0 else _PATCH_OUTLIER_COST
    best = 0
    for index in range(target.hypothesis_count):
        if index != turned:
            _predict(beam[index], seconds)
        _take(beam[index], fix, disk, outlier_cost)
        if beam[index].score > beam[best].score:
            best = index
    target.best, target.time = best, fix.time


@routine
def commit_turn(scene: Scene, slot: int) -> None:
    """Strike the best hypothesis' first turn off every list, and drop those that lack it."""
    target, beam = scene.targets[slot], scene.beams[slot]
    time, best, kept = beam[target.best].turns[0, TIME], target.best, 0
    for index in range(target.hypothesis_count):
        hypothesis = beam[index]
        if hypothesis.turn_count == 0 or hypothesis.turns[0, TIME] != time:
            continue
        hypothesis.turn_count -= 1
        for turn in range(hypothesis.turn_count):
            for part in range(4):
                hypothesis.turns[turn, part] = hypothesis.turns[turn + 1, part]
        if index == best:
            target.best = kept
        beam[kept] = hypothesis
        kept += 1
    target.hypothesis_count = kept


@routine
def rule_out_turns(scene: Scene, slot: int, before: float) -> None:
    """Drop the hypotheses with a turn before this time. The best one must have none."""
    target, beam = scene.targets[slot], scene.beams[slot]
    best, kept = target.best, 0
    for index in range(target.hypothesis_count):
        if index == best:
            target.best = kept
        elif beam[index].turn_count and beam[index].turns[0, TIME] < before:
            continue
        beam[kept] = beam[index]
        kept += 1
    target.hypothesis_count = kept
