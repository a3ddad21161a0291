"""Learn each sensor's range from the tracks that pass it. A dead sensor has none."""

import math

import numpy as np

from motewatch.tracking.bits import FIRED, NO_DATA
from motewatch.tracking.kernels import Record, inlined, kernel
from motewatch.tracking.mcmcda.aware.geometry import cell_at, distance_to
from motewatch.tracking.mcmcda.aware.layout import (
    COVERED,
    DEAD_CHOICE,
    RANGE_CHOICES,
    UNCOVERED,
    Scene,
)
from motewatch.tracking.mcmcda.aware.reports import announce
from motewatch.tracking.mcmcda.aware.sensing import STUCK_SCANS, context_of, firing_chance
from motewatch.tracking.mcmcda.layout import NONE

_f = np.float32
_TEACHING_SPREAD = 0.37  # in radii; a target that is placed less well teaches nothing
# A target teaches nothing if the sensors this many ranges away fire more than by chance.
_BEYOND, _COMPANY_SIGMAS = 1.4, 1.5
# Coverage fades over this share of the range. At first the edge is softer, or a real sensor's
# odd shape would be taken for a second target; the excess halves after so many lessons.
_SOFTNESS = 0.07
_EARLY_SOFTNESS = 0.15
_EARLY_LESSONS = 50
# Sensors that differ from each other in range also differ by direction, so their edges are softer.
_UNEVEN_SOFTNESS = 1.2
# Doubt widens the fade: its square grows by these times the variances of position and range.
_POSITION_WIDENING = 14.0
_RANGE_WIDENING = 7.0
_LEAST_LIKELIHOOD = 1e-5
_LEAST_P_DEAD = 0.01
_START_VOTES = 1.0  # sensors that the starting prior is worth
_PRIOR_BLUR = 0.2


@inlined
def _has_company(scene: Scene, look: Record, cell: Record, slot: int) -> bool:
    """Tell whether the sensors beyond a target's reach suggest another that is not tracked.

    One track for two targets would teach ranges that are too long, and those hide more pairs.
    """
    fired = expected = 0.0
    for position in range(cell.count):
        index = cell.nearby[position]
        sensor = scene.sensors[index]
        distance = distance_to(sensor, scene.corners, look.x - sensor.x, look.y - sensor.y)
        if _BEYOND < distance / sensor.range < 2 and scene.free[slot, index] > 0.5:
            context = context_of(scene.states, slot, index)
            fired += scene.states[slot, index] == FIRED
            expected += firing_chance(sensor, scene.field, UNCOVERED, context)
    return fired > expected + _COMPANY_SIGMAS * math.sqrt(expected + 0.2)


@kernel
def learn_ranges(scene: Scene, scan: int) -> None:
    """Weigh each range that the sensors around a sure target may have by what they said."""
    field, slot, choices = scene.field, scan % len(scene.states), scene.scratch.choices
    for node_index in range(len(scene.nodes)):
        node, look = scene.nodes[node_index], scene.looks[node_index]
        if node.scan != scan or not node.used or look.presence < 0.9:
            continue
        cell_index = cell_at(scene.cell_keys, field, look.x, look.y)
        if cell_index == NONE or look.sxx + look.syy > 2 * (_TEACHING_SPREAD * field.radius) ** 2:
            continue
        cell = scene.cells[cell_index]
        if _has_company(scene, look, cell, slot):
            continue
        field.lessons += 1
        announce(scene, node_index, 0.0)
        for position in range(cell.count):
            index = cell.nearby[position]
            sensor, state = scene.sensors[index], scene.states[slot, index]
            dx, dy = look.x - sensor.x, look.y - sensor.y
            distance = distance_to(sensor, scene.corners, dx, dy)
            if distance > 1.8 * sensor.radius or state == NO_DATA or sensor.alone >= STUCK_SCANS:
                continue
            context = context_of(scene.states, slot, index)
            q = firing_chance(sensor, field, UNCOVERED, context)
            p = max(field.chance[COVERED, context], q)
            gain = p / q if state == FIRED else (1 - p) / (1 - q)
            free = min(scene.free[slot, index], 1.0)
            pull = _f(free * (gain - 1) / (free + (1 - free) * gain))
            towards = dx * dx * look.sxx + 2 * dx * dy * look.sxy + dy * dy * look.syy
            width = math.sqrt(
                _POSITION_WIDENING * towards / (dx * dx + dy * dy + 1e-12)
                + (field.softness * sensor.range) ** 2
            )
            slope, offset = _f(sensor.radius / width), _f(0.5 - distance / width)
            best, sensor.taught = _f(1e-30), True
            for choice in range(RANGE_CHOICES):
                c = min(max(offset + slope * field.range_scale[choice], _f(0)), _f(1))
                choices[choice] = sensor.range_likelihood[choice] * (_f(1) + pull * c)
                best = max(best, choices[choice])
            for choice in range(RANGE_CHOICES):
                # The floor lets a sensor that is moved, masked or mended be learned anew.
                sensor.range_likelihood[choice] = max(choices[choice] / best, _f(_LEAST_LIKELIHOOD))
        announce(scene, node_index, look.presence)


