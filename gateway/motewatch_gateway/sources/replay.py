"""A trace, delivered scan by scan just as offline tracking delivers it."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from typing import NamedTuple

from motewatch.site import Site
from motewatch.traces import (
    MAX_TIME_SECONDS,
    Detection,
    OutageMark,
    Row,
    deliveries,
    scan_end,
    scan_of,
)
from motewatch_gateway.stream import MAX_BATCH_ROWS, Batch, Truth

SOURCE_NAME = "replay"
MAX_LOOPED_SCANS = 1_000_000  # a loop that is forgotten must not fill the disk


class Recording(NamedTuple):
    """Rows in order of delivery, from `start` to `end`, and truth in order of time.

    A loop goes through both again and again.
    """

    rows: Iterable[Row]
    start: float
    end: float
    truth: Iterable[Truth] = ()

    def scans(self, period: float) -> tuple[int, int]:
        """Return the first scan, and how many there are."""
        first = scan_of(self.start, period)
        return first, max(scan_of(self.end, period) - first, 0) + 1


def replay_batches(recording: Recording, site: Site, again: Callable[[], bool]) -> Iterator[Batch]:
    """Yield a batch per scan. `again` is asked as each lap ends, and the next follows at once."""
    period = site.period
    first, scans = recording.scans(period)
    levels = {sensor.id for sensor in site.sensors if sensor.reporting == "level"}
    resets: list[Row] = []
    for lap in count():
        shift, start = lap * scans * period, scan_end(first - 1, period)
        truth = (p._replace(time=p.time + shift) for p in recording.truth if p.time >= start)
        point = next(truth, None)
        left = _Leftovers(levels)
        for rows, clock in deliveries(recording.rows, period):
            left.note(rows)
            if lap:
                rows = [*resets, *(_shifted(row, shift) for row in rows)]
                clock, resets = (
                    scan_end(scan_of(clock - period / 2, period) + lap * scans, period),
                    [],
                )
            points: list[Truth] = []
            while point is not None and point.time < clock:
                if len(points) == MAX_BATCH_ROWS:
                    yield Batch(SOURCE_NAME, truth=points)
                    points = []
                points.append(point)
                point = next(truth, None)
            yield Batch(SOURCE_NAME, rows, clock, truth=points)
        next_shift = (lap + 1) * scans * period
        too_long = (lap + 1) * scans >= MAX_LOOPED_SCANS
        if too_long or recording.end + next_shift > MAX_TIME_SECONDS or not again():
            return
        resets = left.undone(recording.start + next_shift)


def _shifted(row: Row, seconds: float) -> Row:
    arrival = None if row.arrival is None else row.arrival + seconds
    return row._replace(time=row.time + seconds, arrival=arrival)


class _Leftovers:
    """The level sensors that a lap leaves on, and the outages that it leaves open."""

    def __init__(self, levels: set[str]) -> None:
        self._levels = levels
        self._on: dict[str, int] = {}
        self._down: dict[str, bool] = {}

    def note(self, rows: Iterable[Row]) -> None:
        for row in rows:
            if isinstance(row, OutageMark):
                self._down[row.sensor] = row.down
            elif row.sensor in self._levels:
                self._on[row.sensor] = row.value

    def undone(self, time: float) -> list[Row]:
        return [
            *(OutageMark(time, False, sensor) for sensor, down in self._down.items() if down),
            *(Detection(time, sensor, 0) for sensor, on in self._on.items() if on),
        ]


class Pace:
    """Where in its recording a replay ought to be, at a speed that may change."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._speed: float | None = None
        self._since = 0.0
        self._position: float | None = None  # in the recording, at `_since`
        self._sent = -math.inf  # the last clock whose time had come

    def seconds_until(self, clock: float | None, speed: float | None) -> float:
        """Return 0 once it is time for `clock`. A speed of None is a pause, and 0 never waits."""
        now = self._now()
        if speed != self._speed and self._position is not None:
            # A replay that had fallen behind does not hurry to make that up at the new speed.
            reached = self._position + (now - self._since) * (self._speed or 0)
            self._position = max(self._sent, min(reached, math.inf if clock is None else clock))
            self._since = now
        self._speed = speed
        if speed is None:
            return math.inf
        if clock is None:
            return 0.0
        if self._position is None:
            self._position, self._since = clock, now
        if speed and (seconds := self._since + (clock - self._position) / speed - now) > 0:
            return seconds
        self._sent = clock
        return 0.0
