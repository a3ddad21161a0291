"""Simulated sites and traffic, each made from a seed."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, product

import numpy as np

from benchmarks.disks.fields import ideal_field, long_walk, noisy_field
from motewatch import Detection, Sensor, Site
from motewatch.simulate import Scenario, grid_site, positions_at, sense_walks, simulate
from motewatch.site.model import Reports, Targets

Paths = dict[str, np.ndarray]  # rows of time, x, y, and for the truth whether it is scored


def field(side: int = 12, **figures: object) -> Site:
    """The field of the surveillance paper."""
    return grid_site("field", side, side, 5.0, **{"radius": 7.62, "p_detect": 0.7} | figures)


def pir_field() -> Site:
    return field(radius=8.0, p_detect=0.8, p_false=0.1)


def scattered() -> Site:
    places = np.random.default_rng(7).uniform(0, 55, (144, 2)).round(2).tolist()
    sensors = (
        Sensor(id=str(n), x=x, y=y, radius=7.62, p_detect=0.7) for n, (x, y) in enumerate(places)
    )
    return Site(name="scattered", sensors=tuple(sensors))


def squares() -> Site:
    """The field, with a square 12 m wide for each sensor to watch."""
    corners = ((-6, -6), (6, -6), (6, 6), (-6, 6))
    sensors = (
        Sensor(id=str(n), x=x, y=y, polygon=tuple((x + i, y + j) for i, j in corners), p_detect=0.7)
        for n, (y, x) in enumerate(product(range(0, 60, 5), repeat=2))
    )
    return Site(name="squares", sensors=tuple(sensors))


def hall() -> Site:
    site = grid_site("hall", 20, 24, 0.75, radius=0.9, p_detect=0.85, p_false=0.005)
    return site.model_copy(update={"period": 0.4})


def yard() -> Site:
    """Vehicles at up to 20 m/s."""
    site = grid_site("yard", 20, 20, 15.0, radius=22.0, p_detect=0.8, p_false=0.03)
    return site.model_copy(update={"targets": Targets(max_speed=25.0), "period": 0.5})


def points() -> Site:
    reports = Reports(sigma=1.0, p_detect=0.7, clutter=0.0015, bounds=(0, 0, 200, 200))
    return Site(name="points", reports=reports)


@dataclass(frozen=True)
class Case:
    """The tracker is given `told`, where that differs from the site that made the data."""

    site: Callable[[], Site]
    scenario: Scenario
    scans: int = 900
    cutoff: float = 5.0
    told: Callable[[], Site] | None = None

    def build(self, seed: int) -> tuple[Site, list[Detection], Paths]:
        site, rows, truth = self.site(), [], defaultdict(list)
        for scan in islice(simulate(site, self.scenario, seed), self.scans):
            rows += scan.detections
            for point in scan.truth:
                truth[point.target].append((point.time, point.x, point.y, point.scored))
        paths = {name: np.array(path) for name, path in truth.items()}
        return self.told() if self.told else site, rows, paths


class WalkCase(Case):
    """One target on a random walk of straight legs, scored from 3 s in to 3 s before its end."""

    def build(self, seed: int) -> tuple[Site, list[Detection], Paths]:
        site, walk = self.site(), long_walk(seed)
        end = min(walk[-1, 0], self.scans * site.period)
        walk = np.vstack([walk[walk[:, 0] < end], [end, *positions_at(walk, [end])[0]]])
        rows, truth = sense_walks(site, [walk], self.scenario, seed)
        path = [(p.time, p.x, p.y, 3 <= p.time <= truth[-1].time - 3) for p in truth]
        return site, rows, {"1": np.array(path)}


def _with_period(seconds: float) -> Site:
    return field().model_copy(update={"period": seconds})


_WALKERS = Scenario(dead=0.04)
_PIR = replace(_WALKERS, sensors="pir", stuck=0.007)

CASES = {
    "field-paper": Case(field, _WALKERS),
    "field-busy": Case(field, replace(_WALKERS, targets=8)),
    "field-rush": Case(field, replace(_WALKERS, targets=10, initial_targets=8), 200),
    "field-pir": Case(pir_field, replace(_PIR, targets=4)),
    "field-lossy": Case(field, replace(_WALKERS, loss=0.3, max_delay_seconds=4)),
    "field-crossing": Case(field, replace(_WALKERS, targets=5, motion="straight")),
    "field-empty": Case(pir_field, replace(_PIR, targets=0), 3600),
    "field-large": Case(
        partial(field, 100), replace(_WALKERS, targets=220, initial_targets=220), 120
    ),
    "field-erratic": Case(field, replace(_WALKERS, motion="erratic", appear_inside=0.3)),
    "field-pairs": Case(field, replace(_WALKERS, pairs=0.6)),
    "field-scattered": Case(scattered, _WALKERS),
    "field-polygons": Case(squares, _WALKERS),
    "field-level": Case(partial(field, reporting="level", p_false=0.1), _PIR),
    "told-radius-low": Case(field, _WALKERS, told=partial(field, radius=6.1)),
    "told-radius-high": Case(field, _WALKERS, told=partial(field, radius=9.15)),
    "told-too-good": Case(field, _WALKERS, told=partial(field, p_detect=0.99, p_false=0.001)),
    "told-too-bad": Case(field, _WALKERS, told=partial(field, p_detect=0.4, p_false=0.2)),
    "told-period-short": Case(field, _WALKERS, told=partial(_with_period, 0.5)),
    "told-period-long": Case(field, _WALKERS, told=partial(_with_period, 2.0)),
    "hall-people": Case(hall, Scenario(targets=6, pairs=0.5), cutoff=1.0),
    "yard-vehicles": Case(yard, _WALKERS, 1200, cutoff=15.0),
    "points-clutter": Case(points, Scenario(targets=40, initial_targets=25), 300),
    "points-erratic": Case(points, Scenario(targets=20, initial_targets=25, motion="erratic"), 300),
    "disks-ideal": WalkCase(ideal_field, Scenario(), cutoff=50.0),
    "disks-noisy": WalkCase(noisy_field, Scenario(), cutoff=50.0),
}
