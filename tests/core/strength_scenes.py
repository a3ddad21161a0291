"""Sensors that report strengths by equation 8, written apart from `motewatch.simulate`."""

import numpy as np
from scipy.spatial.distance import cdist

from motewatch import Detection, Sensor, Site
from motewatch.site.mcmcda import Mcmcda
from motewatch.site.model import Targets

RADIUS = 5.0


def scattered(seed, side=200, p_detect=1.0, p_false=0.0, max_speed=20.0):
    """Return a site with the paper's density of sensors."""
    places = np.random.default_rng(seed).uniform(0, side, (side**2 // 25, 2))
    figures = {"radius": RADIUS, "p_detect": p_detect, "p_false": p_false}
    sensors = tuple(Sensor(id=str(n), x=x, y=y, **figures) for n, (x, y) in enumerate(places))
    return Site(name="scattered", sensors=sensors, targets=Targets(max_speed=max_speed))


def using(site, strength):
    return site.model_copy(update={"mcmcda": Mcmcda(strength=strength)})


def wandering(seed, count, scans, side=200, speed=8.0, push=1.0):
    """Return positions by [scan, target], of targets that keep inside the field."""
    random, walks = np.random.default_rng([seed, 1]), []
    while len(walks) < count:
        velocity = random.uniform(-speed, speed, 2) + random.normal(0, push, (scans, 2)).cumsum(0)
        walk = random.uniform(0, side, 2) + velocity.cumsum(0)
        if walk.min() > 0 and walk.max() < side:
            walks.append(walk)
    return np.stack(walks, axis=1)


def readings(site, walks, seed, *, alpha=3.0, noise=0.1, combine=np.sum):
    """Return the detections. A false alarm reads as a target anywhere in range."""
    random, rows = np.random.default_rng([seed, 2]), []
    places, sensor = np.array([(s.x, s.y) for s in site.sensors]), site.sensors[0]
    for scan, targets in enumerate(walks):
        distance = cdist(places, targets)
        signal = combine((distance < sensor.radius) * distance**-alpha, axis=1)
        fires = random.random(len(places)) < np.where(signal, sensor.p_detect, sensor.p_false)
        stray = (sensor.radius * np.sqrt(random.random(len(places)))) ** -alpha
        z = np.where(signal, signal, stray) * (1 + noise * random.normal(size=len(places)))
        rows += [
            Detection(float(scan), site.sensors[n].id, strength=min(float(z[n]), 125.0))
            for n in np.flatnonzero(fires & (z > 0))
        ]
    return rows


def truth_of(walks):
    times, scored = np.arange(len(walks)), np.ones(len(walks))
    return {str(n): np.column_stack([times, walks[:, n], scored]) for n in range(walks.shape[1])}
