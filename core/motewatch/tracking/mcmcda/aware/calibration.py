"""Learn each sensor's rates and range from the tracks, one settled scan at a time.

It is online EM. A detection that a track explains never counts as a false alarm, so a person
who stands still is not learned away.
"""

import math

import numpy as np

from motewatch.tracking.bits import FIRED, NO_DATA
from motewatch.tracking.kernels import Array, Record, inlined, kernel
from motewatch.tracking.mcmcda.aware.geometry import cell_at, distance_to
from motewatch.tracking.mcmcda.aware.layout import (
    CONTEXTS,
    COVERED,
    RANGE_CHOICES,
    UNCOVERED,
    Scene,
)
from motewatch.tracking.mcmcda.aware.reports import announce
from motewatch.tracking.mcmcda.aware.sensing import (
    STUCK_SCANS,
    bit_ratio,
    context_of,
    firing_chance,
)
from motewatch.tracking.mcmcda.layout import NONE

_f = np.float32
_SENSOR_MEMORY = 2000.0  # observations of one kind that a sensor's rate rests on, at most
_SITE_MEMORY = 50_000.0
_DEAD = 0
_STIR_MEMORY = 0.6


def range_choices(spread) -> tuple[Array, Array]:
    """Return the ranges that a sensor may have, as shares of its radius, and their prior."""
    scale = np.r_[0.0, np.exp(0.035 * np.arange(-17, RANGE_CHOICES - 18))]
    prior = np.r_[0.0, np.exp(-0.5 * (np.log(scale[1:]) / spread) ** 2)]
    prior *= 0.97 / prior.sum()
    prior[_DEAD] = 0.03
    return scale, prior


@kernel
def learn_rates(scene: Scene, scan: int) -> None:
    """Count each bit of a scan as covered or not, by the chance that it was."""
    field, slot = scene.field, scan % len(scene.states)
    _spread_stir(scene, (scan + 1) % len(scene.states))
    for index in range(len(scene.sensors)):
        state, sensor = scene.states[slot, index], scene.sensors[index]
        stir, sensor.stir = sensor.stir, sensor.stir * _STIR_MEMORY
        if state == NO_DATA:
            continue
        fired, free, covered = state == FIRED, min(scene.free[slot, index], 1.0), 0.0
        if free < 0.999:
            gain = bit_ratio(scene.states, slot, index, sensor, field, len(field.arrived) - 1)
            covered = (1 - free) * gain / (free + (1 - free) * gain)
        stuck = sensor.alone >= STUCK_SCANS
        sensor.alone = (
            min(sensor.alone + 1 - covered, 2 * STUCK_SCANS) if fired else sensor.alone / 2
        )
        if fired and sensor.alive < 0.5:  # it is back
            sensor.range_likelihood[_DEAD] = 0.0
        elif fired:
            sensor.range_likelihood[_DEAD] *= 0.5
        if stuck:
            continue
        context = context_of(scene.states, slot, index)
        # A target that the tracker missed must not be learned as noise, or it would miss more.
        # So false alarms are counted only among calm neighbours, which noise knows nothing of.
        usual = sensor.neighbour_count * field.chance[UNCOVERED, 0] / (1 - _STIR_MEMORY)
        if stir < usual + field.tune[19] * math.sqrt(usual) + 0.3:
            _count(sensor, field, UNCOVERED, context, 1 - covered, fired)
        if covered:
            _count(sensor, field, COVERED, context, covered * sensor.alive, fired)
    pool_rates(field)


@inlined
def _spread_stir(scene: Scene, slot: int) -> None:
    for index in range(len(scene.sensors)):
        if scene.states[slot, index] != FIRED or scene.free[slot, index] < 0.8:
            continue
        sensor = scene.sensors[index]
        # A sensor that is stuck, or still holding from a tracked target, stirs nobody.
        if (
            sensor.alone < STUCK_SCANS
            and min(scene.free[slot - 1, index], scene.free[slot - 2, index]) > 0.8
        ):
            for position in range(sensor.neighbour_count):
                scene.sensors[sensor.neighbour[position]].stir += 1


@inlined
def _count(
    sensor: Record, field: Record, covered: int, context: int, weight: float, fired: bool
) -> None:
    keep = 1 - weight / _SENSOR_MEMORY
    sensor.seen[covered, context] = keep * sensor.seen[covered, context] + weight
    sensor.fired[covered, context] = keep * sensor.fired[covered, context] + weight * fired
    if not (covered or sensor.guarded):  # its noise may be targets that linger at the rim
        weight *= 0.03
    field.seen[covered, context] += weight * sensor.stated[covered]
    field.fired[covered, context] += weight * fired


