"""The paper's fusion in the network, and its best tracks. Neither uses the tracker's code."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import attrgetter

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.cases import Paths
from benchmarks.hierarchy.scenes import MAX_SPEED, RADIUS, SIDE
from motewatch import Detection, Site

REPORT_SIGMA = RADIUS / 5
_FEWEST_OBSERVATIONS = 4


def placed(site: Site, readings: Iterable[Detection]) -> list[Detection]:
    """Return the readings, each with the position that the site gives its sensor."""
    sensors = {sensor.id: sensor for sensor in site.sensors}
    return [row._replace(x=sensors[row.sensor].x, y=sensors[row.sensor].y) for row in readings]


def _fused(readings: Sequence[Detection]) -> tuple[float, float]:
    # Equation 9: sum(z s) / sum(z).
    weights = np.array([row.strength for row in readings])
    x, y = weights @ np.array([(row.x, row.y) for row in readings]) / weights.sum()
    return float(x), float(y)


def leaders_packets(readings: Iterable[Detection]) -> list[Detection]:
    """Return a position from each sensor that reads the most within two radii.

    The readings are placed, and in order of time.
    """
    packets = []
    for _, group in groupby(readings, lambda row: round(row.time)):
        scan = sorted(group, key=attrgetter("strength"), reverse=True)
        places = [(row.x, row.y) for row in scan]
        for rank, near in enumerate(cdist(places, places) <= 2 * RADIUS):
            if near.argmax() == rank:
                x, y = _fused([scan[index] for index in np.flatnonzero(near)])
                packets.append(scan[rank]._replace(x=x, y=y))
    return packets


def by_target(rows: Iterable[Detection], truth: Paths, reach: float) -> dict[str, list[Detection]]:
    """Give each placed row to the nearest target within `reach`. The rest are false alarms."""
    present, owned = defaultdict(list), defaultdict(list)
    for target, path in truth.items():
        for time, x, y, _ in path.tolist():
            present[round(time)].append((target, (x, y)))
    for row in rows:
        here = np.array((row.x, row.y))
        distances = ((math.dist(place, here), target) for target, place in present[round(row.time)])
        distance, target = min(distances, default=(reach, ""))
        if distance < reach:
            owned[target].append(row)
    return owned


def best_tracks(owned: dict[str, list[Detection]], first_scan: int, last_scan: int) -> Paths:
    """Return the tracks of those scans, from the rows that have arrived by the last."""
    tracks = {}
    for target, rows in owned.items():
        scans = defaultdict(list)
        for row in rows:
            if round(row.time) >= first_scan and round(row.arrival or row.time) <= last_scan:
                scans[round(row.time)].append(row)
        if len(scans) >= _FEWEST_OBSERVATIONS:
            tracks[target] = smoothed(np.array([(t, *_fused(scans[t])) for t in sorted(scans)]))
    return tracks


def smoothed(observations: np.ndarray) -> np.ndarray:
    """Return (time, x, y) in every scan that the observations span, by equation 3 with Q = I.

    This is the Kalman smoother's mean, solved for all scans at once.
    """
    start = observations[0, 0]
    ages = np.arange(observations[-1, 0] - start + 1)
    # x(t) = x(0) + t v(0) + the sum over k < t of (t - k - 1/2) w(k). The start is unknown.
    pushes = np.maximum(ages[:, None] - ages - 0.5, 0)
    prior = SIDE**2 + MAX_SPEED**2 * np.outer(ages, ages) + pushes @ pushes.T
    seen = (observations[:, 0] - start).astype(int)
    spread = prior[np.ix_(seen, seen)] + REPORT_SIGMA**2 * np.eye(len(seen))
    origin = observations[0, 1:]
    places = origin + prior[:, seen] @ np.linalg.solve(spread, observations[:, 1:] - origin)
    return np.column_stack([start + ages, places])
