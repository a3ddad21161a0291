"""How far the polylines of one walk are from the walk itself."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
import shapely

from benchmarks.disks.fields import RADIUS_METRES, SENSORS, SIDE_METRES
from motewatch.resolution import least_length, resolution_law
from motewatch.simulate import Waypoints, positions_at

# As in the paper, one length serves every density: what 10% needs on the usual field.
SHORTEST_SEGMENT_METRES = least_length(resolution_law(SENSORS / SIDE_METRES**2, RADIUS_METRES))
_STEP_SECONDS = 0.25


class Errors(NamedTuple):
    """Metres and shares, over the moments that have a track. NaN where there are none."""

    vertices: int
    tracks: int
    tracked: float  # the share of the walk's time
    mean: float  # from where the target was at the same moment
    worst: float
    off_path: float  # the Hausdorff distance between the two paths, which ignores time
    speed: list[float]  # the relative error on each segment that is long enough

    @property
    def worst_speed(self) -> float:
        return max(self.speed, default=math.nan)

    @property
    def mean_speed(self) -> float:
        return fmean(self.speed) if self.speed else math.nan


def errors_of(walk: Waypoints, tracks: Iterable[np.ndarray]) -> Errors:
    """`tracks` are rows of (time, x, y), or of (time, x, y, sigma, vx, vy)."""
    paths = list(tracks)
    times = np.arange(0, walk[-1, 0], _STEP_SECONDS)
    truth = positions_at(walk, times)
    distances = np.full(len(times), np.nan)  # where tracks overlap, that of the worst
    for path in paths:
        own = (path[0, 0] <= times) & (times <= path[-1, 0])
        apart = np.hypot(*(positions_at(path, times[own]) - truth[own]).T)
        distances[own] = np.fmax(distances[own], apart)
    tracked, vertices = ~np.isnan(distances), sum(map(len, paths))
    if not tracked.any():
        return Errors(vertices, len(paths), 0, math.nan, math.nan, math.nan, [])
    return Errors(
        vertices,
        len(paths),
        float(tracked.mean()),
        float(np.nanmean(distances)),
        float(np.nanmax(distances)),
        _off_path(walk, truth[tracked], paths),
        [error for path in paths for error in _speed_errors(walk, path)],
    )


def mean_of(runs: Sequence[Errors], figure: str) -> float:
    values = [value for run in runs if not math.isnan(value := getattr(run, figure))]
    return fmean(values) if values else math.nan


def _off_path(walk: Waypoints, passed: np.ndarray, paths: Sequence[np.ndarray]) -> float:
    # A doubled last vertex makes a line of a track that has only one.
    lines = shapely.MultiLineString([[*path[:, 1:3], path[-1, 1:3]] for path in paths])
    places = [
        positions_at(path, np.append(np.arange(path[0, 0], path[-1, 0], _STEP_SECONDS), path[:, 0]))
        for path in paths
    ]
    drawn = shapely.points(np.concatenate(places))
    strayed = shapely.distance(drawn, shapely.LineString(walk[:, 1:])).max()
    return float(max(strayed, shapely.distance(shapely.points(passed), lines).max()))


def _speed_errors(walk: Waypoints, path: np.ndarray) -> list[float]:
    """Compare each segment's speed with the distance really walked in its time."""
    seconds, lengths = np.diff(path[:, 0]), np.hypot(*np.diff(path[:, 1:3], axis=0).T)
    walked = np.cumsum([0, *np.hypot(*np.diff(walk[:, 1:], axis=0).T)])
    really = np.diff(np.interp(path[:, 0], walk[:, 0], walked))
    stated = np.hypot(*path[:-1, 4:6].T) * seconds if path.shape[1] > 3 else lengths
    # A segment that the tracker gives no velocity still has that of its two vertices.
    estimated = np.where(np.isnan(stated), lengths, stated)
    counted = (lengths >= SHORTEST_SEGMENT_METRES) & (really > 0)
    return [float(error) for error in abs(estimated[counted] / really[counted] - 1)]
