"""How long targets have spent in each place."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from sqlalchemy import Connection

from motewatch.site import Site
from motewatch.tracking import TrackPoint
from motewatch_service.history.activity import Steps, counts_in
from motewatch_service.history.course import Course
from motewatch_service.history.listing import REAL_STATES
from motewatch_service.history.paths import paths_of, pieces_of
from motewatch_service.history.polylines import has_polylines
from motewatch_service.history.tracks import TrackFilter, find_tracks

MAX_POINTS, SAMPLES = 200_000, 400
_MAX_SAMPLES_PER_PIECE = 200_000
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fall in with no daily rhythm


class Heat:
    """Seconds by the numbers of a cell, or on a graph by sensor."""

    def __init__(self, site: Site, course: Course | None, cell: float) -> None:
        self._site, self._course, self._cell = site, course, cell
        self.cells: dict[tuple[int, int], float] = defaultdict(float)
        self.sensors: dict[str, float] = defaultdict(float)
        self.sampled = False

    def gather(self, connection: Connection, run: int, start: float, end: float) -> None:
        """Add the time from `start` to `end`. The work is bounded, however long that is."""
        steps = Steps.over(start, end, SAMPLES)
        seconds = counts_in(connection, self._site, run, steps).seconds
        share = MAX_POINTS * self._site.period / max(sum(seconds), self._site.period)
        if share >= 1:
            self._add_range(connection, run, start, end, 1)
            return
        self.sampled = True
        for number in np.flatnonzero(seconds).tolist():
            low = max(start, steps.start + number * steps.step)
            whole = min(end, steps.start + (number + 1) * steps.step) - low
            # Whole scans, so that a sample holds as many points as its length says.
            scans = max(1, round(share * whole / self._site.period))
            if (length := min(whole, scans * self._site.period)) > 0:
                low += (number * _GOLDEN % 1) * (whole - length)
                high = math.nextafter(low + length, -math.inf)
                self._add_range(connection, run, low, high, whole / length)

    def _add_range(
        self, connection: Connection, run: int, start: float, end: float, weight: float
    ) -> None:
        found = find_tracks(connection, run, TrackFilter(REAL_STATES, start, end))
        for _, path in paths_of(connection, found, start, end):
            if not has_polylines(self._site):
                self._add_points(path, start, end, weight * self._site.period)
                continue
            for vertices in pieces_of(path, self._course):
                self._add_polyline(vertices, start, end, weight)

    def _add_points(
        self, path: Iterator[TrackPoint], start: float, end: float, seconds: float
    ) -> None:
        on_graph, cell = self._site.tracker == "graph", self._cell
        for time, x, y, _, _, _, sensor in path:
            if not start <= time <= end:
                continue
            if on_graph and sensor is not None:
                self.sensors[sensor] += seconds
            elif x is not None and y is not None:
                self.cells[math.floor(x / cell), math.floor(y / cell)] += seconds

    def _add_polyline(
        self, vertices: Sequence[TrackPoint], start: float, end: float, weight: float
    ) -> None:
        """Cut each segment into parts of at most a quarter of a cell."""
        times, xs, ys = np.array([vertex[:3] for vertex in vertices], float).T
        cuts = np.unique(times.clip(start, end))
        lengths = np.hypot(*(np.diff(np.interp(cuts, times, axis)) for axis in (xs, ys)))
        part = max(self._cell / 4, lengths.sum() / _MAX_SAMPLES_PER_PIECE)
        counts = np.ceil(lengths / part).clip(1).astype(int)
        seconds = np.repeat(np.diff(cuts) / counts, counts)
        middles = cuts[0] + np.cumsum(seconds) - seconds / 2
        columns, rows = (np.interp(middles, times, axis) // self._cell for axis in (xs, ys))
        for column, row, spent in zip(
            columns.tolist(), rows.tolist(), seconds.tolist(), strict=True
        ):
            self.cells[int(column), int(row)] += weight * spent
