"""The detections behind a track, worked out from the points that history has now."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, select

from motewatch.site import Site
from motewatch.site.footprints import outer_radius
from motewatch.tracking import TrackPoint
from motewatch_service.history import tables
from motewatch_service.history.listing import REAL_STATES, StoredTrack
from motewatch_service.history.paths import paths_of
from motewatch_service.history.places import bounded
from motewatch_service.history.polylines import has_polylines, point_at
from motewatch_service.history.record import Place, rows_by_time
from motewatch_service.history.tracks import TrackFilter, find_tracks

_ROWS_PER_STEP, _SCANS_PER_STEP, _STEPS_PER_PAGE = 2000, 3000, 50
_FADE = 1.1  # a sensor still fires now and then a little past its radius
_REPORT_SIGMAS = 3
_SAME_SECONDS = 0.002


class _Path:
    def __init__(self, track: StoredTrack, points: Sequence[TrackPoint]) -> None:
        self.track, self._points, self._times = track, points, [point.time for point in points]

    def around(self, time: float) -> Sequence[TrackPoint]:
        after = bisect_left(self._times, time)
        return self._points[max(after - 1, 0) : after + 1]

    def nearest(self, time: float, within: float) -> TrackPoint | None:
        near = [point for point in self.around(time) if abs(point.time - time) <= within]
        return min(near, key=lambda point: (abs(point.time - time), -point.time), default=None)


class Evidence:
    """Gives each detection to the nearest track within its sensor's reach, and to one only."""

    def __init__(self, connection: Connection, site: Site, run: int) -> None:
        self._site, self._run = site, run
        self._sensors = {sensor.id: sensor for sensor in site.sensors}
        columns = tables.sensors.c
        learned = select(columns.id, columns.radius).where(columns.run == run, columns.radius > 0)
        self._learned = {row.id: row.radius for row in connection.execute(learned)}
        edges = site.graph.edges if site.graph and site.tracker == "graph" else ()
        self._overlaps = {frozenset(edge[:2]) for edge in edges if edge.overlap}

    def page(
        self,
        connection: Connection,
        track: StoredTrack,
        times: tuple[float | None, float | None],
        after: Place | None,
        limit: int,
    ) -> tuple[list[Row[Any]], Place | None]:
        """Return rows, and where to go on. Work is bounded, so a page may be short or empty."""
        if track.start is None or track.end is None:
            return [], None
        (start, end), period = bounded(*times), self._site.period
        times = max(start, track.start - period), min(end, track.end + period)
        found: list[Row[Any]] = []
        for _ in range(_STEPS_PER_PAGE):
            rows = rows_by_time(
                connection, tables.detections, self._run, times, after, _ROWS_PER_STEP
            )
            if not rows:
                return found, None
            horizon = rows[0].time + _SCANS_PER_STEP * period
            rows = [row for row in rows if row.time <= horizon]
            found += self._behind(connection, track, rows)
            if len(found) > limit:
                return found[:limit], Place(found[limit - 1].time, found[limit - 1].key)
            after = Place(rows[-1].time, rows[-1].key)
        return found, after

    def _behind(
        self, connection: Connection, track: StoredTrack, rows: Sequence[Row[Any]]
    ) -> list[Row[Any]]:
        [own] = self._paths(connection, [track], rows)
        near = [row for row in rows if row.value and self._misfit(row, own) < math.inf]
        if not near:
            return []
        period = self._site.period
        present = TrackFilter(REAL_STATES, near[0].time - period, near[-1].time + period)
        others = [t for t in find_tracks(connection, self._run, present) if t.key != track.key]
        paths = [own, *self._paths(connection, others, near)]
        return [
            row
            for row in near
            if min(paths, key=lambda path: (self._misfit(row, path), path.track.key)) is own
        ]

    def _paths(
        self, connection: Connection, found: Sequence[StoredTrack], rows: Sequence[Row[Any]]
    ) -> list[_Path]:
        times = rows[0].time - self._site.period, rows[-1].time
        return [_Path(track, list(path)) for track, path in paths_of(connection, found, *times)]

    def _misfit(self, row: Row[Any], path: _Path) -> float:
        """Return infinity if the track cannot have caused the detection."""
        if self._site.tracker == "graph":
            return self._misfit_on_graph(row, path)
        if self._site.tracker == "corridor":
            crossed = any(
                point.sensor == row.sensor and abs(point.time - row.time) <= _SAME_SECONDS
                for point in path.around(row.time)
            )
            return 0 if crossed else math.inf
        point, period = None, self._site.period
        if not has_polylines(self._site):
            point = path.nearest(row.time, period / 2)
        elif vertices := path.around(row.time):
            point = point_at(vertices, row.time)
        if not point or point.x is None or point.y is None or abs(point.time - row.time) > period:
            return math.inf
        sigma = point.sigma or 0.0
        if self._site.reports:
            x, y, reach = row.x, row.y, _REPORT_SIGMAS * math.hypot(self._site.reports.sigma, sigma)
        elif sensor := self._sensors.get(row.sensor):
            radius = self._learned.get(sensor.id) or outer_radius(sensor)
            x, y, reach = sensor.x, sensor.y, _FADE * radius + sigma
        else:
            return math.inf
        distance = math.inf if x is None or y is None else math.hypot(point.x - x, point.y - y)
        return distance if distance <= reach else math.inf

    def _misfit_on_graph(self, row: Row[Any], path: _Path) -> float:
        period = self._site.period
        # A later generation puts its number before a tag.
        generation, _, name = path.track.id.partition("-")
        if row.tag and row.tag not in (path.track.id, generation.isdecimal() and name):
            return math.inf
        if (point := path.nearest(row.time, period / 2)) is None:
            return math.inf
        if point.sensor != row.sensor:
            return 2 if frozenset((point.sensor, row.sensor)) in self._overlaps else math.inf
        # Of two targets at a sensor, the one that has just come is the likelier cause.
        before = path.nearest(point.time - period, period / 2)
        return 1 if before and before.sensor == row.sensor else 0
