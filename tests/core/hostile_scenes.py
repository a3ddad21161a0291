"""Run the trackers on odd sites and wild input. Meant to run with numba's bounds checks on."""

from dataclasses import replace

import numpy as np

from core.following import follow
from core.strength_scenes import readings, scattered, using, wandering
from motewatch import Detection, OutageMark, Sensor, Site
from motewatch.site.mcmcda import Mcmcda
from motewatch.site.model import Occam, Particle, Reports, Targets
from motewatch.traces import delivery_time


def random_site(random):
    settings = Mcmcda(
        fusion=random.choice(["aware", "aware", "paper"]), window=random.choice([4, 5, 20, 120])
    )
    common = {"name": "odd", "mcmcda": settings, "period": random.choice([0.1, 1.0, 5.0])}
    common["targets"] = Targets(max_speed=random.choice([0.1, 2.5, 50.0]))
    if random.random() < 0.25:
        reports = Reports(
            p_detect=random.choice([0.05, 0.7, 1.0]), clutter=random.choice([0, 0.01])
        )
        return Site(reports=reports, **common)
    count, size = random.choice([1, 2, 9, 60, 150]), random.choice([0.0, 3.0, 40.0, 1e6])
    sensors = [
        Sensor(
            id=str(n),
            x=x,
            y=y,
            radius=random.choice([5.0, 5.0, 5.0, 0.5, 30.0]),
            polygon=((x, y), (x + 9, y), (x, y + 4)) if random.random() < 0.1 else None,
            p_detect=random.choice([0.3, 1.0]),
            p_false=random.choice([0.0, 0.2]),
            reporting=random.choice(["pulse", "level"]),
        )
        for n, (x, y) in enumerate(random.uniform(0, size, (count, 2)).tolist())
    ]
    return Site(sensors=tuple(sensors), **common)


def with_disk_tracker(site, random):
    """Return the site with OccamTrack or the particle filter, in any of their forms."""
    rings = random.choice([None, 0.5, 1.0])
    sensors = [
        replace(sensor, polygon=None, inner_radius=rings and rings * sensor.radius)
        for sensor in site.sensors
    ]
    occam = Occam(
        fit=random.choice(["timed", "geometric"]),
        velocity=random.choice(["segment", "window"]),
        hysteresis=random.choice([None, 1, 3]),
    )
    particle = Particle(fit=random.choice(["turns", "paper"]))
    tracker = str(random.choice(["occam", "particle"]))
    changes = {"tracker": tracker, "sensors": tuple(sensors), "occam": occam, "particle": particle}
    return site.model_copy(update=changes)


def random_rows(site, random):
    rows, rate = [], 0.1
    for scan in range(150):
        time = scan * site.period
        if random.random() < 0.1:
            rate = random.choice([0, 0.02, 0.3, 0.7, 1.0])
        if random.random() < 0.05:
            rows.append(OutageMark(time - random.choice([0, 30]), random.random() < 0.4, "", time))
        for n in np.flatnonzero(random.random(len(site.sensors) or 40) < rate).tolist():
            moment = time - site.period * random.choice([0, 0, 0, 1, 3, 19, 500])
            if site.reports:
                rows.append(Detection(moment, arrival=time, x=random.normal(n % 5), y=n % 3))
            else:
                rows.append(Detection(moment, str(n), int(random.random() < 0.8), time))
    return sorted(rows, key=delivery_time)


def with_strengths(rows, random):
    """Give the detections strengths: like the paper's, so that they are believed, or absurd."""
    absurd = random.random() < 0.4
    odd = [None, np.nan, np.inf, 0.0, -60.0, 1e-40, 1e29, -1e29, 3.0]
    return [
        row._replace(strength=random.choice(odd) if absurd else random.uniform(2, 5) ** -3)
        if isinstance(row, Detection)
        else row
        for row in rows
    ]


def run_strengths(seeds):
    for seed in seeds:
        print("seed", seed, flush=True)
        random = np.random.default_rng([seed, 1])
        site = random_site(random)
        rows = with_strengths(random_rows(site, random), random)
        follow(using(site, "paper") if seed % 4 == 0 else site, rows, evidence=True)
    site = scattered(0, 100)  # where a law is learned and holds
    assert follow(site, readings(site, wandering(0, 20, 15, 100), 0)).tracks


def run(seeds, disks=False):
    track_count = 0
    for seed in seeds:
        print("seed", seed, flush=True)
        random = np.random.default_rng(seed)
        site = random_site(random)
        if disks and not site.sensors:
            continue
        if disks:
            site = with_disk_tracker(site, random)
        track_count += len(follow(site, random_rows(site, random), evidence=True).tracks)
    assert track_count > len(seeds) / 4
