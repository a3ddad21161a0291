"""The sensor model: how likely a bit is with a target in range, and without.

A sensor saturates: it is covered or it is not, and a second target in range adds nothing. It
also has memory: both chances depend on its last few bits, which absorbs hold times, bursts of
false alarms and a reporting interval that differs from the site's period.
"""

from motewatch.tracking.bits import FIRED, NO_DATA, SILENT
from motewatch.tracking.kernels import Array, Record, inlined, kernel
from motewatch.tracking.mcmcda.aware.layout import (
    CLUMP_OVERLAP,
    COVERED,
    HISTORY_SCANS,
    UNCOVERED,
    Scene,
)

# A sensor's own rate outweighs the site's once it has shown about this many rare outcomes.
_OWN_FALSE_ALARMS = 7.0
_OWN_MISSES = 9.0
# A run of detections that has gone unexplained for this long is a fault.
STUCK_SCANS = 25.0


@inlined
def context_of(states: Array, slot: int, sensor: int) -> int:
    context = 0
    for back in range(HISTORY_SCANS):
        slot = slot - 1 if slot else len(states) - 1
        context |= (states[slot, sensor] == FIRED) << back
    return context


@inlined
def firing_chance(sensor: Record, field: Record, covered: int, context: int) -> float:
    """Return the sensor's own rate, shrunk towards the site's."""
    usual = min(field.chance[covered, context] * sensor.stated[covered, context & 1], 0.995)
    weight = (_OWN_MISSES if covered else _OWN_FALSE_ALARMS) / (min(usual, 1 - usual) + 0.005)
    own = (sensor.fired[covered, context] + weight * usual) / (
        sensor.seen[covered, context] + weight
    )
    return float(own)


@inlined
def bit_ratio(
    states: Array, slot: int, index: int, sensor: Record, field: Record, age: int
) -> float:
    """Return P(bit | covered) / P(bit | uncovered), which is 1 where the bit says nothing."""
    state = states[slot, index]
    if state == NO_DATA or sensor.alone >= STUCK_SCANS:
        return 1.0
    context = context_of(states, slot, index)
    q = firing_chance(sensor, field, UNCOVERED, context)
    p = max(firing_chance(sensor, field, COVERED, context), q)
    noise = field.noise[age]
    p, q = p + noise * (1 - p), q + noise * (1 - q)
    if state == FIRED:
        return float(p / q)
    # Silence in a young scan may be a packet that is still under way.
    arrived = field.arrived[age]
    return float(1 - sensor.alive * (1 - (1 - p * arrived) / (1 - q * arrived)))


@inlined
def has_witness(scene: Scene, sensor: Record, slot: int) -> bool:
    """Return False if a target would have fired a neighbour too, and all of them were silent."""
    witnessed = scene.field.overlap < CLUMP_OVERLAP or sensor.neighbour_count < 2
    for position in range(sensor.neighbour_count):
        witnessed |= scene.states[slot, sensor.neighbour[position]] != SILENT
    return bool(witnessed)


@kernel
def rate_bits(scene: Scene, changed: Array) -> None:
    """Work out `gains` for the new scan, and again for those that late input touches."""
    model, field, since_change = scene.model, scene.field, HISTORY_SCANS + 1
    for age in range(model.window - 1, -1, -1):
        since_change = 0 if changed[age] else since_change + 1
        filling = age > 0 and field.arrived[age] - field.arrived[age - 1] > 0.01
        if since_change <= HISTORY_SCANS or filling:
            slot = (model.newest - age) % len(scene.states)
            for index in range(len(scene.sensors)):
                sensor = scene.sensors[index]
                scene.gains[slot, index] = bit_ratio(scene.states, slot, index, sensor, field, age)
