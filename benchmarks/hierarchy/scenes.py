"""The field and the targets of Oh and Sastry's section 5. Lengths are metres, and a scan is 1 s."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from benchmarks.cases import Paths
from motewatch import Sensor, Site
from motewatch.simulate import Scenario, TruthPoint, Waypoints
from motewatch.site.model import Targets

SIDE = 200.0
SENSORS = 1600
RADIUS = 5.0
MAX_SPEED = 20.0
TARGETS = 8
SCANS = 20
RADIO_RANGE = 10.0
READINGS = Scenario(strength=3)


def paper_site(seed: int, p_detect: float = 1.0, p_false: float = 0.0) -> Site:
    """Return sensors at uniformly random places, as one region."""
    places = np.random.default_rng([seed, 0]).uniform(0, SIDE, (SENSORS, 2)).round(2).tolist()
    sensors = (
        Sensor(id=str(n), x=x, y=y, radius=RADIUS, p_detect=p_detect, p_false=p_false)
        for n, (x, y) in enumerate(places)
    )
    return Site(name="hierarchy", sensors=tuple(sensors), targets=Targets(max_speed=MAX_SPEED))


def paper_walks(seed: int, scans: int = SCANS) -> list[Waypoints]:
    """Return eight walks at a time, each of 20 scans. In a longer run their starts are spread."""
    random = np.random.default_rng([seed, 1])
    starts = random.integers(scans - SCANS + 1, size=TARGETS * scans // SCANS)
    return [np.column_stack([start + np.arange(SCANS), _walk(random)]) for start in starts]


def _walk(random: np.random.Generator) -> np.ndarray:
    """Draw by equation 3 with Q = I, until a walk keeps to the field and the top speed.

    The paper does not say how fast targets start. Here it is up to half the top speed on each axis.
    """
    while True:
        pushes = random.normal(size=(SCANS - 1, 2))
        velocities = random.uniform(-MAX_SPEED / 2, MAX_SPEED / 2, 2) + pushes.cumsum(0)
        steps = velocities - pushes / 2
        places = np.vstack([random.uniform(0, SIDE, 2), steps]).cumsum(0)
        if places.min() >= 0 and places.max() <= SIDE and np.hypot(*steps.T).max() <= MAX_SPEED:
            return places


def truth_paths(truth: Iterable[TruthPoint]) -> Paths:
    rows = defaultdict(list)
    for point in truth:
        rows[point.target].append((point.time, point.x, point.y, point.scored))
    return {target: np.array(path) for target, path in rows.items()}
