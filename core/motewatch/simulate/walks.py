"""Walks of straight legs that are known beforehand, and what a site reports of them.

The random walk is that of Shrivastava, Mudumbai, Madhow and Suri, "Target Tracking with Binary
Proximity Sensors", section 5.1.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from motewatch.errors import InputError
from motewatch.simulate.crossings import Waypoints
from motewatch.simulate.network import Network
from motewatch.simulate.radio import transmit
from motewatch.simulate.scenario import Scenario
from motewatch.simulate.scene import TruthPoint
from motewatch.simulate.sensing import BitSensors
from motewatch.simulate.walkers import Box
from motewatch.site import Site
from motewatch.traces import Detection, delivery_time

_LEG_SPREAD = (0.4, 1.6)  # a leg's length, against the mean
_MAX_TRIES = 200
_DIRECTIONS_TRIED = 64
_FAULTLESS = Scenario()


class SensedWalks(NamedTuple):
    """A trace in order of delivery, and where the targets were at each scan's time."""

    rows: list[Detection]
    truth: list[TruthPoint]


def random_walk(
    box: Box,
    seed: int,
    legs: int | None = None,
    length: float | None = None,
    speeds: tuple[float, float] = (5.0, 14.0),
) -> Waypoints:
    """Return the (time, x, y) of each corner of a walk that stays in `box`, from time 0.

    Each leg has a random direction, length and speed. By default there are 10 to 50 `legs`, and
    their total `length` is five times the box's shorter side.
    """
    random = np.random.default_rng(seed)
    low, high = np.array(box[:2], float), np.array(box[2:], float)
    legs = legs or int(random.integers(10, 51))
    length = length or 5 * float((high - low).min())
    for _ in range(_MAX_TRIES):
        lengths = random.uniform(*_LEG_SPREAD, legs)
        lengths *= length / lengths.sum()
        corners = [random.uniform(low, high)]
        for leg_length in lengths:
            angles = random.uniform(0, math.tau, _DIRECTIONS_TRIED)
            ends = corners[-1] + leg_length * np.column_stack([np.cos(angles), np.sin(angles)])
            ends = ends[((low <= ends) & (ends <= high)).all(1)]
            if not len(ends):
                break
            corners.append(ends[0])
        else:
            times = np.cumsum([0, *(lengths / random.uniform(*speeds, legs))])
            return np.column_stack([times, corners])
    raise InputError(f"{legs} legs of {length:g} m in all do not fit in the box")


def positions_at(walk: Waypoints, times: ArrayLike) -> NDArray[np.float64]:
    """Return the (x, y) at each of `times`. Outside its span, a walk stands at its ends."""
    moments = np.asarray(times, float)
    return np.column_stack([np.interp(moments, walk[:, 0], walk[:, axis]) for axis in (1, 2)])


def sense_walks(
    site: Site, walks: Sequence[ArrayLike], scenario: Scenario = _FAULTLESS, seed: int = 0
) -> SensedWalks:
    """Return what the site's sensors report of targets that follow `walks`, numbered from 1.

    A walk is the (time, x, y) of its corners, and its target exists from the first to the last.
    The trace stops as the last walk does. Of `scenario`, only the sensors and the radio count.
    """
    paths = [np.asarray(walk, float) for walk in walks]
    if not paths or not all(map(_is_walk, paths)):
        raise InputError("a walk needs two or more (time, x, y), with times rising from 0 or later")
    sensing, radio = np.random.default_rng(seed).spawn(2)
    sensors = BitSensors(site, scenario, sensing)
    end = max(float(path[-1, 0]) for path in paths)
    times = (np.arange(math.floor(end / site.period + 1e-9) + 1) * site.period).round(6)
    places = np.stack([positions_at(path, times) for path in paths], 1)
    present = np.column_stack([(path[0, 0] <= times) & (times <= path[-1, 0]) for path in paths])
    sent = sensors.circles.observe(0.0, end, paths)
    if sensors.any_sampled:
        for time, positions, here in zip(times.tolist(), places, present, strict=True):
            sent += sensors.observe(time, positions[here])
    x0, y0, x1, y1 = sensors.core
    truth = [
        TruthPoint(float(times[scan]), str(target + 1), x, y, x0 <= x <= x1 and y0 <= y <= y1)
        for (scan, target), (x, y) in zip(
            np.argwhere(present).tolist(), places[present].tolist(), strict=True
        )
    ]
    network = Network(site, sensors, scenario) if scenario.radio_range else None
    return SensedWalks(sorted(transmit(sent, scenario, radio, network), key=delivery_time), truth)


def _is_walk(path: Waypoints) -> bool:
    return (
        path.shape[1:] == (3,)
        and len(path) > 1
        and bool(np.isfinite(path).all() and path[0, 0] >= 0 and (np.diff(path[:, 0]) > 0).all())
    )
