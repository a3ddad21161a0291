"""Tracks whose points are vertices: the target moves between them at constant velocity."""

import math
from collections.abc import Sequence
from itertools import pairwise

from motewatch.site import Site
from motewatch.tracking import TrackPoint

Box = tuple[float, float, float, float]


def has_polylines(site: Site) -> bool:
    return site.tracker in ("occam", "particle", "corridor")


def point_at(vertices: Sequence[TrackPoint], time: float) -> TrackPoint:
    """Return the point at `time`, or the nearer end if the polyline does not reach that far."""
    if time < vertices[0].time:
        return vertices[0]
    for first, last in pairwise(vertices):
        if first.time <= time < last.time:
            share = (time - first.time) / (last.time - first.time)
            # A vertex carries the velocity of the segment that leaves it.
            return first._replace(
                time=time,
                x=_between(first.x, last.x, share),
                y=_between(first.y, last.y, share),
                sigma=_between(first.sigma, last.sigma, share),
                sensor=None if share else first.sensor,
            )
    return vertices[-1]


def passes_through(
    vertices: Sequence[TrackPoint], box: Box, start: float | None, end: float | None
) -> bool:
    """Return whether the target was in the box at some time in the range, edges included."""
    low = (-math.inf if start is None else start, *box[:2])
    high = (math.inf if end is None else end, *box[2:])
    places = [(p.time, p.x, p.y) for p in vertices if p.x is not None and p.y is not None]
    # The last vertex is paired with itself, so that a lone one counts too.
    return any(_meets(*segment, low, high) for segment in pairwise(places + places[-1:]))


def _between(first: float | None, last: float | None, share: float) -> float | None:
    return first if first is None or last is None else first + share * (last - first)


def _meets(
    first: Sequence[float], last: Sequence[float], low: Sequence[float], high: Sequence[float]
) -> bool:
    """Clip a segment to the box along each axis in turn, and return whether any of it is left."""
    entry, leaving = 0.0, 1.0
    for begin, finish, least, most in zip(first, last, low, high, strict=True):
        if max(begin, finish) < least or min(begin, finish) > most:
            return False
        if step := finish - begin:
            near, far = sorted(((least - begin) / step, (most - begin) / step))
            entry, leaving = max(entry, near), min(leaving, far)
    return entry <= leaving