@inlined
def _unevenness(field: Record) -> float:
    """Return the spread of the live sensors' ranges, as a share of their mean."""
    total = mean = square = 0.0
    for choice in range(DEAD_CHOICE + 1, RANGE_CHOICES):
        share, scale = field.range_prior[choice], field.range_scale[choice]
        total, mean, square = total + share, mean + share * scale, square + share * scale**2
    return math.sqrt(max(square * total / mean**2 - 1, 0.0))


@kernel
def settle_ranges(scene: Scene, first: int, stride: int) -> None:
    """Turn likelihoods into ranges: those that changed, and every `stride`th in turn.

    Their prior is learned too, as the mean posterior of the sensors. So a radius that is wrong
    for the whole site is corrected even for sensors that no target has yet passed.
    """
    field, choices = scene.field, scene.scratch.choices
    votes, scale = field.range_votes, field.range_scale
    for choice in range(RANGE_CHOICES):
        votes[choice] = 0.0
    field.softness = _SOFTNESS + _UNEVEN_SOFTNESS * _unevenness(field)
    field.softness += _EARLY_SOFTNESS / (1 + field.lessons / _EARLY_LESSONS)
    turn = first
    for index in range(len(scene.sensors)):
        sensor, voting = scene.sensors[index], index == turn
        if not (voting or sensor.taught):
            continue
        sensor.taught, turn = False, turn + stride * voting
        total = mean = square = _f(0)
        least = _f(1)
        for choice in range(RANGE_CHOICES):
            choices[choice] = sensor.range_likelihood[choice] * field.range_prior[choice]
            total += choices[choice]
            mean += choices[choice] * scale[choice]
            square += choices[choice] * scale[choice] ** 2
            least = min(least, sensor.range_likelihood[choice])
        alive = max(total - choices[DEAD_CHOICE], _f(1e-30))
        mean /= alive
        sensor.alive, sensor.range = alive / total, mean * sensor.radius
        doubt = max(float(square / alive - mean * mean), 0.0)
        sensor.range_variance = doubt * sensor.radius**2
        sensor.fade = sensor.radius * math.sqrt(
            (field.softness * mean) ** 2 + _RANGE_WIDENING * doubt
        )
        field.outreach = max(field.outreach, sensor.range + sensor.fade / 2 + sensor.outreach)
        if voting and least < 0.1:
            for choice in range(RANGE_CHOICES):
                votes[choice] += choices[choice] / total
    vote_count = 0.0
    for choice in range(RANGE_CHOICES):
        votes[choice] += _START_VOTES / stride * field.range_start[choice]
        vote_count += votes[choice]
    for choice in range(RANGE_CHOICES):
        # A little blur keeps the prior from closing in on single choices.
        below, above = max(choice - 1, 1), min(choice + 1, RANGE_CHOICES - 1)
        blur = 0.0 if choice == DEAD_CHOICE else _PRIOR_BLUR
        vote = votes[choice] + blur * (votes[below] + votes[above] - 2 * votes[choice])
        field.range_prior[choice] = vote / vote_count
    field.range_prior[DEAD_CHOICE] = max(field.range_prior[DEAD_CHOICE], _LEAST_P_DEAD)
