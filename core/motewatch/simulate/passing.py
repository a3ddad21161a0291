"""A scenario as traffic along a corridor."""

import math
from collections.abc import Iterator
from itertools import compress

import numpy as np

from motewatch.simulate.corridor import Traffic, simulate_corridor
from motewatch.simulate.events import EventScan, TruthEvent
from motewatch.simulate.faults import draw_faults
from motewatch.simulate.radio import Radio
from motewatch.simulate.scenario import Scenario
from motewatch.site import Site
from motewatch.tracking.passages import distances_along

_ENTRY_SPEED_SHARES = (0.2, 0.7)  # of the site's `max_speed`
_SPEED_CHANGES = {"straight": 0.0, "wander": 0.1, "legs": 0.15, "erratic": 0.3}


def simulate_passages(site: Site, scenario: Scenario, seed: int = 0) -> Iterator[EventScan]:
    """Return an endless run of scans. The truth has the crossings that the trace has."""
    failing, sending = np.random.default_rng(seed).spawn(2)
    dead, _ = draw_faults(site, scenario, failing)
    slow, fast = (share * site.targets.max_speed for share in _ENTRY_SPEED_SHARES)
    mean_travel_time = distances_along(site)[-1] * math.log(fast / slow) / (fast - slow)
    arrivals_present = scenario.targets / (1 + scenario.pairs)
    traffic = Traffic(
        interval=mean_travel_time / arrivals_present if arrivals_present else math.inf,
        speeds=(slow, fast),
        change=_SPEED_CHANGES[scenario.motion],
        backward=scenario.backward,
        abreast=scenario.pairs,
        dead=tuple(sensor.id for sensor in compress(site.sensors, dead)),
    )
    radio = Radio(scenario, site.period, sending)
    for number, scan in enumerate(simulate_corridor(site, traffic, seed=seed)):
        heard = {row[:2] for row in radio.send(scan.detections) if row.value}
        truth = [
            TruthEvent(time, target, sensor)
            for time, sensor, target, detected in scan.crossings
            if target and detected and (time, sensor) in heard
        ]
        yield EventScan(round(scan.time, 6), radio.deliver(number), truth)
