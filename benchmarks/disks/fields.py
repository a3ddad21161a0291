"""The paper's square field, and each way of tracking on it."""

import math
from itertools import product
from typing import Any

import numpy as np

from motewatch import Sensor, Site
from motewatch.simulate import Waypoints, random_walk
from motewatch.site.model import Occam, Particle, Targets

SIDE_METRES, SENSORS, RADIUS_METRES = 1000.0, 900, 100.0
SPACING_METRES = SIDE_METRES / math.isqrt(SENSORS)
_INNER_RADIUS_METRES = 70.0
_WALKED_BOX = (100.0, 100.0, 900.0, 900.0)

Places = list[tuple[float, float]]


def grid(columns: int, rows: int, spacing: float) -> Places:
    cells = product(range(rows), range(columns))
    return [((column + 0.5) * spacing, (row + 0.5) * spacing) for row, column in cells]


def square_grid(count: int = SENSORS) -> Places:
    side = math.isqrt(count)
    return grid(side, side, SIDE_METRES / side)


def scattered(count: int) -> Places:
    return [(x, y) for x, y in np.random.default_rng(count).uniform(0, SIDE_METRES, (count, 2))]


def ideal_field(places: Places | None = None, radius: float = RADIUS_METRES) -> Site:
    return _site("occam", places or square_grid(), radius=radius, reporting="level", p_detect=1)


def noisy_field(places: Places | None = None) -> Site:
    """Pulse sensors that fire half the time in their outer ring."""
    radii = {"radius": RADIUS_METRES, "inner_radius": _INNER_RADIUS_METRES}
    return _site("particle", places or square_grid(), p_detect=0.5, **radii)


def _site(tracker: str, places: Places, **figures: Any) -> Site:
    sensors = (
        Sensor(id=str(number), x=x, y=y, p_false=0, **figures)
        for number, (x, y) in enumerate(places, 1)
    )
    fields = {"name": "disks", "tracker": tracker, "targets": Targets(max_speed=20)}
    return Site.model_validate(fields | {"sensors": tuple(sensors)})


def papers_form(site: Site) -> Site:
    """Return the site with MinSegPath, or the paper's filter and FitLine, for the default fit."""
    occam = Occam.model_validate(site.occam.model_dump() | {"fit": "geometric"})
    return site.model_copy(update={"occam": occam, "particle": Particle(fit="paper")})


def papers_walk(seed: int) -> Waypoints:
    """Return 4 km in 10 to 50 legs."""
    return _to_a_scan(random_walk(_WALKED_BOX, seed))


def long_walk(seed: int, times: int = 1) -> Waypoints:
    """Return 5.7 km in 30 legs, which cross about 2,000 circles, or so many `times` that."""
    return _to_a_scan(random_walk(_WALKED_BOX, seed, legs=30 * times, length=5700 * times))


def _to_a_scan(walk: Waypoints) -> Waypoints:
    """Slow a walk so that it ends on a scan. Else its track would run on where it has no truth."""
    walk[:, 0] = walk[:, 0] / walk[-1, 0] * math.ceil(walk[-1, 0])
    return walk
