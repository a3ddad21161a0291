"""Learn how often the site's sensors miss and misfire, beyond what the site file says."""

import math

from motewatch.tracking.kernels import Record, routine
from motewatch.tracking.polyline.layout import (
    LEAST_P_FALSE,
    LEAST_P_MISS,
    OFF,
    ON,
    UNSUITED,
    Scene,
)
from motewatch.tracking.polyline.patches import length, neighbours_of

_MISSES, _MISS_TRIALS, _FALSE_ALARMS, _FALSE_TRIALS = range(4)
_MEMORY = 0.99  # of the counts, from one use to the next
_PRIOR_TRIALS = 30.0
_MOST_P_MISS, _MOST_P_FALSE = 0.7, 0.3
_UNSUITED_P_FALSE = 0.03


@routine
def learn_misses(scene: Scene, home: int, patch: Record) -> None:
    """Compare the detections well inside their sensors' range with the number expected."""
    model, margin = scene.model, math.sqrt(patch.along)
    expected = heard = 0.0
    for sensor in neighbours_of(scene, home):
        disk, state = scene.disks[sensor], scene.states[sensor]
        if state <= ON and length(disk.x - patch.x, disk.y - patch.y) + margin < (
            disk.inner or disk.radius
        ):
            expected, heard = expected + (1.0 if disk.inner else disk.p_detect), heard + state
    counts = model.rate_counts
    counts[_MISSES] = _MEMORY * counts[_MISSES] + expected - heard
    counts[_MISS_TRIALS] = _MEMORY * counts[_MISS_TRIALS] + expected
    rate = counts[_MISSES] / (counts[_MISS_TRIALS] + _PRIOR_TRIALS)
    model.p_miss = min(max(rate, LEAST_P_MISS), _MOST_P_MISS)


@routine
def learn_false_alarms(scene: Scene, unexplained: int) -> None:
    """Take the sensors that fired with no target to explain them as false alarms."""
    model, trials = scene.model, unexplained
    for state in scene.states:
        trials += state == OFF
    counts = model.rate_counts
    counts[_FALSE_ALARMS] = _MEMORY * counts[_FALSE_ALARMS] + unexplained
    counts[_FALSE_TRIALS] = _MEMORY * counts[_FALSE_TRIALS] + trials
    rate = counts[_FALSE_ALARMS] / (counts[_FALSE_TRIALS] + 10 * _PRIOR_TRIALS)
    model.p_false = min(max(rate, LEAST_P_FALSE), _MOST_P_FALSE)
    scene.news[UNSUITED] += rate > _UNSUITED_P_FALSE and counts[_FALSE_TRIALS] > 20 * trials
