"""Hold fed rows, and give them out in order of their own time."""

import math
from collections.abc import Iterable

from motewatch.site import Site
from motewatch.traces import MAX_TIME_SECONDS, OutageMark, Row, scan_of
from motewatch.tracking.lateness import Lateness
from motewatch.tracking.state import State
from motewatch.tracking.tally import Tally
from motewatch.tracking.timeline import Timeline

# The kinds of row. A mark for `ALL_SENSORS` is for the whole site.
FELL, ROSE, LINK_DOWN, LINK_UP = 0, 1, 2, 4
ALL_SENSORS = -1
NEVER = -1e300

MAX_WAITING_ROWS = 2_000_000

Event = tuple[float, int, int, str | None]  # time, the sensor's index, kind and tag


class Inbox(Tally):
    """Once rows have come late, it holds all rows back by as long, so that they stay in order."""

    def __init__(self, site: Site) -> None:
        super().__init__()
        self._period = site.period
        self._index = {sensor.id: index for index, sensor in enumerate(site.sensors)}
        self._waiting, self._lateness = Timeline[Event](), Lateness()
        self._closed_until = NEVER
        self.taken_scan: int | None = None  # every row of this scan has been given out
        self.horizon = NEVER  # a row before this time is too late. The tracker moves it on

    def feed(self, rows: Iterable[Row]) -> None:
        waiting, index = self._waiting, self._index
        for row in rows:
            time, sensor, tag = row.time, index.get(row.sensor), None
            if isinstance(row, OutageMark):
                kind = LINK_DOWN if row.down else LINK_UP
                sensor = sensor if row.sensor else ALL_SENSORS
            else:
                kind, tag = ROSE if row.value else FELL, row.tag
            if sensor is None:
                if kind <= ROSE:
                    self.note_unknown(row.sensor)
            elif not abs(time) <= MAX_TIME_SECONDS or len(waiting) >= MAX_WAITING_ROWS:
                self.dropped += 1
            else:
                if time < self._closed_until and kind <= ROSE:
                    self._note_late(time)
                waiting.add((time, sensor, kind, tag))

    def _note_late(self, time: float) -> None:
        scan = scan_of(self._closed_until + self._period / 2, self._period)
        self._lateness.note(scan - scan_of(time, self._period), scan)
        if time < self.horizon:
            self.too_late += 1
        else:
            self.late += 1

    def scan_range(self) -> tuple[int, int] | None:
        """Return the first and last scans that have rows waiting."""
        if not self._waiting:
            return None
        self._waiting.order()
        first, last = self._waiting[0][0], self._waiting[-1][0]
        return scan_of(first, self._period), scan_of(last, self._period)

    def take(self, scan: int, closing: bool = False) -> list[Event]:
        """Close a scan, and return the rows up to the new `taken_scan`, too late ones first."""
        self._closed_until = (scan + 0.5) * self._period
        scan -= 0 if closing else self._lateness.wait_at(scan)
        if self.taken_scan is None or scan > self.taken_scan:
            self.taken_scan = scan
        return self._waiting.take(math.nextafter((self.taken_scan + 0.5) * self._period, -math.inf))

    def save(self) -> State:
        clock = [self._closed_until, self.taken_scan, self.horizon]
        waiting = {"waiting": list(self._waiting), "clock": clock}
        return super().save() | self._lateness.save() | waiting

    def restore(self, state: State) -> None:
        super().restore(state)
        self._lateness.restore(state)
        self._waiting.restore(state["waiting"])
        self._closed_until, self.taken_scan, self.horizon = state["clock"]
