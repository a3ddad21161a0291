"""What sensors report of targets at given positions, one scan at a time."""

import math
from itertools import chain
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from motewatch.errors import InputError
from motewatch.simulate.crossings import Circles
from motewatch.simulate.faults import draw_faults
from motewatch.simulate.scenario import Scenario
from motewatch.simulate.strength import read_strengths
from motewatch.simulate.walkers import Box
from motewatch.site import Sensor, Site
from motewatch.site.model import Reports
from motewatch.traces import Detection

Positions = NDArray[np.float64]  # (targets, 2)


class _Contacts(NamedTuple):
    """Each pair of a sensor and a target that it may detect."""

    sensor: NDArray[np.intp]
    distance: NDArray[np.float64]
    chance: NDArray[np.float64]


def _p_detect(sensor: Sensor) -> float:
    return 1.0 if sensor.inner_radius and sensor.inner_radius == sensor.radius else sensor.p_detect


class BitSensors:
    """A site's one-bit sensors. `box` holds all that they can reach from their nominal places.

    They stand at `centres`, which differ from those by the scenario's `position_error`.

    Level disks that never err are the `circles`, which report at any time. `observe` samples the
    others, once a scan.
    """

    def __init__(self, site: Site, scenario: Scenario, random: np.random.Generator) -> None:
        self._site, self._random, self._pir = site, random, scenario.sensors == "pir"
        sensors, count = site.sensors, len(site.sensors)
        for sensor in sensors:
            if sensor.x is None or (sensor.radius is None and sensor.polygon is None):
                raise InputError(
                    f"simulating needs a position and a radius for sensor {sensor.id!r}"
                )
        # Streams of their own, so that neither option changes the other draws.
        placing, self._reading = random.spawn(2)
        self._exponent = scenario.strength
        nominal = np.array([(s.x, s.y) for s in sensors], float)
        # The length of a round Gaussian error has the mean sigma sqrt(pi / 2).
        errors = placing.normal(0, scenario.position_error / math.sqrt(math.pi / 2), (count, 2))
        self.centres: Positions = nominal + errors
        self._polygons = {
            i: shapely.Polygon(errors[i] + s.polygon) for i, s in enumerate(sensors) if s.polygon
        }
        self._radius = np.array([0.0 if s.polygon else s.radius for s in sensors])
        self._inner = np.array([s.inner_radius or 0.0 for s in sensors])
        self.p_detect = np.array([_p_detect(s) for s in sensors])
        self._p_false = np.array([s.p_false for s in sensors])
        self._level = np.array([s.reporting == "level" for s in sensors])
        self._hold = np.array([0.0 if self._pir else s.hold or 0.0 for s in sensors])
        self._hold_scans = np.zeros(count)
        if self._pir:
            self._radius *= random.uniform(0.7, 1.3, count)
            self._p_false *= 0.15 * random.lognormal(0, 0.6, count) * min(site.period, 1)
            self._hold_scans = random.uniform(0, 2.5, count) / site.period
        self._dead, self._stuck = draw_faults(site, scenario, random)
        certain = (self.p_detect == 1) & (self._p_false == 0) & (self._hold == 0)
        working = ~self._dead & ~self._stuck
        plain = not (self._pir or scenario.strength)
        self._exact = certain & working & self._level & (self._radius > 0) & plain
        exact = np.flatnonzero(self._exact)
        self.circles = Circles([sensors[index] for index in exact], self.centres[exact])
        self.any_sampled = not self._exact.all()
        # The disk trackers take a detection's time at its word.
        self._max_lag_scans = 0.0 if site.tracker in ("occam", "particle") else 0.3
        self._on_for, self._was_on = np.zeros(count), np.zeros(count, bool)
        self._reach = float(self._radius.max()) * (1.15 if self._pir else 1)
        self._tree = KDTree(self.centres)

        corners = np.concatenate([nominal, *(s.polygon for s in sensors if s.polygon)])
        low, high = corners.min(0), corners.max(0)
        # A line of sensors, or a single one, still watches a strip.
        pad = np.where(high - low < self._radius.max(), self._radius.max() / 2, 0)
        self.core: Box = (*(low - pad).tolist(), *(high + pad).tolist())
        self.box: Box = (*(low - self._reach).tolist(), *(high + self._reach).tolist())
        squares = self._radius**2
        squares[list(self._polygons)] = [shape.area / math.pi for shape in self._polygons.values()]
        self.sizes = np.sqrt(squares)  # the radius of a disk with the sensor's area
        self.pair_gap = 0.8 * math.sqrt(np.median(squares[squares > 0]))

    def _contacts(self, positions: Positions) -> _Contacts:
        found = self._tree.query_ball_point(positions, self._reach)
        near = np.fromiter(chain.from_iterable(found), np.intp)
        targets = positions.repeat([len(sensors) for sensors in found], 0)
        distance = np.hypot(*(self.centres[near] - targets).T)
        radius = np.maximum(self._radius[near], 1e-9)
        cover = np.clip((1.15 - distance / radius) / 0.3, 0, 1) if self._pir else distance < radius
        chance = np.where(distance < self._inner[near], 1.0, self.p_detect[near] * cover)
        parts = [(near, distance, chance)]
        for index, shape in self._polygons.items():
            if (inside := shapely.contains_xy(shape, *positions.T)).any():
                same = np.full(inside.sum(), index)
                distance = np.hypot(*(self.centres[index] - positions[inside]).T)
                parts.append((same, distance, self.p_detect[same]))
        near, distance, chance = map(np.concatenate, zip(*parts, strict=True))
        return _Contacts(near[chance > 0], distance[chance > 0], chance[chance > 0])

    def _strengths(self, on: NDArray[np.intp], contacts: _Contacts) -> dict[int, float]:
        """Return the reading of each sensor in `on`, which is sorted."""
        read = np.isin(contacts.sensor, on)
        readers, distances = on.searchsorted(contacts.sensor[read]), contacts.distance[read]
        readings = read_strengths(self.sizes[on], readers, distances, self._exponent, self._reading)
        return dict(zip(on.tolist(), readings, strict=True))

    def observe(self, time: float, positions: Positions) -> list[Detection]:
        random, count = self._random, len(self._radius)
        contacts, chance = self._contacts(positions), np.zeros(count)
        # A second target in range adds nothing to a sensor's chance.
        np.maximum.at(chance, contacts.sensor, contacts.chance)
        unprompted = np.maximum(self._p_false, self._hold * self._was_on)
        fired = random.random(count) < np.maximum(chance, unprompted)
        self._on_for -= 1
        if self._pir:
            bursts = np.where(chance > 0, 1, random.geometric(0.6, count))
            lasting = bursts + np.floor(self._hold_scans * (chance > 0) + random.random(count)) * (
                chance > 0
            )
            self._on_for = np.where(fired, np.maximum(self._on_for, lasting), self._on_for)
        on = fired | (self._on_for > 0)
        on[self._dead | self._exact], on[self._stuck] = False, True
        sending = np.flatnonzero(np.where(self._level, on != self._was_on, on))
        self._was_on = on
        times = time + self._site.period * random.uniform(0, self._max_lag_scans, len(sending))
        strengths = self._strengths(sending[on[sending]], contacts) if self._exponent else {}
        sensors = self._site.sensors
        return [
            Detection(round(moment, 3), sensors[i].id, int(on[i]), strength=strengths.get(i))
            for moment, i in zip(times.tolist(), sending.tolist(), strict=True)
        ]


class PositionSensor:
    """A source of noisy positions, with misses and clutter."""

    def __init__(self, reports: Reports, random: np.random.Generator) -> None:
        self._reports, self._random = reports, random
        self.box: Box = reports.bounds or (0, 0, 100 * reports.sigma, 100 * reports.sigma)
        self.core, self.pair_gap = self.box, 3 * reports.sigma

    def observe(self, time: float, positions: Positions) -> list[Detection]:
        random, reports, (x0, y0, x1, y1) = self._random, self._reports, self.box
        seen = positions[random.random(len(positions)) < reports.p_detect]
        false_count = random.poisson(reports.clutter * (x1 - x0) * (y1 - y0))
        points = np.concatenate(
            [
                random.normal(seen, reports.sigma),
                random.uniform((x0, y0), (x1, y1), (false_count, 2)),
            ]
        )
        # Sorted, so that the order does not tell targets from clutter.
        return [Detection(time, x=x, y=y) for x, y in sorted(points.round(3).tolist())]
