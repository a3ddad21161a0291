"""The places that a search can ask for: a box, or the shape of a zone."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import shapely

from motewatch.site import Site
from motewatch.site.zones import Zone
from motewatch.tracking import TrackPoint
from motewatch.zones.layout import Ground
from motewatch.zones.shapes import Room
from motewatch_service.history.polylines import Box, has_polylines, passes_through, point_at


class Place(Protocol):
    def outline(self) -> "Outline": ...

    def is_met(self, path: Sequence[TrackPoint], start: float, end: float) -> bool: ...


class Outline(NamedTuple):
    """What the database can check of a place: a point is in `box`, or else at one of `sensors`."""

    box: Box | None
    sensors: tuple[str, ...] = ()
    needed: bool = False  # a track that meets the place has such a point
    enough: bool = False  # a track that has such a point meets the place


class BoxPlace(NamedTuple):
    box: Box
    polylines: bool

    def outline(self) -> Outline:
        return Outline(self.box, needed=not self.polylines, enough=True)

    def is_met(self, path: Sequence[TrackPoint], start: float, end: float) -> bool:
        if self.polylines:
            return passes_through(path, self.box, start, end)
        x0, y0, x1, y1 = self.box
        return any(x0 <= x <= x1 and y0 <= y <= y1 for x, y in _places(path, start, end))


class _Sensors(NamedTuple):
    ids: frozenset[str]

    def outline(self) -> Outline:
        return Outline(None, tuple(self.ids), needed=True, enough=True)

    def is_met(self, path: Sequence[TrackPoint], start: float, end: float) -> bool:
        return any(point.sensor in self.ids and start <= point.time <= end for point in path)


class _Shape:
    """With `joined`, the way between two points counts as well as the points."""

    def __init__(self, shape: shapely.Geometry, joined: bool) -> None:
        shapely.prepare(shape)
        self._shape, self._joined = shape, joined

    def outline(self) -> Outline:
        x0, y0, x1, y1 = shapely.bounds(self._shape).tolist()
        return Outline((x0, y0, x1, y1), needed=not self._joined)

    def is_met(self, path: Sequence[TrackPoint], start: float, end: float) -> bool:
        if self._joined:
            cuts = [time for time in (start, end) if path[0].time < time < path[-1].time]
            path = sorted([*path, *(point_at(path, time) for time in cuts)], key=lambda p: p.time)
        if not (places := _places(path, start, end)):
            return False
        if self._joined and any(first != last for first, last in pairwise(places)):
            return bool(shapely.intersects(self._shape, shapely.linestrings(places)))
        return bool(shapely.intersects_xy(self._shape, places).any())


def place_of(zone: Zone, site: Site) -> Place:
    """The zone has the shape that its events go by, without their margin against flapping."""
    shape = Ground(site).shape_of(zone)
    if isinstance(shape, Room):
        return _Sensors(frozenset(shape.sensors))
    return _Shape(shape.geometry, joined=zone.line is not None or has_polylines(site))


def bounded(start: float | None, end: float | None) -> tuple[float, float]:
    return -math.inf if start is None else start, math.inf if end is None else end


def _places(path: Sequence[TrackPoint], start: float, end: float) -> list[tuple[float, float]]:
    return [
        (point.x, point.y)
        for point in path
        if point.x is not None and point.y is not None and start <= point.time <= end
    ]
