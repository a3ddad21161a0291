"""A track along a corridor, summed up. Importing this loads no kernels."""

import math
from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

from motewatch.site import Site
from motewatch.tracking.updates import TrackPoint


class Passage(NamedTuple):
    """From a track's first crossing to its last. `forward` is the order of the site's sensors."""

    direction: Literal["forward", "backward"]
    entry_sensor: str
    exit_sensor: str
    entry_time: float
    exit_time: float
    distance: float  # metres along the corridor
    speed: float
    travel_time: float


def distances_along(site: Site) -> list[float]:
    """Return how far each sensor is from the first, by way of those between them."""
    places = [(sensor.x or 0.0, sensor.y or 0.0) for sensor in site.sensors]
    return list(accumulate((math.dist(*pair) for pair in pairwise(places)), initial=0.0))


def passage_of(site: Site, points: Iterable[TrackPoint]) -> Passage | None:
    """Return the passage so far, or None until two of the site's sensors have been crossed."""
    along = dict(zip((sensor.id for sensor in site.sensors), distances_along(site), strict=False))
    crossings = [(p.time, p.sensor) for p in points if p.sensor is not None and p.sensor in along]
    if not crossings:
        return None
    (entry_time, entry_sensor), (exit_time, exit_sensor) = crossings[0], crossings[-1]
    offset, travel_time = along[exit_sensor] - along[entry_sensor], exit_time - entry_time
    if not offset or travel_time <= 0:
        return None
    return Passage(
        "forward" if offset > 0 else "backward",
        entry_sensor,
        exit_sensor,
        entry_time,
        exit_time,
        abs(offset),
        abs(offset) / travel_time,
        travel_time,
    )
