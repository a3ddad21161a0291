"""Traffic along a corridor, and what its sensors report of it.

The default is the model of Geyik and Szymanski, "Multi-Target Tracking and Identification by a
Vector of Sensors".
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from motewatch.site import Sensor, Site
from motewatch.site.model import Targets
from motewatch.traces import Detection
from motewatch.tracking.passages import distances_along

_SLOWEST_SHARE = 0.6  # of the least entry speed
_SURGE_SECONDS = (7.0, 17.0)
_ABREAST_SECONDS = 0.15
_BLOCKED_SECONDS = 0.001  # how long a level sensor stays on


@dataclass(frozen=True)
class Traffic:
    """Who walks a corridor. Shares and changes are fractions; the rest is metres and seconds."""

    interval: float = 10.0  # the mean time between arrivals, at both ends together
    speeds: tuple[float, float] = (0.5, 4.0)  # the range of speeds at the entry
    change: float = 0.15  # the most by which a speed changes from one gap to the next
    steadiness: float = 0.0  # the share of its drift from the entry speed that a gap takes back
    backward: float = 0.0  # the share that enters at the last sensor
    abreast: float = 0.0  # the share of arrivals that are two side by side
    surge: float = 0.0  # how much all speeds rise and fall together
    jitter: float = 0.0  # the standard deviation of a reported time
    dead: tuple[str, ...] = ()  # sensors that report nothing, besides those the site marks


CROWD = Traffic(
    interval=0.5,
    speeds=(1.0, 1.7),
    change=0.06,
    steadiness=0.3,
    abreast=0.25,
    surge=0.08,
    jitter=0.01,
)


class Crossing(NamedTuple):
    """A target passing a sensor, whether or not it is `detected`. A false one has no `target`."""

    time: float
    sensor: str
    target: str | None
    detected: bool


class CorridorScan(NamedTuple):
    """One scan's rows, and the crossings behind them, both in order of time."""

    time: float
    detections: list[Detection]
    crossings: list[Crossing]


def corridor_site(
    name: str,
    sensors: int,
    length: float,
    *,
    p_detect: float = 1.0,
    p_false: float = 0.0,
    max_speed: float = 6.0,
) -> Site:
    """Return a straight corridor with evenly spaced sensors, named from 1."""
    line = tuple(
        Sensor(id=str(number), x=x, y=0.0, p_detect=p_detect, p_false=p_false)
        for number, x in enumerate(np.linspace(0, length, sensors).tolist(), 1)
    )
    return Site(name=name, tracker="corridor", sensors=line, targets=Targets(max_speed=max_speed))


def simulate_corridor(
    site: Site, traffic: Traffic | None = None, *, seed: int = 0, last_entry: float = math.inf
) -> Iterator[CorridorScan]:
    """Yield scans from time 0, without end or until all who came by `last_entry` have left."""
    traffic, random = traffic or Traffic(), np.random.default_rng(seed)
    walks = _Walks(site, traffic, random)
    levels = {sensor.id for sensor in site.sensors if sensor.reporting == "level"}
    false_rates = np.array([sensor.p_false for sensor in site.sensors]) * walks.working
    ahead: list[Crossing] = []
    arrival = site.period + random.exponential(traffic.interval)
    for scan in count():
        end = (scan + 0.5) * site.period
        while arrival < end and arrival <= last_entry:
            for crossing in walks.enter(arrival):
                heapq.heappush(ahead, crossing)
            arrival += random.exponential(traffic.interval)
        crossings = []
        while ahead and ahead[0].time < end:
            crossings.append(heapq.heappop(ahead))
        if scan:
            for index in np.flatnonzero(random.random(len(false_rates)) < false_rates):
                time = round(end - site.period * random.uniform(0.001, 0.999), 6)
                crossings.append(Crossing(time, site.sensors[index].id, None, True))
        crossings.sort(key=lambda crossing: crossing.time)
        rows = [] if scan else [Detection(0.0, s.id, 0) for s in site.sensors if s.id in levels]
        for time, sensor, _, detected in crossings:
            if detected:
                rows.append(Detection(time, sensor))
                if sensor in levels:
                    rows.append(Detection(round(min(time + _BLOCKED_SECONDS, end), 6), sensor, 0))
        yield CorridorScan(scan * site.period, sorted(rows, key=lambda row: row.time), crossings)
        if arrival > last_entry and not ahead:
            return


class _Walks:
    """Draws each target's whole passage as it enters."""

    def __init__(self, site: Site, traffic: Traffic, random: np.random.Generator) -> None:
        self._traffic, self._random = traffic, random
        self._ids = [sensor.id for sensor in site.sensors]
        self.working = np.array([not s.fault and s.id not in traffic.dead for s in site.sensors])
        self._p_detect = self.working * [sensor.p_detect for sensor in site.sensors]
        self._gaps = np.diff(distances_along(site))
        self._fastest = site.targets.max_speed
        self._slowest = _SLOWEST_SHARE * min(traffic.speeds[0], self._fastest)
        self._phases = random.uniform(0, math.tau, len(_SURGE_SECONDS)).tolist()
        self._names = map(str, count(1))

    def enter(self, time: float) -> Iterator[Crossing]:
        traffic, random = self._traffic, self._random
        step = -1 if random.random() < traffic.backward else 1
        speed = random.uniform(*traffic.speeds)
        for companion in range(1 + (random.random() < traffic.abreast)):
            start = time + companion * random.uniform(0, _ABREAST_SECONDS)
            times = np.array(self._times(start, speed, self._gaps[::step]))
            times = np.sort(times + random.normal(0, traffic.jitter, len(times))).clip(time)
            seen = random.random(len(times)) < self._p_detect[::step]
            name = next(self._names)
            rows = zip(times.round(6).tolist(), self._ids[::step], seen.tolist(), strict=True)
            yield from (Crossing(at, sensor, name, detected) for at, sensor, detected in rows)

    def _times(self, start: float, entry_speed: float, gaps: NDArray[np.float64]) -> list[float]:
        traffic, times, speed = self._traffic, [start], entry_speed
        changes = self._random.uniform(-traffic.change, traffic.change, len(gaps))
        for gap, change in zip(gaps.tolist(), changes.tolist(), strict=True):
            speed = min(max(speed, self._slowest), self._fastest)
            times.append(times[-1] + gap / (speed * self._surge(times[-1])))
            speed *= (1 + change) * (entry_speed / speed) ** traffic.steadiness
        return times

    def _surge(self, time: float) -> float:
        waves = zip(_SURGE_SECONDS, self._phases, strict=True)
        swing = sum(math.sin(math.tau * time / seconds + phase) for seconds, phase in waves)
        return math.exp(self._traffic.surge * swing)
