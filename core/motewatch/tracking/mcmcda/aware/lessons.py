"""Collect what the tracks show of strength and distance, and judge a law by it.

A lesson is one sure target in one scan: its readings, and where it was according to the bits and
the rest of its track. Its own readings have no part in that, so a wrong law cannot confirm itself.
"""

import math

import numpy as np

from motewatch.tracking.kernels import Array, Record, fields, inlined, kernel
from motewatch.tracking.mcmcda.aware.layout import FINE_POINTS, WILD, Scene
from motewatch.tracking.mcmcda.aware.reports import cavity_of, least_precision, moments, weigh
from motewatch.tracking.mcmcda.aware.rings import (
    has_level,
    normalise,
    ring_height,
    ring_of,
    scatter,
    strength_at,
)

MAX_READINGS = 8
LESSON = fields(
    x="f8",  # the target's place
    y="f8",
    covariance=("f8", 3),
    count="i8",
    dx=("f4", MAX_READINGS),  # from each sensor to that place
    dy=("f4", MAX_READINGS),
    range=("f4", MAX_READINGS),
    strength=("f4", MAX_READINGS),
)

_f = np.float32
_SURE = 0.9  # presence
_WIDEST_CAVITY = 0.7  # radii
_UNSHARED = 0.8  # the least chance that no other target covers a sensor


@kernel
def gather_lessons(scene: Scene, scan: int, lessons: Array) -> int:
    """Fill in as many lessons from a scan as there are, or is room for. Returns their number."""
    count, size = 0, len(scene.nodes)
    for turn in range(size if scene.model.spare_count else 0):
        index = (turn + 7919 * scan) % size  # so that every track has its turn
        node = scene.nodes[index]
        if node.scan != scan or not node.used or node.frozen or scene.looks[index].presence < _SURE:
            continue
        count += _take_lesson(scene, index, lessons[count])
        if count == len(lessons):
            break
    return count


@inlined
def _take_lesson(scene: Scene, index: int, lesson: Record) -> bool:
    fit, look, scan = scene.fits[index], scene.looks[index], scene.nodes[index].scan
    cavity, slot = cavity_of(fit, look), scan % len(scene.states)
    if least_precision(cavity) < (_WIDEST_CAVITY * scene.field.radius) ** -2:
        return False
    # The node's claims are lifted and put back bit for bit, so that watching changes no track.
    for position in range(look.count):
        contact = scene.contacts[index, position]
        scene.scratch.kept[position] = scene.free[slot, contact.sensor]
        scene.free[slot, contact.sensor] /= 1 - contact.message
    x, y, xx, xy, yy = moments(cavity)
    spare = scene.spares[scene.model.spare_count - 1]
    _, place = weigh(scene, spare, scan, (fit.ox + x, fit.oy + y, xx, xy, yy))
    lesson.covariance[0], lesson.covariance[1], lesson.covariance[2] = place[2], place[3], place[4]
    lesson.x, lesson.y, lesson.count = place[0], place[1], 0
    for position in range(scene.looks[spare].count):
        contact, at = scene.contacts[spare, position], lesson.count
        strength, sensor = strength_at(scene, slot, contact.sensor), scene.sensors[contact.sensor]
        own = contact.cover > 0.5 and scene.free[slot, contact.sensor] > _UNSHARED
        if strength and own and at < MAX_READINGS:
            lesson.dx[at], lesson.dy[at] = place[0] - sensor.x, place[1] - sensor.y
            lesson.range[at], lesson.strength[at] = sensor.range, strength
            lesson.count += 1
    for position in range(look.count):
        scene.free[slot, scene.contacts[index, position].sensor] = scene.scratch.kept[position]
    return bool(lesson.count > 0)


@kernel
def judge_law(law: Array, lessons: Array, scratch: Record, scores: Array) -> None:
    """Give each lesson log E[prod rho]: how much likelier the law makes its readings than none."""
    fine, wild = scratch.fine, _f(law[WILD])
    for number in range(len(lessons)):
        lesson = lessons[number]
        grain = scatter(fine, lesson.covariance[0], lesson.covariance[1], lesson.covariance[2])
        for at in range(lesson.count):
            strength, dx, dy = 1.0 * lesson.strength[at], lesson.dx[at], lesson.dy[at]
            if not has_level(law, strength):
                continue
            radius, narrowness, peak = ring_of(law, strength, 1.0 * lesson.range[at], grain, 0.0)
            for j in range(FINE_POINTS):
                px, py = dx + fine.x[j], dy + fine.y[j]
                offset = (np.sqrt(px * px + py * py) - _f(radius)) * _f(narrowness)
                fine.weight[j] *= ring_height(offset, _f(peak), wild)
        scores[number] = math.log(normalise(fine))
