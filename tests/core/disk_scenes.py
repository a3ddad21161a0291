"""Fields of disks, and ways to compare a polyline with the walk that was sensed."""

import numpy as np

from motewatch import Sensor, Site
from motewatch.simulate import Scenario, positions_at, random_walk, sense_walks
from motewatch.site.model import Occam, Particle, Targets

BOX = (100, 100, 500, 500)
SPACING = 100 / 3
RESOLUTION = SPACING**2 / 100  # 1 / (density * radius)


def field(tracker, side=18, radii=None, **figures):
    """The paper's field, cut down to `side` by `side` sensors."""
    usual = {
        "occam": {"reporting": "level", "p_detect": 1},
        "particle": {"inner_radius": 70, "p_detect": 0.5},
    }
    figures = {"p_false": 0, **usual[tracker], **figures}
    sensors = [
        Sensor(
            id=str(n),
            x=(n % side + 0.5) * SPACING,
            y=(n // side + 0.5) * SPACING,
            radius=100 if radii is None else radii[n],
            **figures,
        )
        for n in range(side * side)
    ]
    return Site(name="disks", tracker=tracker, sensors=sensors, targets=Targets(max_speed=20))


def occam_with(site, **settings):
    return site.model_copy(update={"occam": Occam(**settings)})


IDEAL, NOISY = field("occam"), field("particle")
GEOMETRIC = occam_with(IDEAL, fit="geometric")
PAPER_FILTER = NOISY.model_copy(update={"particle": Particle(fit="paper")})


def walk_of(seed, legs=10):
    return random_walk(BOX, seed, legs, length=180 * legs)


def rows_of(site, *walks, seed=0, **faults):
    return sense_walks(site, walks, Scenario(**faults), seed).rows


def errors_of(points, walk):
    """Return the distance from the walk at each second that both cover."""
    path, walk = np.array([point[:3] for point in points]), np.asarray(walk, float)
    times = np.arange(np.ceil(max(path[0, 0], walk[0, 0])), min(path[-1, 0], walk[-1, 0]))
    return np.hypot(*(positions_at(path, times) - positions_at(walk, times)).T)


def advice_of(follower):
    return [sentence for update in follower.updates for sentence in update.advice]