@kernel
def pool_rates(field: Record) -> None:
    """Estimate the site's chances. A rare history leans on all with the same newest bit."""
    for covered in range(2):
        for newest in range(2):
            guess = field.stated[covered]
            if newest:  # real sensors hold, so until shown otherwise a repeat says less
                guess += field.tune[11] * (1 - guess)
            seen, fired = field.tune[12], field.tune[12] * guess
            for context in range(newest, CONTEXTS, 2):
                seen, fired = (
                    seen + field.seen[covered, context],
                    fired + field.fired[covered, context],
                )
            usual = fired / seen
            for context in range(newest, CONTEXTS, 2):
                seen, fired = field.seen[covered, context], field.fired[covered, context]
                chance = (fired + 40 * usual) / (seen + 40)
                field.chance[covered, context] = min(max(chance, 2e-4), field.tune[13])
                if seen > _SITE_MEMORY:
                    field.seen[covered, context] = _SITE_MEMORY
                    field.fired[covered, context] *= _SITE_MEMORY / seen


@kernel
def learn_ranges(scene: Scene, scan: int) -> None:
    """Weigh each range that the sensors around a sure target may have by what they said."""
    field, slot, choices = scene.field, scan % len(scene.states), scene.scratch.choices
    for node_index in range(len(scene.nodes)):
        node, look = scene.nodes[node_index], scene.looks[node_index]
        if node.scan != scan or not node.used or look.presence < 0.9:
            continue
        cell_index = cell_at(scene.cell_keys, field, look.x, look.y)
        if cell_index == NONE or look.sxx + look.syy > 2 * (field.tune[14] * field.radius) ** 2:
            continue
        cell = scene.cells[cell_index]
        kept = look.presence
        announce(scene.free, look, slot, 0.0)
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
                field.tune[15] * towards / (dx * dx + dy * dy + 1e-12)
                + (field.softness * sensor.range) ** 2
            )
            slope, offset = _f(sensor.radius / width), _f(0.5 - distance / width)
            best = _f(1e-30)
            for choice in range(RANGE_CHOICES):
                c = min(max(offset + slope * field.range_scale[choice], _f(0)), _f(1))
                choices[choice] = sensor.range_likelihood[choice] * (_f(1) + pull * c)
                best = max(best, choices[choice])
            for choice in range(RANGE_CHOICES):
                # The floor lets a sensor that is moved, masked or mended be learned anew.
                sensor.range_likelihood[choice] = max(choices[choice] / best, _f(1e-5))
        announce(scene.free, look, slot, kept)


@kernel
def settle_ranges(sensors: Array, field: Record, choices: Array, first: int, stride: int) -> None:
    """Turn the likelihoods of every `stride`th sensor into a range, under the site's own prior.

    That prior is learned too, as the mean posterior of the sensors. So a radius that is wrong
    for the whole site is corrected even for sensors that no target has yet passed.
    """
    votes, scale = field.range_votes, field.range_scale
    for choice in range(RANGE_CHOICES):
        votes[choice] = 0.0
    for index in range(first, len(sensors), stride):
        sensor = sensors[index]
        total = mean = square = _f(0)
        least = _f(1)
        for choice in range(RANGE_CHOICES):
            choices[choice] = sensor.range_likelihood[choice] * field.range_prior[choice]
            total += choices[choice]
            mean += choices[choice] * scale[choice]
            square += choices[choice] * scale[choice] ** 2
            least = min(least, sensor.range_likelihood[choice])
        alive = max(total - choices[_DEAD], 1e-30)
        mean /= alive
        sensor.alive, sensor.range = alive / total, mean * sensor.radius
        doubt = max(square / alive - mean * mean, 0.0)
        sensor.range_variance = doubt * sensor.radius**2
        sensor.fade = sensor.radius * math.sqrt(
            (field.softness * mean) ** 2 + field.tune[16] * doubt
        )
        field.outreach = max(field.outreach, sensor.range + sensor.fade / 2 + sensor.outreach)
        if least < 0.1:
            for choice in range(RANGE_CHOICES):
                votes[choice] += choices[choice] / total
    total = 0.0
    for choice in range(RANGE_CHOICES):
        votes[choice] += field.tune[17] * field.range_start[choice]
        total += votes[choice]
    for choice in range(RANGE_CHOICES):
        # A little blur keeps the prior from closing in on single choices.
        below, above = max(choice - 1, 1), min(choice + 1, RANGE_CHOICES - 1)
        blur = 0.0 if choice == _DEAD else field.tune[18]
        vote = votes[choice] + blur * (votes[below] + votes[above] - 2 * votes[choice])
        field.range_prior[choice] += (vote / total - field.range_prior[choice]) / stride
