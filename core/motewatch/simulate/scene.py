"""Put walkers, sensors and a lossy radio together."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from motewatch.simulate.network import Network
from motewatch.simulate.radio import Radio
from motewatch.simulate.relay import Timetable, relay
from motewatch.simulate.scenario import Scenario
from motewatch.simulate.sensing import BitSensors, PositionSensor
from motewatch.simulate.walkers import Crowd
from motewatch.site import Sensor, Site
from motewatch.traces import Detection


class TruthPoint(NamedTuple):
    """Where a target was. It is not `scored` outside the sensors' own box, at the rim of reach."""

    time: float
    target: str
    x: float
    y: float
    scored: bool


class SimulatedScan(NamedTuple):
    """The detections that arrived in the scan at `time`, in order, and the truth at that time."""

    time: float
    detections: list[Detection]
    truth: list[TruthPoint]


def grid_site(name: str, columns: int, rows: int, spacing: float, **figures: Any) -> Site:
    """Return a site with a regular grid of like sensors, numbered from 1."""
    sensors = (
        Sensor(id=str(1 + r * columns + c), x=c * spacing, y=r * spacing, **figures)
        for r in range(rows)
        for c in range(columns)
    )
    return Site(name=name, sensors=tuple(sensors))


def simulate(
    site: Site,
    scenario: Scenario,
    seed: int = 0,
    *,
    on_network: Callable[[Network], None] | None = None,
) -> Iterator[SimulatedScan]:
    """Return an endless run of scans from time 0.

    `on_network` is called at once, if the scenario's `radio_range` gives the sensors one.
    """
    # Separate streams keep the walks the same when only the sensors or the radio change.
    walking, sensing, sending = np.random.default_rng(seed).spawn(3)
    sensors = (
        PositionSensor(site.reports, sensing)
        if site.reports
        else BitSensors(site, scenario, sensing)
    )
    network = None
    if scenario.radio_range and isinstance(sensors, BitSensors):
        network = Network(site, sensors, scenario)
        if on_network:
            on_network(network)
    return _scans(site, scenario, sensors, walking, Radio(scenario, site.period, sending, network))


def _scans(
    site: Site,
    scenario: Scenario,
    sensors: PositionSensor | BitSensors,
    walking: np.random.Generator,
    radio: Radio,
) -> Iterator[SimulatedScan]:
    crowd = Crowd(sensors.box, site.targets.max_speed, sensors.pair_gap, scenario, walking)
    plan_walk = partial(crowd.plan_walk, site.period)
    timetable = Timetable(scenario.steady_gap)
    relays = [relay(plan_walk, sensors.core, timetable) for _ in range(scenario.steady_targets)]
    for scan in count():
        time = round(scan * site.period, 6)
        relayed = [walker for steady in relays for walker in next(steady)]
        walkers = crowd.step(site.period) + relayed
        positions = np.array([(w.x, w.y) for w in walkers]).reshape(-1, 2)
        sent = sensors.observe(time, positions)
        if isinstance(sensors, BitSensors):
            start = scan * site.period
            paths = (walker.path_from(start) for walker in walkers)
            sent += sensors.circles.observe(start, start + site.period, paths)
        radio.send(sent)
        truth = [
            TruthPoint(time, str(w.id), round(w.x, 3), round(w.y, 3), w.is_in(sensors.core))
            for w in walkers
        ]
        yield SimulatedScan(time, radio.deliver(scan), truth)
