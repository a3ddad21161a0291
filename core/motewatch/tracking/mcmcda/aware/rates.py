"""Learn how often each sensor fires, with a target in range and without, and notice faults.

It is online EM, one settled scan at a time. A detection that a track explains never counts as a
false alarm, so a person who stands still is not learned away.
"""

import math

from motewatch.tracking.bits import FIRED, NO_DATA
from motewatch.tracking.kernels import Array, Record, inlined, kernel
from motewatch.tracking.mcmcda.aware.layout import (
    CONTEXTS,
    COVERED,
    DEAD,
    DEAD_CHOICE,
    SOUND,
    STUCK,
    UNCOVERED,
    Scene,
)
from motewatch.tracking.mcmcda.aware.sensing import (
    STUCK_SCANS,
    bit_ratio,
    context_of,
    firing_chance,
    has_witness,
)

# Observations of one kind that a rate rests on, at most.
_SENSOR_MEMORY = 2000.0
_SITE_MEMORY = 50_000.0
# Observations that the site file's figures are worth, and that a rare history borrows.
_STATED_WEIGHT = 12.0
_BORROWED_WEIGHT = 60.0
_MAX_CHANCE = 0.99
_STIR_MEMORY = 0.6
_CALM_SIGMAS = 0.5


@kernel
def learn_rates(scene: Scene, scan: int) -> None:
    """Count each bit of a scan as covered or not, by the chance that it was."""
    field, slot = scene.field, scan % len(scene.states)
    age = scene.model.newest - scan
    _spread_stir(scene, (scan + 1) % len(scene.states))
    for index in range(len(scene.sensors)):
        state, sensor = scene.states[slot, index], scene.sensors[index]
        stir, sensor.stir = sensor.stir, sensor.stir * _STIR_MEMORY + 1e-9
        if state == NO_DATA:
            continue
        fired, free, covered = state == FIRED, min(scene.free[slot, index], 1.0), 0.0
        if free < 0.999:
            gain = bit_ratio(scene.states, slot, index, sensor, field, age)
            covered = (1 - free) * gain / (free + (1 - free) * gain)
        # A stuck sensor at the rim makes a track of its own, which must not vouch for it.
        vouched = covered if fired and has_witness(scene, sensor, slot) else 0.0
        _watch_health(sensor, field, fired, vouched)
        if sensor.alone >= STUCK_SCANS:
            continue
        context = context_of(scene.states, slot, index)
        # A target that the tracker missed must not be learned as noise, or it would miss more.
        # So false alarms are counted only among calm neighbours, which noise knows nothing of.
        usual = sensor.neighbour_count * field.chance[UNCOVERED, 0] / (1 - _STIR_MEMORY)
        if stir < usual + _CALM_SIGMAS * math.sqrt(usual) + 0.3:
            _count(sensor, field, UNCOVERED, context, 1 - covered, fired)
        if covered and not field.noise[age]:
            _count(sensor, field, COVERED, context, covered * sensor.alive, fired)
    # The first tracks were found with the worst figures, so what they taught fades early.
    keep = 1 - 1 / (field.watched_scans + 20)
    for kind in range(2 if field.watched_scans < 1000 else 0):
        for context in range(CONTEXTS):
            field.seen[kind, context] *= keep
            field.fired[kind, context] *= keep
    pool_rates(field)


@inlined
def _watch_health(sensor: Record, field: Record, fired: bool, covered: float) -> None:
    if fired:
        sensor.alone = min(sensor.alone + 1 - covered, 2 * STUCK_SCANS)
        sensor.range_likelihood[DEAD_CHOICE] *= 0.0 if sensor.alive < 0.5 else 0.5
    else:
        sensor.alone = sensor.alone / 2 if sensor.alone > 0.01 else 0.0
    # A verdict stands until it is well refuted, so that a borderline sensor does not flicker.
    fault = SOUND
    if sensor.alone >= (1 if sensor.fault == STUCK else STUCK_SCANS):
        fault = STUCK
    elif sensor.alive < (0.5 if sensor.fault == DEAD else 0.01):
        fault = DEAD
    if fault != sensor.fault:
        sensor.fault, field.has_news = fault, True


@inlined
def _spread_stir(scene: Scene, slot: int) -> None:
    for index in range(len(scene.sensors)):
        if scene.states[slot, index] != FIRED or scene.free[slot, index] < 0.8:
            continue
        sensor = scene.sensors[index]
        # A sensor that is stuck, or still holding from a tracked target, stirs nobody.
        lately_free = min(scene.free[slot - 1, index], scene.free[slot - 2, index])
        if sensor.alone < STUCK_SCANS and lately_free > 0.8:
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
    field.seen[covered, context] += weight * sensor.stated[covered, context & 1]
    field.fired[covered, context] += weight * fired


@kernel
def pool_rates(field: Record) -> None:
    """Estimate the site's chances. A rare history leans on all with the same newest bit."""
    for covered in range(2):
        for newest in range(2):
            seen, fired = _STATED_WEIGHT, _STATED_WEIGHT * field.stated[covered, newest]
            for context in range(newest, CONTEXTS, 2):
                seen += field.seen[covered, context]
                fired += field.fired[covered, context]
            usual = fired / seen
            for context in range(newest, CONTEXTS, 2):
                seen, fired = field.seen[covered, context], field.fired[covered, context]
                chance = (fired + _BORROWED_WEIGHT * usual) / (seen + _BORROWED_WEIGHT)
                field.chance[covered, context] = min(max(chance, 2e-4), _MAX_CHANCE)
                if seen > _SITE_MEMORY:
                    field.seen[covered, context] = _SITE_MEMORY
                    field.fired[covered, context] *= _SITE_MEMORY / seen


@kernel
def average_chances(sensors: Array, field: Record, chances: Array, site_sensors: int) -> None:
    """Fill `chances[sensor, covered, newest bit]`, weighing each history by how common it is."""
    for index in range(len(sensors)):
        for covered in range(2):
            for newest in range(2):
                total = weights = 0.0
                for context in range(newest, CONTEXTS, 2):
                    weight = sensors[index].seen[covered, context]
                    weight += (field.seen[covered, context] + 1) / (1 + 100 * site_sensors)
                    total += weight * firing_chance(sensors[index], field, covered, context)
                    weights += weight
                chances[index, covered, newest] = total / weights
