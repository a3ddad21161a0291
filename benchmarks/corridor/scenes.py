"""Simulated corridors, and the score of a tracker on one."""

from dataclasses import replace
from typing import Any, NamedTuple

from motewatch import Detection, Site, track
from motewatch.scoring import EventScore, score_events
from motewatch.simulate.corridor import CROWD, Traffic, corridor_site, simulate_corridor
from motewatch.site.corridor import Corridor

TUNNEL_METRES = 200


class Scene(NamedTuple):
    site: Site
    traffic: Traffic
    seconds: float  # for which targets enter


class Passing(NamedTuple):
    rows: list[Detection]
    truth: list[tuple[float, str, str]]  # time, target and sensor


_TUNNEL = corridor_site("tunnel", 21, TUNNEL_METRES)
_FAULTY_TUNNEL = corridor_site("tunnel", 21, TUNNEL_METRES, p_detect=0.95, p_false=0.002)
_HALL = corridor_site("hall", 11, 10, max_speed=2.5)
_FAULTY_HALL = corridor_site("hall", 11, 10, p_detect=0.95, p_false=0.01, max_speed=2.5)

SCENES = {
    "calm": Scene(_TUNNEL, Traffic(), 5000),
    "faulty": Scene(_FAULTY_TUNNEL, Traffic(), 5000),
    "faulty, two-way, one dead": Scene(_FAULTY_TUNNEL, Traffic(backward=0.5, dead=("7",)), 5000),
    "crowd": Scene(_HALL, CROWD, 200),
    "crowd, faulty, two-way": Scene(_FAULTY_HALL, replace(CROWD, backward=0.5), 200),
    "jam": Scene(_HALL, replace(CROWD, speeds=(0.3, 0.45), surge=0.03), 200),
}


def passing(scene: Scene, seed: int) -> Passing:
    scans = list(simulate_corridor(scene.site, scene.traffic, seed=seed, last_entry=scene.seconds))
    crossings = [crossing for scan in scans for crossing in scan.crossings if crossing.detected]
    return Passing(
        [row for scan in scans for row in scan.detections],
        [(time, target, sensor) for time, sensor, target, _ in crossings if target],
    )


def with_settings(site: Site, **settings: Any) -> Site:
    return site.model_copy(update={"corridor": Corridor(**settings)})


def scored(site: Site, passed: Passing) -> EventScore:
    found = [(p.time, t.id, p.sensor or "") for t in track(site, passed.rows) for p in t.points]
    return score_events(passed.truth, found)
