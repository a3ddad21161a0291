"""Zones as geometry, and when a target has clearly passed their borders."""

from itertools import pairwise
from typing import NamedTuple

import shapely
from shapely import LineString, Point
from shapely.geometry.base import BaseGeometry

from motewatch.zones.state import Approach, Stay

# An estimate is clearly past a border when it is one band beyond it. To undo that takes
# `_FAR_BANDS` on the first side, or one band for `_SETTLING_SECONDS`. At `_GONE_BANDS` it has
# left the border behind, and comes to it afresh.
LEAST_BAND = 0.2  # metres
_FAR_BANDS, _GONE_BANDS, _SETTLING_SECONDS = 3.0, 6.0, 8.0
_ROOM_SCANS = 2  # away from a room for so long is taken for a slip of the tracker

Place = tuple[float, float]


class Step(NamedTuple):
    """A move to a new estimate. After a gap in the track it is not `joined`."""

    time: float
    start: Place | None
    end: Place | None
    band: float
    sensor: str | None
    joined: bool


def _has_lasted(state: Stay | Approach, holds: bool, time: float, seconds: float) -> bool:
    if not holds:
        state.changing_since = None
    elif state.changing_since is None:
        state.changing_since = time
    return state.changing_since is not None and time - state.changing_since >= seconds


def _is_back(state: Stay | Approach, distance: float, step: Step) -> bool:
    settled = _has_lasted(state, distance >= step.band, step.time, _SETTLING_SECONDS)
    return settled or distance >= _FAR_BANDS * step.band


class Room:
    """Sensors on a graph, where a target is at one sensor and never between two."""

    def __init__(self, sensors: frozenset[str], period: float) -> None:
        self.sensors, self._seconds = sensors, (_ROOM_SCANS - 0.5) * period

    def is_entered(self, stay: Stay, step: Step) -> bool:
        return step.sensor in self.sensors

    def is_left(self, stay: Stay, step: Step) -> bool:
        return _has_lasted(stay, step.sensor not in self.sensors, step.time, self._seconds)


class Area:
    def __init__(self, geometry: BaseGeometry) -> None:
        self.geometry, self._border = geometry, geometry.boundary
        shapely.prepare(geometry)

    def is_entered(self, stay: Stay, step: Step) -> bool:
        if step.end is None:
            return False
        if stay.just_left:
            stay.just_left = self.geometry.distance(Point(step.end)) < _GONE_BANDS * step.band
        inside, depth = self._holds(step.end), step.band * (_FAR_BANDS if stay.just_left else 1)
        if _has_lasted(stay, inside, step.time, _SETTLING_SECONDS):
            return True
        if inside and self._is_deep(Point(step.end), depth):
            return True
        if not step.joined or step.start is None or step.start == step.end:
            return False
        # A fast target may have been well inside between two estimates.
        path = LineString([step.start, step.end])
        return self.geometry.intersects(path) and any(
            piece.length > 0 and self._is_deep(piece.centroid, depth)
            for piece in shapely.get_parts(self.geometry.intersection(path))
        )

    def is_left(self, stay: Stay, step: Step) -> bool:
        outside = step.end is not None and not self._holds(step.end)
        return _is_back(stay, self.geometry.distance(Point(step.end or ())) if outside else 0, step)

    def _holds(self, place: Place) -> bool:
        return bool(shapely.contains_xy(self.geometry, *place))

    def _is_deep(self, point: Point, needed: float) -> bool:
        """So far inside, or where the area is too thin for that, a quarter of the way across."""
        depth = self._border.distance(point)
        if not 0 < depth < needed:
            return depth >= needed
        (x, y), (edge_x, edge_y) = shapely.shortest_line(point, self._border).coords
        onward = LineString([(x, y), (x + 3 * (x - edge_x), y + 3 * (y - edge_y))])
        return not self.geometry.contains(onward)


class Wire:
    def __init__(self, corners: tuple[Place, ...]) -> None:
        self.geometry, self._pieces = LineString(corners), list(pairwise(corners))

    def crossing(self, approach: Approach, step: Step) -> int:
        """Return the direction of a crossing that has just become clear, or 0."""
        if step.start is None or step.end is None:
            return 0
        net = approach.pending + sum(_passes(step.start, step.end, *p) for p in self._pieces)
        approach.pending = way = max(-1, min(net, 1))
        if not (way or approach.last):
            return 0
        distance = self.geometry.distance(Point(step.end))
        back = _is_back(approach, distance if way else 0, step)
        if clear := way and (back if way == -approach.last else distance >= step.band):
            approach.pending, approach.last, approach.changing_since = 0, way, None
        if distance >= _GONE_BANDS * step.band:
            approach.last = 0
        return way if clear else 0


def _passes(start: Place, end: Place, first: Place, last: Place) -> int:
    """A point on a line counts as right of it, so that touching a corner counts once or never."""
    if _is_left(start, end, first) == _is_left(start, end, last):
        return 0
    return _is_left(first, last, start) - _is_left(first, last, end)


def _is_left(tail: Place, head: Place, point: Place) -> bool:
    return (head[0] - tail[0]) * (point[1] - tail[1]) > (head[1] - tail[1]) * (point[0] - tail[0])
