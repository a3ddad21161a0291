"""Notice noise that comes over the whole site at once, as wind and sun bring to PIR sensors.

Targets fire sensors in clumps, and noise fires each alone. So the sensors with the quietest
neighbours show the noise, whatever the tracks believe.
"""

import math

from motewatch.tracking.bits import FIRED, NO_DATA
from motewatch.tracking.kernels import Array, kernel
from motewatch.tracking.mcmcda.aware.layout import (
    CLUMP_OVERLAP,
    HISTORY_SCANS,
    MAX_NEIGHBOURS,
    UNCOVERED,
    Scene,
)
from motewatch.tracking.mcmcda.aware.sensing import STUCK_SCANS, context_of, firing_chance

_ENOUGH_SENSORS = 2000
_QUIET_SHARE = 0.1
_MEMORY = 0.75
# A gust starts when the excess of detections is more than chance and a crowd can account for,
# and ends at half of that.
_SIGMAS = 2.5
_CROWD_MARGIN = 0.7
# Noise fires the quiet sensors nearly as often as the rest. Even a dense crowd leaves holes.
_EVENNESS = 0.6


@kernel
def gauge_noise(scene: Scene, age: int, changed: Array) -> None:
    """Update `field.noise` from the scan of this age, and mark the scans that it revises."""
    field, tally, newest = scene.field, scene.scratch.tally, scene.model.newest
    slot, total = (newest - age) % len(scene.states), 0
    for stir in range(MAX_NEIGHBOURS + 1):
        tally[stir, 0] = tally[stir, 1] = tally[stir, 2] = 0.0
    count = len(scene.sensors) if field.overlap >= CLUMP_OVERLAP else 0
    stride = 1 + count // _ENOUGH_SENSORS
    for index in range(newest % stride, count, stride):
        sensor, state = scene.sensors[index], scene.states[slot, index]
        if state == NO_DATA or sensor.alone >= STUCK_SCANS or not sensor.guarded:
            continue
        stir = 0
        for position in range(sensor.neighbour_count):
            stir += scene.states[slot, sensor.neighbour[position]] == FIRED
        chance = firing_chance(sensor, field, UNCOVERED, context_of(scene.states, slot, index))
        tally[stir, 0] += 1
        tally[stir, 1] += state == FIRED
        tally[stir, 2] += chance * field.arrived[age]
        total += 1

    seen = fired = expected = all_fired = 0.0
    for stir in range(MAX_NEIGHBOURS + 1):
        all_fired += tally[stir, 1]
        if seen < _QUIET_SHARE * total:
            seen, fired = seen + tally[stir, 0], fired + tally[stir, 1]
            expected += tally[stir, 2]
    gauge, latest = (
        field.gauge,
        (seen, fired, expected, fired / (seen + 1), all_fired / (total + 1)),
    )
    for column in range(len(gauge)):
        gauge[column] = _MEMORY * gauge[column] + latest[column] + 1e-9
    seen, fired, expected = gauge[0], gauge[1], gauge[2]
    margin = _SIGMAS * math.sqrt(expected + 1) + _CROWD_MARGIN * expected
    gusty = fired > expected + margin * (0.5 if field.noise[0] else 1.0)
    gusty &= gauge[3] > _EVENNESS * gauge[4]
    noise = min((fired - expected) / (seen - expected + 1), 0.95) if gusty else 0.0

    for older in range(scene.model.window, 0, -1):
        field.noise[older] = field.noise[older - 1]
    field.noise[0] = noise
    # A gust shows only after a few scans, which must not be left to start tracks.
    for older in range(min(age + HISTORY_SCANS + 1, scene.model.window)):
        if noise > field.noise[older] + 0.05:
            field.noise[older], changed[older] = noise, True
