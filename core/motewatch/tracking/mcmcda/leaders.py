"""Signal-strength fusion as in section 4 of Oh and Sastry's paper on hierarchical tracking."""

import math

import numpy as np
from scipy.spatial import KDTree

from motewatch.site import Site
from motewatch.site.footprints import mean_radius, outer_radius
from motewatch.site.model import Reports
from motewatch.tracking.bits import FIRED
from motewatch.tracking.kernels import Array
from motewatch.tracking.mcmcda.scan_fusion import ScanFusion
from motewatch.tracking.mcmcda.strengths import READING, Strengths
from motewatch.tracking.state import State

_ERROR_RADII = 0.3  # of the weighted mean along each axis, with three sensors in range
_MOST_HEARD = 96
_FAINTEST = 1e-35  # stands for a strength that is missing or not positive


def fuse_at_leaders(places: Array, strengths: Array, radii: Array) -> tuple[Array, Array]:
    """Return which of the sensors that fired are leaders, and the position that each reports.

    Sensor i hears those within twice its radius. If its z_i is the greatest, it reports

        sum_j z_j s_j / sum_j z_j        (equation 9)

    Of equal strengths, the first leads.
    """
    count = len(places)
    if not count:
        return np.zeros(0, np.int64), np.zeros((0, 2))
    distance, heard = KDTree(places).query(places, range(1, min(count, _MOST_HEARD) + 1))
    near = distance <= 2 * radii[:, None]
    rank = np.argsort(np.argsort(-strengths, kind="stable"))
    leaders = np.flatnonzero(~(near & (rank[heard] < rank[:, None])).any(1))
    weights = (near[leaders] * strengths[heard[leaders]])[:, :, None]
    return leaders, (weights * places[heard[leaders]]).sum(1) / weights.sum(1)


class LeaderFusion(ScanFusion):
    """Reports one position for each sensor that is the strongest within two radii."""

    def __init__(self, site: Site, seed: int) -> None:
        self._places = places = np.array([(sensor.x, sensor.y) for sensor in site.sensors], float)
        self._radii = np.array([mean_radius(sensor) for sensor in site.sensors])
        radius = float(np.median(self._radii))
        low, high = places.min(0) - radius, places.max(0) + radius
        area = float((high - low).prod())
        overlap = math.pi * float((self._radii**2).sum()) / area
        p_detect = float(np.mean([sensor.p_detect for sensor in site.sensors]))
        reports = Reports.model_construct(
            sigma=_ERROR_RADII * radius,
            p_detect=min(max(1 - math.exp(-overlap * p_detect), 0.5), 0.9),
            clutter=sum(sensor.p_false for sensor in site.sensors) / area,
            bounds=(*low, *high),
        )
        super().__init__(site, seed, reports, overlap)
        self.reach = np.array([1.25 * outer_radius(sensor) for sensor in site.sensors])
        self._strengths = Strengths(len(places), self.window.depth, self.window.length)

    def _enter(self, scan: int, events: Array) -> None:
        super()._enter(scan, events)
        self._strengths.close_scan(scan, events, self.bits.changed)

    def _reports(self, slot: int) -> list[tuple[float, float]]:
        fired = np.flatnonzero(self.bits.states[slot] == FIRED)
        known = self._strengths.readings["strength"][slot]
        strengths = np.maximum(known[fired] if known.size else np.zeros(len(fired)), _FAINTEST)
        _, found = fuse_at_leaders(self._places[fired], strengths.astype(float), self._radii[fired])
        return [(x, y) for x, y in found.tolist()]

    def save(self) -> State:
        return super().save() | {"readings": self._strengths.readings}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._strengths.readings = state["readings"].astype(READING)
