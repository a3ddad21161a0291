"""A stretch of the whole scene, cut short where it would grow too large."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, func, select

from motewatch.site import Site
from motewatch.tracking import TrackPoint
from motewatch_gateway.stream import Truth
from motewatch_service.history import tables
from motewatch_service.history.listing import REAL_STATES, StoredTrack
from motewatch_service.history.paths import paths_of
from motewatch_service.history.record import find_outages, rows_by_time
from motewatch_service.history.tracks import TrackFilter, find_tracks
from motewatch_service.history.truth import truth_between

MAX_ROWS, MAX_TRACKS = 20_000, 2000  # rows of each kind


class Scene(NamedTuple):
    end: float
    complete: bool
    paths: Sequence[tuple[StoredTrack, list[TrackPoint]]]
    detections: Sequence[Row[Any]]
    truth: Sequence[Truth]
    outages: Sequence[Row[Any]]


def read_scene(connection: Connection, site: Site, run: int, start: float, end: float) -> Scene:
    """It covers at least a scan, so that asking again from its `end` always gets further."""
    least = min(end, max(start + site.period, math.nextafter(start, math.inf)))
    for table in (tables.detections, tables.truth):
        times = select(table.c.time).where(table.c.run == run, table.c.time.between(start, end))
        too_late = connection.scalar(times.order_by(table.c.time).offset(MAX_ROWS).limit(1))
        end = end if too_late is None else max(least, math.nextafter(too_late, -math.inf))
    while True:
        wanted = TrackFilter(REAL_STATES, start - site.period, end + site.period)
        found = find_tracks(connection, run, wanted, limit=MAX_TRACKS + 1)
        fits = len(found) <= MAX_TRACKS and _few_points(connection, found, start, end)
        if fits or end <= least:
            break
        # Without the first bound, a long empty time ahead would take many halvings.
        latest = max(track.end or start for track in found)
        end = max(least, (start + min(end, latest)) / 2)
    paths, room = [], MAX_ROWS + sum(len(track.tail) + 2 for track in found)
    for track, path in paths_of(connection, found[:MAX_TRACKS], start, end):
        paths.append((track, list(islice(path, room))))
        room -= len(paths[-1][1])
    record = (
        rows_by_time(connection, tables.detections, run, (start, end), None, MAX_ROWS + 1),
        truth_between(connection, run, start, math.nextafter(end, math.inf), MAX_ROWS + 1),
        find_outages(connection, run, (start, end), 0, MAX_ROWS + 1),
    )
    complete = fits and all(len(rows) <= MAX_ROWS for rows in record)
    return Scene(end, complete, paths, *record)


def _few_points(
    connection: Connection, found: Sequence[StoredTrack], start: float, end: float
) -> bool:
    points = tables.points
    within = select(points.c.track).where(
        points.c.track.in_([track.key for track in found]), points.c.time.between(start, end)
    )
    count = select(func.count()).select_from(within.limit(MAX_ROWS + 1).subquery())
    return connection.execute(count).scalar_one() <= MAX_ROWS
