"""A network in which every hop may lose a packet or hold it back.

It follows section 4 of Oh and Sastry, "A Hierarchical Multiple Target Tracking Algorithm for Sensor
Networks", but carries each reading in a packet of its own.
"""

import math
from collections.abc import Iterable

import numpy as np

from motewatch.errors import InputError
from motewatch.simulate.routes import NO_PATH, count_hops
from motewatch.simulate.scenario import Scenario
from motewatch.simulate.sensing import BitSensors
from motewatch.site import Site
from motewatch.site.cutting import extent_of, margin_of, supernodes_of
from motewatch.site.regions import Regions
from motewatch.traces import Detection

_UNCUT = Regions(grid=(1, 1))


class Network:
    """`hops` has the length of each sensor's path by its id, and `cut_off` the ids with none."""

    def __init__(self, site: Site, sensors: BitSensors, scenario: Scenario) -> None:
        self._period, self._sensors, self._scenario = site.period, sensors, scenario
        regions = site.regions or _UNCUT
        supernodes = supernodes_of(regions, extent_of(site), margin_of(site, regions))
        lengths = count_hops(sensors.centres, np.array(supernodes), scenario.radio_range)
        paths = list(zip((sensor.id for sensor in site.sensors), lengths.tolist(), strict=True))
        self.hops = {sensor: length for sensor, length in paths if length != NO_PATH}
        self.cut_off = [sensor for sensor, length in paths if length == NO_PATH]
        if not self.hops:
            raise InputError(
                f"no sensor has a path to its supernode in hops of {scenario.radio_range:g} m"
            )

    def effective_detection(self) -> float:
        """Return the chance that a target is detected in a scan, and one packet of it arrives."""
        sensors, scenario, (x0, y0, x1, y1) = self._sensors, self._scenario, self._sensors.core
        # Equation 10: (1 - (1 - p_d)^n) sum_k (1 - p_loss)^k n_k / N, where n = N pi R² / V.
        # The paper prints the chance of delay for that of loss. Each sensor has its own part of n.
        shares = math.pi * sensors.sizes**2 / ((x1 - x0) * (y1 - y0))
        detected = 1 - np.prod((1 - sensors.p_detect) ** shares)
        arriving = (1 - scenario.hop_loss) ** np.fromiter(self.hops.values(), int)
        return float(detected * arriving.sum() / len(shares) * (1 - scenario.loss))

    def carry(
        self, detections: Iterable[Detection], random: np.random.Generator
    ) -> list[Detection]:
        """Return those that reach their supernode, with their arrival if hops can delay them."""
        linked = [detection for detection in detections if detection.sensor in self.hops]
        hops = np.array([self.hops[detection.sensor] for detection in linked], int)
        passing = np.flatnonzero(random.random(len(hops)) < (1 - self._scenario.hop_loss) ** hops)
        arrived = [linked[index] for index in passing.tolist()]
        if not self._scenario.hop_delay:
            return arrived
        # Equation 11: P(d) = C(hops + d - 1, d) (1 - p)^hops p^d, in scans.
        delays = random.negative_binomial(hops[passing], 1 - self._scenario.hop_delay)
        return [
            row._replace(arrival=round(row.time + scans * self._period, 6))
            for row, scans in zip(arrived, delays.tolist(), strict=True)
        ]
