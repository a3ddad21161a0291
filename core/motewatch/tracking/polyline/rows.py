"""Write a target's points and state as rows for the publisher."""

import math

import numpy as np

from motewatch.tracking.kernels import Record, exact, inlined, routine
from motewatch.tracking.polyline.layout import (
    CONFIRMED,
    FINAL,
    OPEN,
    ROW_WIDTH,
    TENTATIVE,
    TIME,
    VARIANCE,
    Scene,
    X,
    Y,
)
from motewatch.tracking.polyline.turns import (
    variance_after,
)
from motewatch.tracking.polyline.vertices import sketch

_LEAST_STEP_SECONDS = 1e-5  # between published points, whose times are rounded
_SIGMA_SCALE = 1.3  # a straight leg is only an approximation


@routine
def write_point(scene: Scene, slot: int, kind: int, time: float, leg: int, count: int) -> None:
    """Publish the point at `time` on a leg of the path in the work area."""
    target, row = scene.targets[slot], scene.rows[scene.model.row_count]
    if time < target.final_time + _LEAST_STEP_SECONDS:
        return
    if kind == FINAL:
        target.final_time = time
    start, end = scene.work[max(leg, 0)], scene.work[min(leg + 1, count - 1)]
    seconds = end[TIME] - start[TIME] if count > 1 else 1.0
    u, dx, dy = (time - start[TIME]) / seconds, end[X] - start[X], end[Y] - start[Y]
    variance = max(start[VARIANCE] + u * (end[VARIANCE] - start[VARIANCE]), 0.0)
    row[0], row[1], row[2] = target.id, kind, time
    row[3], row[4], row[5], row[6] = (
        start[X] + u * dx,
        start[Y] + u * dy,
        dx / seconds,
        dy / seconds,
    )
    row[7] = _SIGMA_SCALE * math.sqrt(variance + scene.beams[slot, target.best].noise) + 1e-3
    scene.model.row_count += 1


@inlined
def write_state(scene: Scene, target: Record, kind: int) -> None:
    row = scene.rows[scene.model.row_count]
    row[0], row[1], row[2] = target.id, kind, 0.0
    row[3] = 1 / (1 + math.exp(-max(target.evidence, -30.0)))
    scene.model.row_count += 1


@routine
def _blend_head(scene: Scene, slot: int, time: float) -> None:
    """Replace the point just written by the mean of all hypotheses, which hedges over a turn."""
    target, beam = scene.targets[slot], scene.beams[slot]
    row, ahead = scene.rows[scene.model.row_count - 1], time - target.time
    total = dx = dy = vx = vy = squared = 0.0
    for hypothesis in beam[: target.hypothesis_count]:
        weight, mean = math.exp(hypothesis.score - beam[target.best].score), hypothesis.mean
        x, y = mean[0] + mean[2] * ahead - row[3], mean[1] + mean[3] * ahead - row[4]
        total, dx, dy = total + weight, dx + weight * x, dy + weight * y
        vx, vy = vx + weight * mean[2], vy + weight * mean[3]
        squared += weight * (variance_after(hypothesis, ahead) + (x * x + y * y) / 2)
    dx, dy = dx / total, dy / total
    row[3], row[4], row[5], row[6] = row[3] + dx, row[4] + dy, vx / total, vy / total
    variance = max(squared / total - (dx * dx + dy * dy) / 2, 0.0) + beam[target.best].noise
    row[7] = _SIGMA_SCALE * math.sqrt(variance) + 1e-3


@routine
def write_open_path(scene: Scene, slot: int, now: float) -> None:
    target = scene.targets[slot]
    count = sketch(scene, slot, now if target.present else target.seen)
    written = scene.model.row_count
    for vertex in range(1 if target.anchored else 0, count):
        # A target born just now has one vertex, which must carry the scan's own time.
        time = now if target.present and vertex == count - 1 else scene.work[vertex, TIME]
        write_point(scene, slot, OPEN, time, min(vertex, count - 2), count)
    if target.present and scene.model.row_count > written:
        _blend_head(scene, slot, now)
    write_state(scene, target, CONFIRMED if target.confirmed else TENTATIVE)


@exact
def _rounded(value: float, scale: float) -> float:
    return float(np.rint(value * scale) / scale + 0.0)


@routine
def round_rows(scene: Scene) -> None:
    """Round times to microseconds, and the rest to thousandths."""
    for row in scene.rows[: scene.model.row_count]:
        for column in range(2, ROW_WIDTH):
            row[column] = _rounded(row[column], 1e6 if column == 2 else 1e3)
