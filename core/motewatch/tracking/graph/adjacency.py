"""Propose a graph's edges from a trace: which sensors set each other off?

Each detection follows from one shortly before it, or from none. Expectation maximisation finds the
rate θ_ab at which a leads to b, so that other people's detections, which precede b only by chance,
are explained away.
"""

from collections import defaultdict, deque
from collections.abc import Iterable

import numpy as np

from motewatch.site import Edge, Site
from motewatch.traces import scan_of

Heard = tuple[float, int, str | None]  # time, the sensor's index and the tag

_HELD_SECONDS, _HELD_DECAY_SECONDS = 4.0, 1.2  # within which a level sensor leads to the next
_MAX_CAUSES = 64
_ROUNDS = 40
_LEAST_COUNT, _LEAST_SHARE = 1.8, 0.08  # of an edge's uses, and of its quieter end's


def _causes(site: Site, detections: Iterable[Heard]) -> list[tuple[int, int, int, float]]:
    """Return each possible cause as the detection, the two sensors and the delay's density."""
    recent: defaultdict[str | None, deque[Heard]] = defaultdict(lambda: deque(maxlen=_MAX_CAUSES))
    causes = []
    for number, (time, sensor, tag) in enumerate(detections):
        for earlier, before, _ in reversed(recent[tag]):
            scans = scan_of(time, site.period) - scan_of(earlier, site.period)
            if scans > 1 and time - earlier > _HELD_SECONDS:
                break
            if site.sensors[sensor].reporting == "level":
                decay = max(_HELD_DECAY_SECONDS, site.period)
                causes.append((number, before, sensor, np.exp((earlier - time) / decay) / decay))
            elif scans == 1:
                causes.append((number, before, sensor, 1 / site.period))
        recent[tag].append((time, sensor, tag))
    return causes


def propose_edges(site: Site, detections: list[Heard]) -> tuple[Edge, ...]:
    """`detections` are in order of time."""
    if not (causes := _causes(site, detections)):
        return ()
    count, sensors = len(site.sensors), np.array([sensor for _, sensor, _ in detections])
    numbers, befores, afters, densities = map(np.array, zip(*causes, strict=True))
    # A passage is walked both ways, so its two directions pool their evidence.
    keys = np.minimum(befores, afters) * count + np.maximum(befores, afters)
    pairs, pair_of = np.unique(keys, return_inverse=True)
    firsts, seconds = np.divmod(pairs, count)
    heard = np.bincount(sensors, minlength=count)
    span = max(detections[-1][0] - detections[0][0], site.period)
    uses, background = np.bincount(pair_of) / 10, heard / span / 10
    for _ in range(_ROUNDS):
        # Half a use is taken off each pair, which drives mere coincidences to nothing.
        rates = np.maximum(uses - 0.5, uses / 20) / (heard[firsts] + heard[seconds])
        weights = rates[pair_of] * densities
        totals = np.bincount(numbers, weights, len(sensors)) + background[sensors]
        uses = np.bincount(pair_of, weights / totals[numbers]).astype(float)
        background = (np.bincount(sensors, background[sensors] / totals, count) + 0.01) / span
    uses[firsts == seconds] = 0
    traffic = np.bincount(firsts, uses, count) + np.bincount(seconds, uses, count)
    alone = site.targets.count == 1 or all(tag is not None for _, _, tag in detections)
    certain = alone and not any(sensor.p_false for sensor in site.sensors)
    quieter = np.minimum(traffic[firsts], traffic[seconds])
    kept = (uses >= _LEAST_COUNT) & (uses >= _LEAST_SHARE * quieter)
    if certain and all(sensor.reporting == "pulse" for sensor in site.sensors):
        kept = firsts != seconds  # nothing but a step can have made them follow each other
    ids = [sensor.id for sensor in site.sensors]
    return tuple(Edge(ids[a], ids[b]) for a, b in zip(firsts[kept], seconds[kept], strict=True))
