"""A stretch of the whole scene, cut short where it would grow too large."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, Select, Table, and_, func, select

from motewatch.site import Site
from motewatch.tracking import TrackPoint
from motewatch_gateway.stream import Truth
from motewatch_service.history import tables
from motewatch_service.history.listing import StoredTrack
from motewatch_service.history.paths import paths_of
from motewatch_service.history.record import find_outages
from motewatch_service.history.tracks import TrackFilter, find_tracks

MAX_ROWS, MAX_TRACKS = 20_000, 2000  # rows of each kind
_MAX_SIFTED_ROWS = 500_000  # that are looked at to find those in a box


class Scene(NamedTuple):
    end: float
    complete: bool
    paths: Sequence[tuple[StoredTrack, list[TrackPoint]]]
    detections: Sequence[Row[Any]]
    truth: Sequence[Truth]
    outages: Sequence[Row[Any]]


class Part(NamedTuple):
    """What is in the box of `wanted`, which holds `sensors`. Without a box, the whole site."""

    wanted: TrackFilter
    sensors: Sequence[str]

    def conditions(self, table: Table) -> list[ColumnElement[bool]]:
        if self.wanted.box is None:
            return []
        x0, y0, x1, y1 = self.wanted.box
        placed = and_(table.c.x.between(x0, x1), table.c.y.between(y0, y1))
        heard = table is tables.detections and self.sensors
        return [table.c.sensor.in_(self.sensors) if heard else placed]


def read_scene(
    connection: Connection, site: Site, run: int, start: float, end: float, part: Part
) -> Scene:
    """It covers at least a scan, so that asking again from its `end` always gets further."""
    least = min(end, max(start + site.period, math.nextafter(start, math.inf)))

    def rows_of(table: Table, *columns: Any) -> Select[Any]:
        return select(*columns).where(table.c.run == run, table.c.time.between(start, end))

    def end_after(count: int, table: Table, *conditions: ColumnElement[bool]) -> float:
        times = rows_of(table, table.c.time).where(*conditions).order_by(table.c.time)
        too_late = connection.scalar(times.offset(count).limit(1))
        return end if too_late is None else max(least, math.nextafter(too_late, -math.inf))

    for table in (tables.detections, tables.truth):
        inside = part.conditions(table)
        if inside:
            end = end_after(_MAX_SIFTED_ROWS, table)
        end = end_after(MAX_ROWS, table, *inside)
    while True:
        wanted = part.wanted._replace(start=start - site.period, end=end + site.period)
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
    heard, truth = (
        connection.execute(
            rows_of(table, *columns)
            .where(*part.conditions(table))
            .order_by(table.c.time, table.c.key)
            .limit(MAX_ROWS + 1)
        ).all()
        for table, columns in (
            (tables.detections, [tables.detections]),
            (tables.truth, [tables.truth.c[name] for name in Truth._fields]),
        )
    )
    outages = find_outages(connection, run, (start, end), 0, MAX_ROWS + 1)
    record = heard, list(map(Truth._make, truth)), outages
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
